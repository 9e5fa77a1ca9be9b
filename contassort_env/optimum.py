"""What solving a market gives."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Optimum:
    """A best assortment and its expected revenue per customer."""

    assortment: Any  # an Assortment or, in a cube, a Region
    revenue: float


@dataclass(frozen=True)
class Optima:
    """The optimum of each type or stage, and their mean revenue per customer."""

    each: tuple[Optimum, ...]
    revenue: float
