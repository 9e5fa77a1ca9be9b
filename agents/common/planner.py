"""From an estimate of v on equal bins to an offer that the action space can hold."""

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

_GROWTH_STEP, _HALVINGS = 0.01, 16


class Proposal(NamedTuple):
    """An action, and its regret per customer were the estimate true."""

    action: Floats32
    regret: float


class Planner(ABC):
    """Solves one problem again and again as the estimate changes. A subclass knows the domain."""

    _tolerance: float  # of ρ

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rho = problem, 0.0

    def plan(self, estimate: Floats, optimistic: Floats, affordable: float = 1.0) -> Proposal:
        """Take ρ from the estimate's optimum, and fill the capacity by optimistic·(w − ρ).

        If that optimum sells to more than the ``affordable`` share of customers, ρ is raised by the
        shadow price at which it would not.
        """
        v, upper = self._interpolated(estimate), self._interpolated(optimistic)
        self._rho = dinkelbach(
            lambda rho: self._best(v, rho),
            lambda offer: self._revenue(estimate, v, offer),
            self._rho,
            self._tolerance,
        ).revenue
        threshold = self._rho if affordable >= 1 else self._threshold(estimate, v, affordable)
        offer = self._within_limits(self._best(upper, threshold), optimistic, threshold)
        # Without a binding capacity nothing is explored, and any gap is the tolerance.
        explores = self._is_full(offer) and threshold == self._rho
        gap = self._rho - self._revenue(estimate, v, offer) if explores else 0.0
        return Proposal(self._action(offer), max(gap, 0.0))

    def _threshold(self, estimate: Floats, v: Floats, affordable: float) -> float:
        """The θ ≥ ρ at which the best offer's sales come nearest to that share, but not to 0."""
        raise NotImplementedError("only markets on the line have a stock")

    @abstractmethod
    def _interpolated(self, values: Floats) -> Floats:
        """From the estimate's bins to the points at which offers are chosen."""

    @abstractmethod
    def _best(self, v: Floats, rho: float) -> NDArray:
        """The offer within the capacity that maximises ∫v·(w − ρ)."""

    @abstractmethod
    def _revenue(self, estimate: Floats, v: Floats, offer: NDArray) -> float:
        """Per customer, under the estimate, which ``v`` interpolates."""

    @abstractmethod
    def _action(self, offer: NDArray) -> Floats32: ...

    @abstractmethod
    def _is_full(self, offer: NDArray) -> bool: ...

    def _within_limits(self, offer: NDArray, optimistic: Floats, threshold: float) -> NDArray:
        return offer


def planner_for(problem: Problem, bins: int | None = None) -> Planner:
    """``bins`` says that estimates will always have so many an axis, as they must in a cube."""
    if problem.dimensions == 1:
        return _LinePlanner(problem, bins)
    assert bins is not None
    return _CubePlanner(problem, bins)


class _LinePlanner(Planner):
    """An offer is an array of intervals, whose ends may fall anywhere."""

    _tolerance = 0.01

    def __init__(self, problem: Problem, bins: int | None) -> None:
        super().__init__(problem)
        x, w = problem.revenue.knots()
        kept = np.ones(len(x), dtype=bool)
        if bins:  # two knots a bin will do, with those where w turns or jumps
            kept = np.diff((2 * bins * x).astype(int), prepend=-1) > 0
            jumps = np.flatnonzero(np.diff(x) == 0)
            kept[turning_points(w)] = kept[jumps] = kept[jumps + 1] = True
        self._x, self._w = x[kept], w[kept]
        self._centres = self._bin_revenues = np.empty(0)

    def _interpolated(self, values: Floats) -> Floats:
        if len(values) != len(self._centres):
            self._centres = bin_centres(len(values))
            self._bin_revenues = self._problem.revenue.bin_means(len(values))
        return np.interp(self._x, self._centres, values)

    def _best(self, v: Floats, rho: float) -> Floats:
        return best_intervals(self._x, v, self._w, rho, self._problem.capacity)

    def _revenue(self, estimate: Floats, v: Floats, offer: Floats) -> float:
        return _revenue_of_intervals(estimate, self._bin_revenues, offer)

    def _threshold(self, estimate: Floats, v: Floats, affordable: float) -> float:
        def sold(theta: float) -> float:
            return _revenue_of_intervals(estimate, np.ones(len(estimate)), self._best(v, theta))

        low, high = self._rho, float(self._w.max())
        if sold(low) <= affordable:
            return low
        high += 1e-3 * (high - low)  # past any flat top of w
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if sold(middle) > affordable else (low, middle)
        return high if sold(high) > 0 and sold(low) + sold(high) > 2 * affordable else low

    def _action(self, offer: Floats) -> Floats32:
        return to_action(offer, len(offer), self._problem.action_space.shape[0])

    def _is_full(self, offer: Floats) -> bool:
        capacity = self._problem.capacity
        return capacity < 1 and sum(b - a for a, b in offer.tolist()) > capacity - 1e-9

    def _within_limits(self, offer: Floats, optimistic: Floats, threshold: float) -> Floats:
        if len(offer) <= (limit := self._problem.action_space.max_intervals):
            return offer
        gain = optimistic * (self._bin_revenues - threshold)
        return _with_fewer_intervals(offer, gain, limit, self._problem.capacity).to_array()


