"""From an estimate of v on equal bins to an offer that the action space can hold.

Let ρ be the revenue per customer of the best offer. That offer fills the capacity with the products
whose v·(w − ρ) is largest and positive. A planner finds ρ for the estimate of v, and then chooses
the products by an optimistic v, so that the offer explores.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from contassort_env import Assortment, CellScores, Problem
from contassort_env.internal.numerics import (
    Booleans,
    Floats,
    Floats32,
    along_axes,
    best_intervals,
    bin_centres,
    choose_largest,
    dinkelbach,
    equal_edges,
    kernel,
    subset_revenue,
    to_action,
    turning_points,
)

# If the number of bins is fixed, the knots of w are thinned to about this many in each bin.
_KNOTS_PER_BIN = 2
# An offer that is within this of the capacity fills it.
_VOLUME_TOLERANCE = 1e-9
# An offer that has lost some of its intervals is widened again in strips of this width.
_STRIP_WIDTH = 0.01
# The number of bisection steps in the search for a shadow price.
_BISECTION_STEPS = 16
# That search reaches above the largest w by this share of its range. At the upper end nothing is
# then offered, even if w has a flat top.
_OVERSHOOT = 1e-3


class Proposal(NamedTuple):
    """A planned offer.

    Attributes:
        action: the offer, as a point of the action space.
        regret: the revenue per customer that it gives up to explore, if the estimate of v is true.
    """

    action: Floats32
    regret: float


class Planner(ABC):
    """Plans offers for one problem, again and again as the estimate of v changes.

    A subclass knows the domain. In its methods, ``estimate`` is v on the agent's bins, and ``v`` is
    a preference interpolated to the points at which the subclass chooses offers.
    """

    # The search for ρ stops when ρ changes by no more than this share.
    _tolerance: float

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._rho = 0.0  # Each search for ρ starts from the last result.

    def plan(self, estimate: Floats, optimistic: Floats, affordable: float = 1.0) -> Proposal:
        """Find ρ for the estimate, and fill the capacity where optimistic·(w − ρ) is largest.

        Args:
            estimate: the estimate of v in each bin.
            optimistic: an optimistic v in each bin.
            affordable: the share of customers who may buy. If the estimate's best offer sells to
                more, a shadow price is added to ρ, at which that offer sells to about this share.

        Returns:
            The action, and its estimated regret per customer.
        """
        v = self._interpolated(estimate)
        optimistic_v = self._interpolated(optimistic)

        # Dinkelbach's iteration alternates between the best offer for ρ and that offer's revenue.
        optimum = dinkelbach(
            lambda rho: self._best_offer(v, rho),
            lambda offer: self._revenue(estimate, v, offer),
            self._rho,
            self._tolerance,
        )
        self._rho = optimum.revenue

        # The threshold is the least revenue at which a product is worth offering.
        threshold = self._rho if affordable >= 1 else self._paced_threshold(estimate, v, affordable)
        offer = self._best_offer(optimistic_v, threshold)
        offer = self._within_limits(offer, optimistic, threshold)

        # Optimism changes the offer only if the capacity binds. Otherwise any gap to ρ comes from
        # the tolerance. With a shadow price the gap is meant, so it does not count as regret.
        if self._is_full(offer) and threshold == self._rho:
            regret = max(self._rho - self._revenue(estimate, v, offer), 0.0)
        else:
            regret = 0.0
        return Proposal(self._action(offer), regret)

    @abstractmethod
    def _interpolated(self, values: Floats) -> Floats:
        """Carry a preference from the agent's bins to the points at which offers are chosen."""

    @abstractmethod
    def _best_offer(self, v: Floats, rho: float) -> NDArray:
        """The offer within the capacity that maximises ∫v·(w − ρ)."""

    @abstractmethod
    def _revenue(self, estimate: Floats, v: Floats, offer: NDArray) -> float:
        """The offer's revenue per customer under the estimate, which ``v`` interpolates."""

    @abstractmethod
    def _action(self, offer: NDArray) -> Floats32:
        """The point of the action space that makes the offer."""

    @abstractmethod
    def _is_full(self, offer: NDArray) -> bool:
        """Whether the offer uses all of the capacity."""

    def _within_limits(self, offer: NDArray, optimistic: Floats, threshold: float) -> NDArray:
        """The offer, changed if necessary so that an action can hold it."""
        return offer

    def _paced_threshold(self, estimate: Floats, v: Floats, affordable: float) -> float:
        """ρ plus the shadow price at which the best offer sells nearest to the affordable share.

        The price is never so high that nothing is sold.
        """
        raise NotImplementedError("only markets on the line have a stock")


