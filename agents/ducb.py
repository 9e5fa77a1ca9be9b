"""Discretized upper confidence bounds."""

import math

import numpy as np

from contassort_env import Problem
from contassort_env.numerics.compiled import Floats, kernel
from contassort_env.support.checks import positive_number

from .base import Seed
from .parts.binned import EpochAgent


class DUCB(EpochAgent):
    """DUCB(N) of Peeters, den Boer and Mandjes (2021), section 5.2.

    Every bound starts at 1. After epoch ℓ, each bin it offered gets the bound

        v̄_i + √(v̄_i·b_i) + b_i,  with b_i = 48·log(√N·ℓ + 1) / T_i,

    where T_i counts the epochs that offered bin i and v̄_i is its mean sales in them.

    Args:
        bins: N; by default ⌊max(v_max, 1/c + 1)·T^(1/3)⌋.
        exploration: the constant 48.
    """

    def __init__(
        self, problem: Problem, seed: Seed = None, bins: int | None = None, exploration: float = 48
    ) -> None:
        self.exploration = positive_number("exploration", exploration)
        super().__init__(problem, seed, bins)

    def start(self) -> None:
        """Put every bound at 1."""
        super().start()
        self._bounds = np.ones(self.bins)
        self._counted = np.zeros(self.bins)  # T_i when the bound was set

    def _weights(self) -> Floats:
        width = self.exploration * math.log(math.sqrt(self.bins) * self._epochs + 1)
        _refresh(self._bounds, self._counted, self._sales, self._epochs_offered, width)
        return self._bounds


class ADUCB(DUCB):
    """DUCB with the constant 48 replaced by 1, as in section 6."""

    def __init__(self, problem: Problem, seed: Seed = None, bins: int | None = None) -> None:
        super().__init__(problem, seed, bins, exploration=1)


@kernel
def _refresh(bounds: Floats, counted: Floats, sales: Floats, epochs: Floats, width: float) -> None:
    for i in range(len(bounds)):
        if epochs[i] > counted[i]:
            counted[i] = epochs[i]
            mean, bonus = sales[i] / epochs[i], width / epochs[i]
            bounds[i] = mean + math.sqrt(mean * bonus) + bonus
