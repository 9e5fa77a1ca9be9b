"""What a seller knows about a market: everything but v."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Floats, Floats32, Integers, kernel
from .functions import Vectorised, equal_edges, known_edges
from .level_sets import turning_points, write_level_set
from .spaces import IntervalUnion, to_action
from .table import integrals_at, sample
from .tabulate import NUDGE, tabulate

_NOISE = 1e-10


class RevenueCurve:
    """The revenue function w: call it, or ask for its bin means and level sets."""

    def __init__(self, function: Vectorised, breakpoints: Iterable[float] = ()) -> None:
        self._function = function
        # An instance's other breakpoints would give away where v jumps.
        points = np.array(breakpoints, dtype=np.float64)
        before, after = (function((points + side * NUDGE).clip(0, 1 - NUDGE)) for side in (-1, 1))
        jumps = np.abs(after - before) > 1e-9 * np.abs(after).max(initial=0)
        self._breakpoints = np.union1d(points[jumps], known_edges(function))

    def __call__(self, x: ArrayLike) -> Any:
        return self._function(x)

    def bin_means(self, bins: int) -> Floats:
        """The mean of w over each of ``bins`` equal bins."""
        means = bins * np.diff(integrals_at(self._table, equal_edges(bins))[1])
        _flatten_noise(means, _NOISE * np.abs(means).max())
        return means

    @cached_property
    def _table(self) -> Floats:
        return tabulate(Vectorised(np.ones_like, "one"), self._function, self._breakpoints)

    @cached_property
    def _polyline(self) -> tuple[Floats, Floats, Integers]:
        """Knots, the values of w there, and the turning points among them."""
        x, _, w = sample(self._table, np.full(len(self._table) - 1, 8))
        _flatten_noise(w, _NOISE * np.abs(w).max())
        new = np.append(True, (np.diff(x) != 0) | (np.diff(w) != 0))
        return x[new], w[new], turning_points(w[new])

    def _level_action(self, level: float, size: int) -> Floats32:
        """The action of the given size that offers {w ≥ level}."""
        return _level_action(*self._polyline, level, size)


@dataclass(frozen=True, eq=False)
class Problem:
    """What a seller is told before the first customer arrives.

    Attributes:
        revenue: w, for scalars and arrays; ``revenue.bin_means(n)`` averages it over n bins.
        capacity: the largest volume that may be offered.
        horizon: the number of customers in an episode.
        v_max: an upper bound on the unknown preference function.
        action_space: converts between assortments and actions.
    """

    revenue: RevenueCurve
    capacity: float
    horizon: int
    v_max: float
    action_space: IntervalUnion


@kernel
def _flatten_noise(values: Floats, noise: float) -> None:
    """Rounding makes a flat stretch wiggle, which would shatter its level sets."""
    for i in range(1, len(values)):
        if abs(values[i] - values[i - 1]) <= noise:
            values[i] = values[i - 1]


@kernel
def _level_action(x: Floats, w: Floats, turns: Integers, level: float, size: int) -> Floats32:
    intervals = np.empty((len(turns), 2))
    return to_action(intervals, write_level_set(x, w, turns, level, intervals), size)
