"""The best offer to a mixture of logit classes, by local search from many starts.

With B_m = ∫_S v_m and ρ_m the class's revenue, R(S) = Σ ω_m·ρ_m, and a product's *gain* is
Σ ω_m·v_m·(w − ρ_m) / (1 + B_m). A best set fills the capacity where the gain is largest and
positive, but so does every local optimum. The search cuts [0, 1] into cells, each offered by some
share, and moves volume from the cell of least gain to that of most until none is left to move.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.compiled import Floats, inline_kernel, kernel
from ...numerics.functions import Vectorised, equal_edges
from ...optimum import Optimum
from ..assortment import Assortment
from .continuum import leftmost, without_slivers

_STARTS, _FINALISTS = 96, 4
_CLOSE = 3e-3  # of the best revenue: coarse cells may misjudge a local optimum by so much
_FINE_CELLS, _REFINEMENTS, _CUTS = 4096, 4, 8
_TIE = 1e-12


class _Cells(NamedTuple):
    """Their edges, each class's v and the common w at their centres, and the classes' weights."""

    edges: Floats
    v: Floats
    w: Floats
    weights: Floats


def solve_mixture(
    preferences: Sequence[Vectorised],
    weights: Floats,
    revenue: Vectorised,
    capacity: float,
    edges: Floats,
    revenue_of: Callable[[Assortment], float],
    starts: int = _STARTS,
) -> Optimum:
    """The best offer found. ``edges`` cut [0, 1] into cells on which every function is smooth."""

    def cells_between(points: Floats) -> _Cells:
        x = (points[:-1] + points[1:]) / 2
        v = np.column_stack([preference(x) for preference in preferences])
        return _Cells(points, v, revenue(x), weights.copy())

    def refined(offer: Assortment) -> Optimum:
        for level in range(_REFINEMENTS):
            steps = np.arange(-_CUTS, _CUTS + 1) / _FINE_CELLS / _CUTS**level
            near_ends = np.add.outer(offer.to_array().ravel(), steps).clip(0, 1)
            cells = cells_between(np.union1d(fine, near_ends))
            shares = _shares_of(offer, cells.edges)
            _climb(cells, capacity, shares)
            offer = _as_offer(shares, cells.edges)
        offer = leftmost(without_slivers(offer), capacity)
        return Optimum(offer, revenue_of(offer))

    fine = np.union1d(edges, equal_edges(_FINE_CELLS))
    coarse = cells_between(np.append(edges[: -1 : -(-len(edges) // _FINE_CELLS)], 1.0))
    found: dict[float, Floats] = {}
    scale = float(np.abs(coarse.w).max()) or 1.0
    for shares in _starts(coarse, capacity, starts):
        found.setdefault(float(f"{_climb(coarse, capacity, shares) / scale:.7g}"), shares)
    close = [value for value in sorted(found, reverse=True) if value >= (1 - _CLOSE) * max(found)]
    finalists = [refined(_as_offer(found[value], coarse.edges)) for value in close[:_FINALISTS]]
    return max(finalists, default=Optimum(Assortment(), 0.0), key=lambda best: best.revenue)


def _starts(cells: _Cells, capacity: float, count: int) -> Floats:
    """Sets that would be best for some guess at each class's ρ and B, and at the volume to use."""
    rng, widths = np.random.default_rng(0), np.diff(cells.edges)
    shape = count, len(cells.weights)
    rho = rng.random(shape) * max(cells.w.max(), 0.0)
    factors = (
        cells.weights / (1 + widths @ cells.v) ** rng.random(shape) * rng.lognormal(0, 2, shape)
    )
    gain = (factors @ cells.v.T) * cells.w - (factors * rho) @ cells.v.T
    order = np.argsort(-gain, axis=1, kind="stable")
    volumes = capacity * np.minimum(rng.uniform(0, 3, (count, 1)), 1)
    shares, before = np.empty(gain.shape), widths[order].cumsum(axis=1) - widths[order]
    np.put_along_axis(shares, order, ((volumes - before) / widths[order]).clip(0, 1), axis=1)
    return shares * (gain > 0)


