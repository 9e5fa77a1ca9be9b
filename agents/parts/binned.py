"""What the policies on N equal bins share."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from contassort_env import Problem
from contassort_env.engine.dynamics import NO_PURCHASE
from contassort_env.estimation.cells import coverage
from contassort_env.numerics.compiled import Floats, Floats32
from contassort_env.numerics.functions import bin_centres
from contassort_env.numerics.level_sets import most_intervals
from contassort_env.solvers.subsets import best_subset_action, bins_allowed
from contassort_env.support.checks import MAX_BINS, whole_number

from ..base import Agent, Seed, UnsuitableProblem
from .feedback import as_action, purchase_in


def default_bins(problem: Problem) -> int:
    """Theorem 3's N = ⌊γ·T^(1/3)⌋, with γ = max(v_max, 1/c + 1)."""
    gamma = max(problem.v_max, 1 / problem.capacity + 1)
    return math.floor(gamma * problem.horizon ** (1 / 3) * (1 + 1e-12))  # 1000 ** (1/3) < 10


class BinnedAgent(Agent):
    """An agent that offers at most K = ⌊cN⌋ of N equal bins, with w_i the mean of w on bin i."""

    def __init__(self, problem: Problem, seed: Seed = None, bins: int | None = None) -> None:
        self._requested_bins = None if bins is None else whole_number("bins", bins, high=MAX_BINS)
        super().__init__(problem, seed)

    def start(self) -> None:
        """Lay out the bins."""
        problem = self.problem
        self.bins = self._requested_bins or default_bins(problem)
        if self.bins > MAX_BINS:
            raise UnsuitableProblem(
                f"the default of {self.bins:,} bins is past the limit of {MAX_BINS:,}: pass bins="
            )
        self._limit = bins_allowed(problem.capacity, self.bins)
        if self._limit == 0:
            raise UnsuitableProblem(
                f"none of {self.bins} bins fits capacity {problem.capacity:g}: "
                f"pass bins={math.ceil(1 / problem.capacity)} or more"
            )
        self._w = problem.revenue.bin_means(self.bins)
        self._action_size = 2 * problem.action_space.max_intervals
        if self._limit == self.bins:  # with room for all, every offer is a level set of w
            self._require_intervals(most_intervals(self._w))
        else:
            self._require_intervals(min(self._limit, (self.bins + 1) // 2))


class EpochAgent(BinnedAgent):
    """Repeats one offer until a customer buys nothing, which ends an epoch.

    A bin's sales in an epoch are then an unbiased estimate of its weight v_i. Each epoch offers
    the best K bins for the weights that the subclass chooses.
    """

    def start(self) -> None:
        """Begin the first epoch."""
        super().start()
        self._epochs = 0
        self._offered = np.zeros(self.bins, dtype=bool)
        self._sales = np.zeros(self.bins)
        self._epochs_offered = np.zeros(self.bins)
        self._action: Floats32 | None = None

    @abstractmethod
    def _weights(self) -> Floats:
        """The weights to plan the next epoch with."""

    def act(self) -> Floats32:
        """This epoch's offer."""
        if self._action is None:
            self._action = best_subset_action(
                self._weights(), self._w, self._limit, self._offered, self._action_size
            )
        return self._action.copy()

    def update(self, action: Floats32, observation: Floats32, reward: float) -> None:
        """Count a sale, or end the epoch. Any offer will do; a part of a bin counts as such."""
        x, shown = purchase_in(observation), self._shares(action)
        if x == NO_PURCHASE:
            self._epochs += 1
            self._epochs_offered += shown
            self._action = None
            return
        i = min(int(x * self.bins), self.bins - 1)
        if not shown[i]:  # float32 put the purchase a hair outside the offer
            i = int(np.where(shown, np.abs(bin_centres(self.bins) - x), np.inf).argmin())
            if abs((i + 0.5) / self.bins - x) > 0.5 / self.bins + 1e-6 or not shown[i]:
                raise ValueError(f"the purchase of {x:g} is outside the offer")
        self._sales[i] += 1

    def _shares(self, action: Any) -> Any:
        if action is None:
            action = self.act()
        action = as_action(action, self.problem.action_space)
        if self._action is not None and action.tobytes() == self._action.tobytes():
            return self._offered
        shares = coverage(self.problem.action_space.decode(action), self.bins)
        return np.where(np.abs(shares - shares.round()) < 1e-7 * self.bins, shares.round(), shares)