def planner_for(problem: Problem, bins: int | None = None) -> Planner:
    """Make the planner for a problem's domain.

    Args:
        problem: what the seller knows in advance.
        bins: the number of bins that every estimate will have along each axis. It is required in a
            cube. On the line, None lets the number change from one plan to the next.
    """
    if problem.dimensions == 1:
        return _LinePlanner(problem, bins)
    assert bins is not None
    return _CubePlanner(problem, bins)


class _LinePlanner(Planner):
    """Plans on the line, where an offer is an array of intervals whose ends may fall anywhere."""

    _tolerance = 0.01

    def __init__(self, problem: Problem, bins: int | None) -> None:
        super().__init__(problem)
        # Offers are chosen at the knots of w, between which v and w are taken to be linear.
        self._x, self._w = problem.revenue.knots()
        if bins:
            is_kept = _knots_to_keep(self._x, self._w, bins)
            self._x = self._x[is_kept]
            self._w = self._w[is_kept]
        # The centre and the mean w of each of the estimate's bins. ``_interpolated`` sets them.
        self._bin_centres = np.empty(0)
        self._bin_revenues = np.empty(0)

    def _interpolated(self, values: Floats) -> Floats:
        bins = len(values)
        if bins != len(self._bin_centres):
            self._bin_centres = bin_centres(bins)
            self._bin_revenues = self._problem.revenue.bin_means(bins)
        return np.interp(self._x, self._bin_centres, values)

    def _best_offer(self, v: Floats, rho: float) -> Floats:
        return best_intervals(self._x, v, self._w, rho, self._problem.capacity)

    def _revenue(self, estimate: Floats, v: Floats, offer: Floats) -> float:
        return _revenue_of_intervals(estimate, self._bin_revenues, offer)

    def _action(self, offer: Floats) -> Floats32:
        return to_action(offer, len(offer), self._problem.action_space.shape[0])

    def _is_full(self, offer: Floats) -> bool:
        capacity = self._problem.capacity
        if capacity >= 1:  # The whole line may be offered, so the capacity never binds.
            return False
        volume = sum(right - left for left, right in offer.tolist())
        return volume > capacity - _VOLUME_TOLERANCE

    def _within_limits(self, offer: Floats, optimistic: Floats, threshold: float) -> Floats:
        max_intervals = self._problem.action_space.max_intervals
        if len(offer) <= max_intervals:
            return offer
        gain = optimistic * (self._bin_revenues - threshold)
        return with_fewer_intervals(offer, gain, max_intervals, self._problem.capacity).to_array()

    def _paced_threshold(self, estimate: Floats, v: Floats, affordable: float) -> float:
        def share_buying(threshold: float) -> float:
            # If every product earned 1, the revenue would be the probability of a purchase.
            offer = self._best_offer(v, threshold)
            return _revenue_of_intervals(estimate, np.ones(len(estimate)), offer)

        if share_buying(self._rho) <= affordable:
            return self._rho

        # Bisect. The offer at ``low`` always sells too much, and the offer at ``high`` does not.
        low, high = self._rho, float(self._w.max())
        high += _OVERSHOOT * (high - low)
        for _ in range(_BISECTION_STEPS):
            middle = (low + high) / 2
            if share_buying(middle) > affordable:
                low = middle
            else:
                high = middle

        # Sales may jump between the two ends. Take the nearer end, unless it sells nothing.
        share_at_high = share_buying(high)
        is_high_nearer = share_buying(low) + share_at_high > 2 * affordable
        return high if is_high_nearer and share_at_high > 0 else low


