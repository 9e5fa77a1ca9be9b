"""The best K of N products under the multinomial logit model."""

import math

import numpy as np

from ..numerics.compiled import Booleans, Floats, Floats32, inline_kernel, kernel
from ..numerics.offers import bins_to_action


def bins_allowed(capacity: float, bins: int) -> int:
    """⌊cN⌋, safe from rounding: in floating point 0.29 × 100 is below 29."""
    return math.floor(capacity * bins + 1e-9)


@inline_kernel
def subset_revenue(v: Floats, w: Floats, offered: Booleans) -> float:
    mass = sales = 0.0
    for i in range(len(v)):
        mass += v[i] * offered[i]
        sales += v[i] * w[i] * offered[i]
    return sales / (1 + mass)


@kernel
def choose_best_subset(v: Floats, w: Floats, limit: int, offered: Booleans) -> float:
    """Turn ``offered`` into the best subset of at most ``limit`` products; return its revenue.

    Dinkelbach's iteration, warm-started from ``offered``. Ties go to the lower index.
    """
    gain = np.empty(len(v))
    rho = max(subset_revenue(v, w, offered), 0.0)
    while True:
        for i in range(len(v)):
            gain[i] = v[i] * (w[i] - rho)
        _choose_largest(gain, limit, offered)
        revenue = subset_revenue(v, w, offered)
        if not revenue > rho:
            return revenue
        rho = revenue


@kernel
def best_subset_action(v: Floats, w: Floats, limit: int, offered: Booleans, size: int) -> Floats32:
    """``choose_best_subset``, returning the action of the given size that offers it."""
    choose_best_subset(v, w, limit, offered)
    return bins_to_action(offered, size)


@inline_kernel
def _choose_largest(gain: Floats, limit: int, chosen: Booleans) -> None:
    """Mark the ``limit`` largest positive gains."""
    # Bisect for a cut with `limit` gains above it: counting vectorises, while sorting branches.
    low = high = 0.0
    for i in range(len(gain)):
        high = max(high, gain[i])
    above = _count_above(gain, low)
    while above > limit and low < (low + high) / 2 < high:
        cut = (low + high) / 2
        count = _count_above(gain, cut)
        if count >= limit:
            low, above = cut, count
        else:
            high = cut
    tied_places = limit - _count_above(gain, high)
    for i in range(len(gain)):
        chosen[i] = gain[i] > low
        if above > limit and low < gain[i] <= high:
            chosen[i] = tied_places > 0
            tied_places -= 1


@inline_kernel
def _count_above(values: Floats, cut: float) -> int:
    count = 0
    for i in range(len(values)):
        count += values[i] > cut
    return count
