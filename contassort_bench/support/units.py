"""Assortments in the user's units, as ``solve`` and ``fit`` show them."""

from collections.abc import Sequence

from contassort_env import Assortment, Instance

from .text import number


def in_units(instance: Instance, offer: Assortment) -> list[tuple[float, float]]:
    """The offer's intervals on the instance's ``value_range``."""
    return [(left, right) for left, right in instance.to_units(offer.to_array()).tolist()]


def spell(intervals: Sequence[tuple[float, float]]) -> str:
    """Intervals as a phrase."""
    parts = [f"{number(left, 4)} to {number(right, 4)}" for left, right in intervals]
    return "; ".join(parts) or "nothing"
