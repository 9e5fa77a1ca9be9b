"""From an estimate of v on cells to an offer that the action space can hold."""

import numpy as np

from contassort_env import Assortment, Problem
from contassort_env.estimation.cells import coverage
from contassort_env.numerics.compiled import Floats
from contassort_env.numerics.functions import bin_centres, equal_edges
from contassort_env.solvers.continuum import best_set, dinkelbach

_GROWTH_STEP = 0.01


class Planner:
    """Solves one problem again and again as the estimate changes. Ends fall between cells."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._x, self._w = problem.revenue.knots()
        self._cell_revenues = np.empty(0)
        self._rho = 0.0

    def plan(self, estimate: Floats, optimistic: Floats) -> tuple[Assortment, float]:
        """Take ρ from the estimate's optimum, and fill the capacity by optimistic·(w − ρ).

        Returns the offer and its regret per customer, were the estimate true.
        """
        cells, capacity = len(estimate), self._problem.capacity
        if len(self._cell_revenues) != cells:
            self._cell_revenues = self._problem.revenue.bin_means(cells)

        def revenue_of(offer: Assortment) -> float:
            masses = coverage(offer, cells) * estimate / cells
            return float((masses * self._cell_revenues).sum() / (1 + masses.sum()))

        v, hoped = (np.interp(self._x, bin_centres(cells), y) for y in (estimate, optimistic))
        self._rho = dinkelbach(
            lambda rho: best_set(self._x, v, self._w, rho, capacity), revenue_of, self._rho, 0.01
        ).revenue
        offer = best_set(self._x, hoped, self._w, self._rho, capacity)
        limit = self._problem.action_space.max_intervals
        if len(offer.intervals) > limit:
            gain = optimistic * (self._cell_revenues - self._rho)
            offer = _with_fewer_intervals(offer, gain, limit, capacity)
        regret = self._rho - revenue_of(offer)
        # Without a binding capacity nothing is explored, and any gap is the solver's tolerance.
        return offer, max(regret, 0.0) if offer.volume > capacity - 1e-9 and capacity < 1 else 0.0


def _with_fewer_intervals(
    offer: Assortment, gain: Floats, limit: int, capacity: float
) -> Assortment:
    """Keep the ``limit`` most valuable intervals, then widen them in strips while it pays."""
    cells = len(gain)
    edges = equal_edges(cells)
    total = np.append(0.0, gain.cumsum())
    intervals = offer.to_array()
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