class _CubePlanner(Planner):
    """Plans in a cube, where an offer is a boolean for each of the env's cells."""

    _tolerance = 1e-12

    def __init__(self, problem: Problem, bins: int) -> None:
        super().__init__(problem)
        space = cast(CellScores, problem.action_space)
        self._estimate_shape = (bins,) * problem.dimensions
        self._w = problem.revenue.bin_means(space.cells)
        self._most_cells = space.limit
        self._bins_to_cells = [_interpolation_matrix(bins, space.cells)] * problem.dimensions

    def _interpolated(self, values: Floats) -> Floats:
        """The mass of each cell: its mean v times its volume."""
        cell_means = along_axes(self._bins_to_cells, values.reshape(self._estimate_shape))
        return cell_means.ravel() / len(self._w)

    def _best_offer(self, v: Floats, rho: float) -> Booleans:
        offered = np.zeros(len(v), dtype=bool)
        choose_largest(v * (self._w - rho), self._most_cells, offered)
        return offered

    def _revenue(self, estimate: Floats, v: Floats, offer: Booleans) -> float:
        return subset_revenue(v, self._w, offer)

    def _action(self, offer: Booleans) -> Floats32:
        # An offered cell scores 1, and every other cell scores −1.
        return 2 * offer.astype(np.float32) - 1

    def _is_full(self, offer: Booleans) -> bool:
        return np.count_nonzero(offer) == self._most_cells


def _knots_to_keep(x: Floats, w: Floats, bins: int) -> Booleans:
    """Thin the knots of w to a few in each bin, but keep those at which w turns or jumps."""
    # Cut each bin into equal parts, and keep the first knot in each part.
    part_of_knot = (_KNOTS_PER_BIN * bins * x).astype(int)
    is_kept = np.diff(part_of_knot, prepend=-1) > 0
    is_kept[turning_points(w)] = True
    # A jump is a pair of knots at the same x.
    jumps = np.flatnonzero(np.diff(x) == 0)
    is_kept[jumps] = True
    is_kept[jumps + 1] = True
    return is_kept


@kernel
def _revenue_of_intervals(v: Floats, w: Floats, intervals: Floats) -> float:
    """The revenue per customer of some intervals, if v and w are constant on each equal bin."""
    bins = len(v)
    mass = 0.0  # ∫v over the intervals
    weighted_mass = 0.0  # ∫v·w over the intervals
    for k in range(len(intervals)):
        # Measure the interval in bins.
        left = intervals[k, 0] * bins
        right = intervals[k, 1] * bins
        for i in range(int(left), min(int(right) + 1, bins)):
            overlap = min(right, i + 1) - max(left, i)
            mass_in_bin = overlap * v[i] / bins
            mass += mass_in_bin
            weighted_mass += mass_in_bin * w[i]
    return weighted_mass / (1 + mass)


def _interpolation_matrix(bins: int, cells: int) -> sparse.csr_array:
    """The matrix that takes values at the centres of the bins to their means over the env's cells.

    It works along one axis. It interpolates linearly to a few points in each cell, and averages.
    """
    points_per_cell = math.ceil(bins / cells)
    points = bin_centres(cells * points_per_cell)
    centres = bin_centres(bins)
    weights = np.array([np.interp(points, centres, unit_vector) for unit_vector in np.eye(bins)])
    return sparse.csr_array(weights.reshape(bins, cells, points_per_cell).mean(axis=2).T)


def with_fewer_intervals(
    intervals: Floats, gain: Floats, max_intervals: int, capacity: float
) -> Assortment:
    """Keep the most valuable intervals, and then widen them greedily while that pays.

    Args:
        intervals: an offer that has too many intervals.
        gain: the value of offering each equal bin.
        max_intervals: the number of intervals to keep.
        capacity: the largest volume that may be offered.
    """
    edges = equal_edges(len(gain))
    cumulative_gain = np.append(0.0, gain.cumsum())

    def values_of(pieces: Floats) -> Floats:
        """The total gain within each of some intervals."""
        at_ends = np.interp(pieces, edges, cumulative_gain)
        return at_ends[:, 1] - at_ends[:, 0]

    most_valuable = np.argsort(-values_of(intervals))[:max_intervals]
    offer = Assortment(intervals[most_valuable].tolist())

    while capacity - offer.volume > _VOLUME_TOLERANCE:
        # Add the best of the strips that lie just to the left or to the right of an interval.
        width = min(capacity - offer.volume, _STRIP_WIDTH)
        lefts, rights = offer.to_array().T
        left_strips = np.column_stack([lefts - width, lefts])
        right_strips = np.column_stack([rights, rights + width])
        strips = np.concatenate([left_strips, right_strips]).clip(0, 1)
        values = values_of(strips)
        if values.max() <= 0:
            break
        offer |= Assortment([strips[values.argmax()]])
    return offer
