"""What the policies on N equal bins share."""

import math
from abc import abstractmethod

import numpy as np

from contassort_env import Problem
from contassort_env.numerics.compiled import Floats, Floats32
from contassort_env.numerics.functions import bin_centres
from contassort_env.numerics.level_sets import most_intervals
from contassort_env.solvers.subsets import best_subset_action, bins_allowed
from contassort_env.support.checks import MAX_BINS, whole_number

from ..base import Agent, Seed, UnsuitableProblem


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
        """The weights to plan the next epoch with; ``_offered`` is still the last epoch's offer."""

    def act(self) -> Floats32:
        """This epoch's offer."""
        if self._action is None:
            self._action = best_subset_action(
                self._weights(), self._w, self._limit, self._offered, self._action_size
            )
        return self._action.copy()

    def update(self, action: Floats32, observation: Floats32, reward: float) -> None:
        """Count a sale, or end the epoch."""
        if self._action is None:
            self.act()
        if observation[0]:
            self._sales[self._offered_bin(float(observation[1]))] += 1
        else:
            self._epochs += 1
            self._epochs_offered += self._offered
            self._action = None

    def _offered_bin(self, x: float) -> int:
        i = min(int(x * self.bins), self.bins - 1)
        if self._offered[i]:
            return i
        # float32 put the purchase a hair outside the offer
        return int(np.where(self._offered, np.abs(bin_centres(self.bins) - x), np.inf).argmin())
