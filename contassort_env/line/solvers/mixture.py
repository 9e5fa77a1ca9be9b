"""The best offer to a mixture of logit classes, by local search from many starts.

Class m has the weight ω_m. Under an offer S, let B_m = ∫_S v_m, and let ρ_m be the revenue from
that class. The offer earns R(S) = Σ ω_m·ρ_m. A product's *gain* is the rate at which offering it
raises R, which is Σ ω_m·v_m·(w − ρ_m) / (1 + B_m).

The best offer fills the capacity where the gain is largest and positive. This condition is
necessary but not sufficient, so the solver has to search. It cuts [0, 1] into cells, and offers
some share of each. It then moves volume from the cell of least gain to the cell of most gain, until
no move helps. It climbs like this from random offers first, and then from offers near the best one
so far, which is iterated local search.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.compiled import Floats, inline_kernel, kernel
from ...numerics.functions import Vectorised, equal_edges
from ...optimum import Optimum
from ..assortment import Assortment
from .continuum import leftmost, without_slivers

# The number of random offers from which the search on coarse cells starts.
_STARTS = 96
# Each round of the iterated search starts from this many offers near the best one.
_KICKS = 96
# The iterated search ends after a round without a better offer, or after this many rounds.
_KICK_ROUNDS = 8
# The most local optima that are then refined.
_FINALISTS = 4
# Coarse cells may misjudge a local optimum by this share of the best revenue.
_CLOSE = 3e-3
# Refinement works on this many equal cells, cut further at the market's own edges.
_FINE_CELLS = 4096
# The number of rounds of refinement.
_REFINEMENTS = 4
# Each round adds this many small cells on either side of each end. The next round's cells are
# smaller by the same factor.
_CUTS = 8
# Relative differences in the gain below this are rounding noise.
_TIE = 1e-12
# The local search stops when the least gain on offer is within this share of the best one left.
_CONVERGED = 1e-8
# An unused capacity of no more than this is rounding error.
_NO_ROOM = 1e-15
# A cell's share that is this close to 0 or 1 is rounded to it.
_WHOLE_SHARE = 1e-12
# The most bisections in one line search.
_BISECTIONS = 30

# The rows of the array that holds each class's totals.
_MASS = 0  # 1 + ∫v
_SALES = 1  # ∫vw


class _Cells(NamedTuple):
    """The cells on which the search works.

    Attributes:
        edges: the cells' edges.
        v: v at the cells' centres, with a column for each class.
        w: w at the cells' centres.
        weights: each class's share of the customers.
    """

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
        """Climb again from ``offer``, with ever smaller cells around its ends."""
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
    # The coarse cells keep every stride-th edge, so that there are no more than _FINE_CELLS.
    stride = math.ceil(len(edges) / _FINE_CELLS)
    coarse = cells_between(np.append(edges[:-1:stride], 1.0))

    found = _local_optima(coarse, capacity, starts, _KICK_ROUNDS)

    # Refine the few local optima that come close to the best.
    close = [value for value in sorted(found, reverse=True) if value >= (1 - _CLOSE) * max(found)]
    finalists = [refined(_as_offer(found[value], coarse.edges)) for value in close[:_FINALISTS]]
    return max(finalists, default=Optimum(Assortment(), 0.0), key=lambda best: best.revenue)


def quick_mixture_offer(
    v: Floats, w: Floats, weights: Floats, capacity: float, starts: int
) -> Assortment:
    """The best offer that a short search on equal cells finds. An agent can afford this often.

    Args:
        v: v on each cell, with a column for each class.
        w: w on each cell.
        weights: each class's share of the customers.
        capacity: the largest volume that may be offered.
        starts: the number of random offers to climb from.
    """
    cells = _Cells(equal_edges(len(w)), np.ascontiguousarray(v), w, weights)
    found = _local_optima(cells, capacity, starts, kick_rounds=0)
    return _as_offer(found[max(found)], cells.edges)


def _local_optima(
    cells: _Cells, capacity: float, starts: int, kick_rounds: int
) -> dict[float, Floats]:
    """Search on the cells, and return the shares of each local optimum by its scaled revenue."""
    rng = np.random.default_rng(0)
    scale = float(np.abs(cells.w).max()) or 1.0
    found: dict[float, Floats] = {}

    def climb_from(offers: Floats) -> None:
        # Local optima whose revenues agree to seven digits count as one.
        for shares in offers:
            value = _climb(cells, capacity, shares) / scale
            found.setdefault(float(f"{value:.7g}"), shares)

    climb_from(_random_offers(cells, capacity, starts, rng))
    for _ in range(kick_rounds):
        best = max(found)
        climb_from(_offers_near(found[best], cells, capacity, rng))
        if max(found) == best:
            break
    return found


def _random_offers(cells: _Cells, capacity: float, count: int, rng: np.random.Generator) -> Floats:
    """Return ``count`` rows of shares, each the best offer for a random guess at the gain."""
    shape = (count, len(cells.weights))

    # Guess each class's ρ and its factor ω / (1 + B).
    rho = rng.random(shape) * max(cells.w.max(), 0.0)
    denominators = (1 + np.diff(cells.edges) @ cells.v) ** rng.random(shape)
    factors = cells.weights / denominators * rng.lognormal(0, 2, shape)

    # Guess the volume to offer. Two starts in three use the whole capacity.
    volumes = capacity * np.minimum(rng.uniform(0, 3, (count, 1)), 1)
    return _greedy_offers(cells, factors, rho, volumes)


def _offers_near(
    shares: Floats, cells: _Cells, capacity: float, rng: np.random.Generator
) -> Floats:
    """Return rows of shares, each the best offer for a disturbed version of one offer's gain."""
    volumes = shares * np.diff(cells.edges)
    denominators = 1 + volumes @ cells.v
    rho = (volumes * cells.w) @ cells.v / denominators

    # Disturb each class's ρ and its factor. The kicks run from slight to strong.
    shape = (_KICKS, len(cells.weights))
    strengths = np.geomspace(0.03, 1, _KICKS)[:, None]
    factors = cells.weights / denominators * np.exp(3 * strengths * rng.standard_normal(shape))
    rho = rho + strengths * max(cells.w.max(), 0.0) * rng.uniform(-1, 1, shape)
    return _greedy_offers(cells, factors, rho, np.full((_KICKS, 1), capacity))


