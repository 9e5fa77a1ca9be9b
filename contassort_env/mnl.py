"""The discrete multinomial logit model on N equal bins (appendix C)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .assortment import Assortment
from .checks import MAX_BINS, valid_capacity, whole_number
from .compiled import Booleans, Floats, Floats32, inline_kernel, kernel
from .functions import PiecewisePolynomial, equal_edges
from .instance import Instance
from .optimum import Optimum
from .problem import RevenueCurve
from .spaces import bins_to_action
from .table import integrals_at


class DiscreteMNL:
    """N products with preference weights v_i and revenues w_i; at most ⌊cN⌋ may be offered.

    Product i, counted from 0, stands for the bin [i/N, (i + 1)/N].
    """

    def __init__(self, preferences: ArrayLike, revenues: ArrayLike, capacity: float = 1.0) -> None:
        self.preferences = np.array(preferences, dtype=np.float64)
        self.revenues = np.array(revenues, dtype=np.float64)
        self.capacity = valid_capacity(capacity)
        if self.preferences.ndim != 1 or self.preferences.shape != self.revenues.shape:
            raise ValueError("preferences and revenues must be lists of the same length")
        self.bins = whole_number("the number of products", len(self.preferences), high=MAX_BINS)
        if not np.isfinite([self.preferences, self.revenues]).all() or self.preferences.min() < 0:
            raise ValueError("preferences must be finite and non-negative, and revenues finite")

    @classmethod
    def from_instance(cls, instance: Instance, bins: int) -> "DiscreteMNL":
        """Bin an instance as section 5.2 does: v_i = ∫v and w_i the plain mean of w over bin i."""
        bins = whole_number("bins", bins, high=MAX_BINS)
        mass, _ = integrals_at(instance._table, equal_edges(bins))
        revenues = RevenueCurve(instance.revenue, instance.breakpoints).bin_means(bins)
        return cls(np.maximum(np.diff(mass), 0), revenues, instance.capacity)

    def to_instance(self) -> Instance:
        """The continuous market with v = N·v_i and w = w_i on bin i."""
        steps = PiecewisePolynomial.steps
        return Instance(steps(self.bins * self.preferences), steps(self.revenues), self.capacity)

    def expected_revenue(self, products: ArrayLike) -> float:
        """Revenue per customer from the products with these indices."""
        offered = np.zeros(self.bins, dtype=bool)
        if np.size(products):
            offered[np.asarray(products)] = True
        return _subset_revenue(self.preferences, self.revenues, offered)

    def best_products(self) -> list[int]:
        """The indices of the best products within the capacity."""
        offered = np.zeros(self.bins, dtype=bool)
        limit = bins_allowed(self.capacity, self.bins)
        choose_best_subset(self.preferences, self.revenues, limit, offered)
        return np.flatnonzero(offered).tolist()

    def optimum(self) -> Optimum:
        """The best products as a union of bins, with their revenue."""
        products = self.best_products()
        union = Assortment((i / self.bins, (i + 1) / self.bins) for i in products)
        return Optimum(union, self.expected_revenue(products))


def bins_allowed(capacity: float, bins: int) -> int:
    """⌊cN⌋, safe from rounding: in floating point 0.29 × 100 is below 29."""
    return math.floor(capacity * bins + 1e-9)


@inline_kernel
def _subset_revenue(v: Floats, w: Floats, offered: Booleans) -> float:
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
    rho = max(_subset_revenue(v, w, offered), 0.0)
    while True:
        for i in range(len(v)):
            gain[i] = v[i] * (w[i] - rho)
        _choose_largest(gain, limit, offered)
        revenue = _subset_revenue(v, w, offered)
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
