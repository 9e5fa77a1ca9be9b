"""Assortments in the user's units, as ``solve`` and ``fit`` show them."""

import math
from collections.abc import Sequence

from contassort_env import Assortment, Instance

from .text import number


def in_units(instance: Instance, offer: Assortment) -> list[tuple[float, float]]:
    """The offer's intervals on the instance's ``value_range``."""
    return [(left, right) for left, right in instance.to_units(offer.to_array()).tolist()]


def spell(intervals: Sequence[tuple[float, float]]) -> str:
    """Intervals as a phrase."""
    return "; ".join(" to ".join(_ends(*interval)) for interval in intervals) or "nothing"


def _ends(left: float, right: float) -> list[str]:
    """To four digits, or as many as tell the ends apart. Whole cents are never rounded."""
    ends, digits = sorted({left, right}), 4
    if left < right:
        digits = min(max(digits, 2 + math.ceil(math.log10(max(-left, right) / (right - left)))), 12)
    if max(-left, right) >= 1e12:
        return [number(end, digits) for end in ends]
    if left % 1 == right % 1 == 0:
        return [f"{end:,.0f}" for end in ends]
    return [
        f"{end:,.{2 if end % 1 else 0}f}" if round(end, 2) == end else number(end, digits)
        for end in ends
    ]