def _greedy_offers(cells: _Cells, factors: Floats, rho: Floats, volumes: Floats) -> Floats:
    """For each row of factors and of ρ, offer up to its volume where their gain is largest."""
    widths = np.diff(cells.edges)
    gain = (factors @ cells.v.T) * cells.w - (factors * rho) @ cells.v.T

    # Fill the volume in order of falling gain.
    order = np.argsort(-gain, axis=1, kind="stable")
    ranked_widths = widths[order]
    volume_before = ranked_widths.cumsum(axis=1) - ranked_widths
    ranked_shares = ((volumes - volume_before) / ranked_widths).clip(0, 1)
    shares = np.empty(gain.shape)
    np.put_along_axis(shares, order, ranked_shares, axis=1)
    return shares * (gain > 0)


@kernel
def _climb(cells: _Cells, capacity: float, shares: Floats) -> float:
    """Improve ``shares`` in place, and return their revenue. Of tied cells, the left-most wins."""
    edges, v, w, weights = cells
    size, classes = v.shape

    # Sum each class's totals under the starting offer, and find the unused capacity.
    totals = np.zeros((2, classes))
    totals[_MASS] = 1.0
    room = capacity
    for i in range(size):
        volume = shares[i] * (edges[i + 1] - edges[i])
        room -= volume
        for m in range(classes):
            totals[_MASS, m] += volume * v[i, m]
            totals[_SALES, m] += volume * v[i, m] * w[i]

    change = np.empty((2, classes))
    factors = np.empty(classes)
    rho = np.empty(classes)
    for _ in range(4 * size):
        for m in range(classes):
            factors[m] = weights[m] / totals[_MASS, m]
            rho[m] = totals[_SALES, m] / totals[_MASS, m]

        # Choose the pair: the best cell that can take more, and the worst that can give some up.
        # Cell −1 is the unused capacity, whose gain is 0.
        best = -1
        most = 0.0
        worst = -1
        least = 0.0 if room > _NO_ROOM else np.inf
        for i in range(size):
            gain = 0.0
            for m in range(classes):
                gain += factors[m] * v[i, m] * (w[i] - rho[m])
            if shares[i] < 1 and gain > most + _TIE * abs(gain):
                best = i
                most = gain
            if shares[i] > 0 and gain < least + _TIE * abs(gain):
                worst = i
                least = gain
        if most - least <= _CONVERGED * most:
            break

        # Find the direction: how the totals change for each unit of volume that moves from the
        # worst cell to the best. `limit` is the most volume that can move.
        change[:] = 0.0
        limit = room if worst < 0 else np.inf
        for i, sign in ((best, 1.0), (worst, -1.0)):
            if i >= 0:
                free = 1 - shares[i] if sign > 0 else shares[i]
                limit = min(limit, free * (edges[i + 1] - edges[i]))
                for m in range(classes):
                    change[_MASS, m] += sign * v[i, m]
                    change[_SALES, m] += sign * v[i, m] * w[i]

        # Line search along that direction.
        step = _best_step(totals, change, weights, limit)
        if step == 0 and limit > 0:  # Only rounding error is left.
            break

        # Take the step.
        for m in range(classes):
            totals[_MASS, m] += step * change[_MASS, m]
            totals[_SALES, m] += step * change[_SALES, m]
        for i, sign in ((best, 1.0), (worst, -1.0)):
            if i < 0:
                room += sign * step
            else:
                share = shares[i] + sign * step / (edges[i + 1] - edges[i])
                shares[i] = round(share) if abs(share - round(share)) < _WHOLE_SHARE else share
    return (weights * totals[_SALES] / totals[_MASS]).sum()


