"""A running summary of an episode, for policies that have no memory."""

import numpy as np
from gymnasium.spaces import Box

from ..engine.batch import write_offers
from ..numerics.compiled import Booleans, Floats, Floats32, Integers, kernel
from ..problem import Problem
from ..support.checks import MAX_BINS, whole_number


class Summary:
    """For each of ``size`` envs: exposure per bin, sales rate per bin, and elapsed time."""

    def __init__(self, problem: Problem, bins: int, size: int = 1) -> None:
        bins = whole_number("bins", bins, high=MAX_BINS)
        self.space = Box(0.0, 1.0, (2 * bins + 1,), np.float32)
        self._capacity, self._horizon = problem.capacity, problem.horizon
        self._offers = np.zeros((size, problem.action_space.max_intervals, 2))
        self._exposure, self._sales = np.zeros((2, size, bins))
        self._customers = np.zeros((size, 1))

    def clear(self, mask: Booleans | slice = slice(None)) -> None:
        """Forget the envs in ``mask``."""
        self._exposure[mask] = self._sales[mask] = self._customers[mask] = 0

    def record(self, actions: Floats32, observations: Floats32) -> None:
        """Count one customer in each env."""
        nobody_idle = np.zeros(len(actions), dtype=bool)
        intervals, _, _ = write_offers(actions, nobody_idle, self._capacity, self._offers)
        _count(self._offers, intervals, observations, self._exposure, self._sales)
        self._customers += 1

    def observations(self) -> Floats32:
        """A row per env: exposure ÷ customers, then bins × sales ÷ (that + exposure + 1), time."""
        scaled_sales = self._sales * self._sales.shape[1]
        parts = (
            self._exposure / np.maximum(self._customers, 1),
            scaled_sales / (scaled_sales + self._exposure + 1),
            self._customers / self._horizon,
        )
        return np.minimum(np.concatenate(parts, axis=1), 1).astype(np.float32)


@kernel
def _count(
    offers: Floats, intervals: Integers, observations: Floats32, exposure: Floats, sales: Floats
) -> None:
    size, bins = exposure.shape
    for row in range(size):
        x = observations[row, 1] * np.float64(bins)
        sold, distance = -1, np.inf
        for k in range(intervals[row]):
            left, right = offers[row, k, 0] * bins, offers[row, k, 1] * bins
            for i in range(int(left), min(int(right) + 1, bins)):
                share = min(right, i + 1) - max(left, i)
                exposure[row, i] += share
                # The nearest offered bin, since float32 can put x a hair outside the offer.
                if share > 1e-7 * bins and abs(x - i - 0.5) < distance:
                    sold, distance = i, abs(x - i - 0.5)
        if observations[row, 0]:
            sales[row, sold if distance < 1 else min(int(x), bins - 1)] += 1