class _CubePlanner(Planner):
    """An offer is a mask of the env's cells."""

    _tolerance = 1e-12

    def __init__(self, problem: Problem, bins: int) -> None:
        super().__init__(problem)
        space, self._shape = cast(CellScores, problem.action_space), (bins,) * problem.dimensions
        self._w, self._limit = problem.revenue.bin_means(space.cells), space.limit
        self._onto_cells = [_interpolation(bins, space.cells)] * problem.dimensions

    def _interpolated(self, values: Floats) -> Floats:
        return along_axes(self._onto_cells, values.reshape(self._shape)).ravel() / len(self._w)

    def _best(self, v: Floats, rho: float) -> Booleans:
        offered = np.zeros(len(v), dtype=bool)
        choose_largest(v * (self._w - rho), self._limit, offered)
        return offered

    def _revenue(self, estimate: Floats, v: Floats, offer: Booleans) -> float:
        return subset_revenue(v, self._w, offer)

    def _action(self, offer: Booleans) -> Floats32:
        return 2 * offer.astype(np.float32) - 1

    def _is_full(self, offer: Booleans) -> bool:
        return np.count_nonzero(offer) == self._limit


@kernel
def _revenue_of_intervals(v: Floats, w: Floats, intervals: Floats) -> float:
    """With v and w constant on each of their equal bins."""
    bins, mass, sales = len(v), 0.0, 0.0
    for k in range(len(intervals)):
        left, right = intervals[k, 0] * bins, intervals[k, 1] * bins
        for i in range(int(left), min(int(right) + 1, bins)):
            piece = (min(right, i + 1) - max(left, i)) * v[i] / bins
            mass, sales = mass + piece, sales + piece * w[i]
    return sales / (1 + mass)


def _interpolation(bins: int, cells: int) -> sparse.csr_array:
    """From values at the bins' centres to their means over the env's cells."""
    x = bin_centres(cells * -(-bins // cells))
    weights = np.array([np.interp(x, bin_centres(bins), one) for one in np.eye(bins)])
    return sparse.csr_array(weights.reshape(bins, cells, -1).mean(axis=2).T)


def _with_fewer_intervals(
    intervals: Floats, gain: Floats, limit: int, capacity: float
) -> Assortment:
    """Keep the ``limit`` most valuable intervals, then widen them in strips while it pays."""
    cells = len(gain)
    edges = equal_edges(cells)
    total = np.append(0.0, gain.cumsum())
    worth = np.diff(np.interp(intervals, edges, total), axis=1).ravel()
    kept = Assortment(intervals[np.argsort(-worth)[:limit]].tolist())
    while (room := capacity - kept.volume) > 1e-9:
        step = min(room, _GROWTH_STEP)
        strips = np.add.outer(kept.to_array(), [-step, 0, step]).clip(0, 1)
        strips = np.concatenate([strips[:, 0, :2], strips[:, 1, 1:]])
        worth = np.diff(np.interp(strips, edges, total), axis=1).ravel()
        if worth.max() <= 0:
            break
        kept |= Assortment([strips[worth.argmax()]])
    return kept
