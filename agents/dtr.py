"""Discretized trisection."""

import math

from contassort_env.numerics.compiled import Floats32

from .parts.binned import BinnedAgent
from .parts.feedback import OwnOffers


class DTR(BinnedAgent):
    """The plain trisection of Chen, Wang and Zhou (2018), on DUCB's bins. Needs capacity 1.

    Revenues are scaled to at most 1, and L(θ) is the bins with w_i ≥ θ. A stage on [a, b] puts
    x = (2a + b)/3 and y = (a + 2b)/3, and repeats 16⌈ln T / (y − x)²⌉ times:

    1. Offer L(y), if the confidence interval for its revenue, mean ± √(ln T / k), contains y.
    2. Offer L(a).

    Then b ← y if the interval lies below y, and otherwise a ← x.

    Args:
        bins: N; the default is DUCB's.
    """

    _exploring: bool

    def start(self) -> None:
        """Begin with [a, b] = [0, 1]."""
        self._require_no_capacity()
        super().start()
        _, highest = self.problem.revenue.range
        self._scale = highest if highest > 0 else 1.0
        self._log_horizon = math.log(max(self.problem.horizon, 2))
        self._offers = OwnOffers(type(self).__name__, self.problem.action_space)
        self._begin_stage(0.0, 1.0)

    def act(self) -> Floats32:
        """Offer L(y) to explore, or L(a) to exploit."""
        action = (self._explore if self._exploring else self._exploit).copy()
        return self._offers.made(action, (self._y, self._exploring))

    def update(self, action: Floats32, observation: Floats32, reward: float) -> None:
        """Narrow the confidence interval, or finish a repeat."""
        y, explored = self._offers.answered(action) or (self._y, self._exploring)
        if y != self._y:  # late feedback from a stage that has ended
            return
        if explored:
            self._trials += 1
            self._earned += reward / self._scale
            mean, radius = self._earned / self._trials, math.sqrt(self._log_horizon / self._trials)
            self._lower, self._upper = mean - radius, mean + radius
            self._exploring = False
            return
        self._repeats -= 1
        if self._repeats:
            self._exploring = self._lower <= self._y <= self._upper
        elif self._upper < self._y:
            self._begin_stage(self._a, self._y)
        else:
            self._begin_stage(self._x, self._b)

    def _begin_stage(self, a: float, b: float) -> None:
        self._a, self._x, self._y, self._b = a, (2 * a + b) / 3, (a + 2 * b) / 3, b
        self._repeats = 16 * math.ceil(self._log_horizon / (self._y - self._x) ** 2)
        self._trials, self._earned, self._lower, self._upper = 0, 0.0, 0.0, 1.0
        self._exploring = True
        self._explore = self.problem.action_space.encode_bins(self._w / self._scale >= self._y)
        self._exploit = self.problem.action_space.encode_bins(self._w / self._scale >= a)
