"""A sales log summed over equal cells, on each of which v is taken to be constant."""

import numpy as np
from scipy import sparse

from ..assortment import Assortment
from ..numerics.compiled import Floats, Integers
from ..numerics.functions import equal_edges
from .log import SalesLog


def cell_of(x: Floats, cells: int) -> Integers:
    """The index of the cell that holds each point."""
    return np.minimum(x * cells * (1 + 1e-15), cells - 1).astype(np.int64)  # 0.29 × 100 < 29


def coverage(offer: Assortment, cells: int) -> Floats:
    """The share of each cell that ``offer`` covers."""
    ends = np.append(0.0, offer.to_array())
    lengths = np.diff(ends) * (np.arange(len(ends) - 1) % 2)
    return cells * np.diff(np.interp(equal_edges(cells), ends, np.append(0.0, lengths.cumsum())))


class CellLog:
    """The logit likelihood Σ_j s_j·log m_j − Σ_g n_g·log(1 + Σ_j a_gj·m_j) of cell masses m.

    s_j counts sales in cell j, n_g the customers shown offer g, and a_gj is the share of cell j
    in that offer. Every operation takes time linear in the number of offers.
    """

    def __init__(self, log: SalesLog, cells: int) -> None:
        self.sales = np.bincount(cell_of(log.purchases, cells), minlength=cells).astype(np.float64)
        self.visits, self.passes = log._visits, log._passes
        # An offer's mass is a signed sum of the cumulative mass, interpolated at its ends.
        position = log._intervals.ravel() * cells
        edge = np.minimum(position.astype(np.int32), cells - 1)
        sign = np.tile([-1.0, 1.0], len(log._intervals))
        beyond = sign * (position - edge)
        self._ends = sparse.csr_array(
            (
                np.column_stack([sign - beyond, beyond]).ravel(),
                np.column_stack([edge, edge + 1]).ravel(),
                4 * np.searchsorted(log._owners, np.arange(len(self.visits) + 1)),
            ),
            shape=(len(self.visits), cells + 1),
        )

    def offer_masses(self, masses: Floats) -> Floats:
        """Σ_j a_gj·m_j for each offer."""
        return np.maximum(self._ends @ np.append(0.0, masses.cumsum()), 0.0)

    def spread(self, weights: Floats) -> Floats:
        """Σ_g weights_g·a_gj for each cell; exactly 0 where no weighted offer reaches."""
        totals = _sum_beyond(weights @ self._ends)
        return np.where(totals > 1e-12 * weights.sum(), totals, 0.0)

    def exposure(self, masses: Floats) -> Floats:
        """Each cell's expected sales per unit of its mass."""
        return self.spread(self.visits / (1 + self.offer_masses(masses)))

    def information(self, masses: Floats) -> Floats:
        """Minus the likelihood's Hessian in log m."""
        weights = self.visits / (1 + self.offer_masses(masses)) ** 2
        ends = (self._ends.T @ sparse.diags_array(weights) @ self._ends).toarray()
        together = _sum_beyond(_sum_beyond(ends).T)
        return np.diag(masses * self.exposure(masses)) - np.outer(masses, masses) * together


def _sum_beyond(at_edges: Floats) -> Floats:
    """For each cell, the sum over the edges to its right."""
    return at_edges[:0:-1].cumsum(axis=0)[::-1]
