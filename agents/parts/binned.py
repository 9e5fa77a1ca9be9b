"""What the policies on N equal bins share."""

import math
from typing import Any

import numpy as np

from contassort_env import Problem
from contassort_env.numerics.compiled import Floats, pasted_kernel
from contassort_env.numerics.level_sets import most_intervals
from contassort_env.solvers.subsets import bins_allowed
from contassort_env.support.checks import MAX_BINS, whole_number

from ..base import Seed, UnsuitableProblem
from .rule import RuleAgent

REVENUES = 0  # the first row of a rule's data


@pasted_kernel
def row(me: Any, data: Floats, number: int) -> Floats:
    """One of the arrays, of a value a bin, that lie end to end in a rule's data."""
    return data[number * me.bins : (number + 1) * me.bins]


def default_bins(problem: Problem) -> int:
    """Theorem 3's N = ⌊γ·T^(1/3)⌋, with γ = max(v_max, 1/c + 1)."""
    gamma = max(problem.v_max, 1 / problem.capacity + 1)
    return math.floor(gamma * problem.horizon ** (1 / 3) * (1 + 1e-12))  # 1000 ** (1/3) < 10


class BinnedAgent(RuleAgent):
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
        if self._limit == self.bins:  # with room for all, every offer is a level set of w
            self._require_intervals(most_intervals(self._w))
        else:
            self._require_intervals(min(self._limit, (self.bins + 1) // 2))

    def _row(self, number: int) -> Floats:
        return self._data[number * self.bins : (number + 1) * self.bins]

    def _begin_with_rows(self, rows: int, extra: int = 0, /, **numbers: Any) -> None:
        self._begin(np.zeros(rows * self.bins + extra), bins=self.bins, **numbers)
        self._row(REVENUES)[:] = self._w