@inline_kernel
def _best_step(totals: Floats, change: Floats, weights: Floats, limit: float) -> float:
    """How far the revenue keeps rising as ``totals`` move along ``change``, by bisection."""
    low, high = 0.0, limit
    step = limit
    for _ in range(_BISECTIONS):
        # The revenue's slope at this step, by the quotient rule.
        slope = 0.0
        for m in range(len(weights)):
            rise = change[_SALES, m] * totals[_MASS, m] - change[_MASS, m] * totals[_SALES, m]
            slope += weights[m] * rise / (totals[_MASS, m] + step * change[_MASS, m]) ** 2
        if slope >= 0:
            low = step
        else:
            high = step
        if low == high:
            break
        step = (low + high) / 2
    return low


def _shares_of(offer: Assortment, edges: Floats) -> Floats:
    """Return 1 for each cell on offer, and 0 for the others. The offer's ends must be edges."""
    ends_passed = np.searchsorted(offer.to_array().ravel(), edges[:-1], side="right")
    return (ends_passed % 2).astype(float)


def _as_offer(shares: Floats, edges: Floats) -> Assortment:
    """Turn the cells' shares into an offer."""
    # Runs of whole cells become intervals.
    ends = edges[np.flatnonzero(np.diff(shares == 1, prepend=False, append=False))]
    intervals = ends.reshape(-1, 2).tolist()

    # A part of a cell lies on the side of the fuller neighbour.
    padded = np.pad(shares, 1)
    for i in np.flatnonzero((shares > 0) & (shares < 1)):
        left, right = edges[i : i + 2]
        length = shares[i] * (right - left)
        share_on_left = padded[i]
        share_on_right = padded[i + 2]
        if share_on_left >= share_on_right:
            intervals.append([left, min(left + length, right)])
        else:
            intervals.append([right - length, right])
    return Assortment(intervals)