@kernel
def _climb(cells: _Cells, capacity: float, shares: Floats) -> float:
    """Improve ``shares`` in place, and return their revenue. Of tied cells, the left-most wins."""
    edges, v, w, weights = cells
    size, classes = v.shape
    totals, room = np.zeros((2, classes)), capacity  # 1 + ∫v and ∫vw of each class
    totals[0] = 1.0
    for i in range(size):
        volume = shares[i] * (edges[i + 1] - edges[i])
        room -= volume
        for m in range(classes):
            totals[0, m] += volume * v[i, m]
            totals[1, m] += volume * v[i, m] * w[i]
    change, factors, rho = np.empty((2, classes)), np.empty(classes), np.empty(classes)
    for _ in range(4 * size):
        for m in range(classes):
            factors[m], rho[m] = weights[m] / totals[0, m], totals[1, m] / totals[0, m]
        # Cell −1 is the unused capacity, whose gain is 0.
        best, worst, most, least = -1, -1, 0.0, 0.0 if room > 1e-15 else np.inf
        for i in range(size):
            gain = 0.0
            for m in range(classes):
                gain += factors[m] * v[i, m] * (w[i] - rho[m])
            if shares[i] < 1 and gain > most + _TIE * abs(gain):
                best, most = i, gain
            if shares[i] > 0 and gain < least + _TIE * abs(gain):
                worst, least = i, gain
        if most - least <= 1e-8 * most:
            break
        change[:], limit = 0.0, room if worst < 0 else np.inf
        for i, sign in ((best, 1.0), (worst, -1.0)):
            if i >= 0:
                free = 1 - shares[i] if sign > 0 else shares[i]
                limit = min(limit, free * (edges[i + 1] - edges[i]))
                for m in range(classes):
                    change[0, m] += sign * v[i, m]
                    change[1, m] += sign * v[i, m] * w[i]
        step = _best_step(totals, change, weights, limit)
        if step == 0 < limit:  # only rounding error is left
            break
        for m in range(classes):
            totals[0, m] += step * change[0, m]
            totals[1, m] += step * change[1, m]
        for i, sign in ((best, 1.0), (worst, -1.0)):
            if i < 0:
                room += sign * step
            else:
                share = shares[i] + sign * step / (edges[i + 1] - edges[i])
                shares[i] = round(share) if abs(share - round(share)) < 1e-12 else share
    return (weights * totals[1] / totals[0]).sum()


@inline_kernel
def _best_step(totals: Floats, change: Floats, weights: Floats, limit: float) -> float:
    """How far the revenue keeps rising as ``totals`` move along ``change``, by bisection."""
    low, high, step = 0.0, limit, limit
    for _ in range(30):
        slope = 0.0
        for m in range(len(weights)):
            rise = change[1, m] * totals[0, m] - change[0, m] * totals[1, m]
            slope += weights[m] * rise / (totals[0, m] + step * change[0, m]) ** 2
        low, high = (step, high) if slope >= 0 else (low, step)
        if low == high:
            break
        step = (low + high) / 2
    return low


def _shares_of(offer: Assortment, edges: Floats) -> Floats:
    """1 for each cell on offer. The offer's ends are among the edges."""
    return (np.searchsorted(offer.to_array().ravel(), edges[:-1], side="right") % 2).astype(float)


def _as_offer(shares: Floats, edges: Floats) -> Assortment:
    """A cell's share lies on the side of its fuller neighbour."""
    ends = edges[np.flatnonzero(np.diff(shares == 1, prepend=False, append=False))]
    intervals, beside = ends.reshape(-1, 2).tolist(), np.pad(shares, 1)
    for i in np.flatnonzero((shares > 0) & (shares < 1)):
        left, right = edges[i : i + 2]
        length = shares[i] * (right - left)
        is_left = beside[i] >= beside[i + 2]
        intervals.append([left, min(left + length, right)] if is_left else [right - length, right])
    return Assortment(intervals)
