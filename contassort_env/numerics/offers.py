"""From actions to offers and back. ``IntervalUnion`` states the rules."""

from typing import Any

import numpy as np

from .compiled import Booleans, Floats, Floats32, inline_kernel, kernel

NAN_ACTION = "the action contains NaN"
_FLOAT32 = np.dtype(np.float32)
_ROUNDING = 2.0**-23  # the volume that float32 can add to one interval, with room to spare


def as_float32(action: Any, shape: tuple[int, ...]) -> Floats32:
    """Return ``action`` as a float32 array of the given shape, clipped if it needed converting."""
    if (
        type(action) is np.ndarray
        and action.dtype == _FLOAT32
        and action.shape == shape
        and action.flags.carray  # any other layout would compile the kernels anew
    ):
        return action
    try:
        array = np.asarray(action)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise ValueError(f"the action must be an array of numbers with shape {shape}")
    if array.shape != shape:
        raise ValueError(f"the action must have shape {shape}, got {array.shape}")
    return array.astype(np.float64).clip(-1, 1).astype(np.float32, order="C")


@kernel
def to_action(intervals: Floats, count: int, size: int) -> Floats32:
    """The action of the given size for the first ``count`` intervals."""
    if 2 * count > size:
        raise ValueError("the offer has more intervals than max_intervals")
    action = np.full(size, -1.0, dtype=np.float32)
    for i in range(count):
        action[2 * i] = 2 * intervals[i, 0] - 1
        action[2 * i + 1] = 2 * intervals[i, 1] - 1
    return action


@kernel
def bins_to_action(offered: Booleans, size: int) -> Floats32:
    """The action of the given size that offers a union of equal bins."""
    bins = len(offered)
    ends = np.empty(bins + 2)
    count, inside = 0, False
    for i in range(bins):
        ends[count] = i / bins  # kept only if an interval starts or stops here
        count += offered[i] != inside
        inside = offered[i]
    ends[count] = 1.0
    intervals = (count + 1) // 2
    return to_action(ends[: 2 * intervals].reshape(intervals, 2), intervals, size)


@inline_kernel
def write_offer(action: Floats32, capacity: float, offer: Floats) -> tuple[int, float, bool]:
    """Write an action's sorted, disjoint intervals into ``offer``.

    Returns their number (−1 if the action has a NaN), their volume, and whether they were over
    capacity by more than rounding.
    """
    count = 0
    for i in range(0, len(action), 2):
        if action[i + 1] <= action[i]:
            continue
        if np.isnan(action[i]) or np.isnan(action[i + 1]):
            return -1, 0.0, False
        left = max((np.float64(action[i]) + 1) / 2, 0.0)
        right = min((np.float64(action[i + 1]) + 1) / 2, 1.0)
        if left < right:
            count = _merge_in(offer, count, float(left), float(right))

    volume = 0.0
    for i in range(count):
        volume += offer[i, 1] - offer[i, 0]
    if volume <= capacity:
        return count, volume, False
    trim = (1 - capacity / volume) / 2
    for i in range(count):
        margin = trim * (offer[i, 1] - offer[i, 0])
        offer[i, 0] += margin
        offer[i, 1] = max(offer[i, 1] - margin, offer[i, 0])
    return count, capacity, volume - capacity > count * _ROUNDING


@inline_kernel
def _merge_in(offer: Floats, count: int, left: float, right: float) -> int:
    """Add an interval to the first ``count`` rows of ``offer``; return their new number."""
    stop = count
    while stop > 0 and offer[stop - 1, 0] > right:
        stop -= 1
    start = stop
    while start > 0 and offer[start - 1, 1] >= left:
        start -= 1
        left, right = min(left, offer[start, 0]), max(right, offer[start, 1])
    shift = 1 - (stop - start)
    for k in range(count - stop):
        i = count - 1 - k if shift > 0 else stop + k
        offer[i + shift, 0], offer[i + shift, 1] = offer[i, 0], offer[i, 1]
    offer[start, 0], offer[start, 1] = left, right
    return count + shift
