"""The action space."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from .assortment import Assortment, as_assortment
from .numerics.compiled import Floats32
from .numerics.offers import (
    NAN_ACTION,
    as_float32,
    blank_offers,
    to_action,
    write_bins_action,
    write_offer,
)
from .support.checks import MAX_INTERVALS, valid_capacity, whole_number


class IntervalUnion(Box):
    """A float32 ``Box(-1, 1, (2 * max_intervals,))`` whose points are assortments.

    Consecutive pairs are (left, right), with −1 ↦ 0 and 1 ↦ 1, and the offer is their union.
    A pair with right ≤ left is empty and values outside [−1, 1] are clipped. Above ``capacity``,
    each interval of the union shrinks about its centre by one common factor.
    """

    def __init__(
        self, max_intervals: int = 32, capacity: float = 1.0, seed: int | None = None
    ) -> None:
        self.max_intervals = whole_number("max_intervals", max_intervals, high=MAX_INTERVALS)
        self.capacity = valid_capacity(capacity)
        super().__init__(-1.0, 1.0, (2 * self.max_intervals,), np.float32, seed)

    def encode(self, assortment: Assortment) -> Floats32:
        """The action that offers ``assortment``, to float32 precision."""
        intervals = as_assortment(assortment).to_array()
        if len(intervals) > self.max_intervals:
            raise ValueError(
                f"the assortment has {len(intervals)} intervals, but max_intervals is "
                f"{self.max_intervals}"
            )
        return to_action(intervals, len(intervals), 2 * self.max_intervals)

    def encode_bins(self, offered: ArrayLike) -> Floats32:
        """The action that offers those of N equal bins whose entry in ``offered`` is true."""
        mask = np.array(offered)
        if mask.ndim != 1 or mask.dtype != bool or not mask.size:
            raise ValueError("offered must be a list of booleans, one for each bin")
        action = np.empty(self.shape, np.float32)
        write_bins_action(mask, action)
        return action

    def decode(self, action: Any) -> Assortment:
        """Exactly what the env offers for ``action``, shrinking included."""
        offer = blank_offers(self.max_intervals)
        count, _, _ = write_offer(as_action(action, self), self.capacity, offer)
        if count < 0:
            raise ValueError(NAN_ACTION)
        return Assortment(offer[:count, :2].tolist())

    def __repr__(self) -> str:
        return f"IntervalUnion(max_intervals={self.max_intervals}, capacity={self.capacity:g})"


def as_action(action: Any, space: IntervalUnion) -> Floats32:
    """The float32 array that the env would make of ``action``."""
    return (
        space.encode(action) if isinstance(action, Assortment) else as_float32(action, space.shape)
    )
