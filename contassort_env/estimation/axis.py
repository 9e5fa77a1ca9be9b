"""The scale on which a log's sales are spread out: even, or stretched where they crowd."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.compiled import Floats
from .log import SalesLog

# Shares of what was offered that hold the middle 80% of the sales: with a long tail, and without.
_CROWDED, _VERY_CROWDED = 0.3, 0.03
_LOPSIDED = 2  # how much further than below the median a tail's sales reach above it
_ENOUGH_SALES = 20


@dataclass(frozen=True)
class Axis:
    """Maps [0, 1] onto itself: evenly within ``scale`` of ``centre``, and by logarithms beyond.

    Without a scale it changes nothing.
    """

    centre: float = 0.0
    scale: float = 0.0

    @classmethod
    def of(cls, log: SalesLog) -> "Axis":
        """The axis for ``log``; stretched only if most sales lie in a small part of the offers."""
        values, counts = log.amounts
        if len(log.purchases) < _ENOUGH_SALES or len(values) < 2:
            return cls()
        # One popular amount must not pass for a crowd of sales.
        running = np.minimum(counts, counts.sum() / 10).cumsum()
        shares = running[-1] * np.array([0.05, 0.1, 0.3, 0.5, 0.75, 0.9])
        lowest, low, inner, median, upper, high = values[np.searchsorted(running, shares)].tolist()
        tailed = min((high - median) / _LOPSIDED, (values[-1] - median) / 10) > median - low
        if high - low > (_CROWDED if tailed else _VERY_CROWDED) * np.ptp(log._intervals):
            return cls()
        return cls(lowest, max(inner - lowest, (upper - lowest) / 8, 1e-8))

    def __bool__(self) -> bool:
        return self.scale > 0

    def place(self, x: ArrayLike) -> Floats:
        """Where on the axis the products ``x`` lie."""
        x = np.asarray(x, dtype=np.float64)
        if not self:
            return x
        start, length = self._span()
        return (np.arcsinh((x - self.centre) / self.scale) - start) / length

    def product(self, places: ArrayLike) -> Floats:
        """The inverse of ``place``, exact at both ends."""
        places = np.asarray(places, dtype=np.float64)
        if not self:
            return places
        start, length = self._span()
        x = self.centre + self.scale * np.sinh(start + length * places)
        return np.where((places == 0) | (places == 1), places, x)

    def _span(self) -> tuple[float, float]:
        start, end = np.arcsinh((np.array([0.0, 1.0]) - self.centre) / self.scale)
        return start, end - start


EVEN = Axis()
