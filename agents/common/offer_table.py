"""Counts that are kept apart for each offer, for models in which the offer itself matters."""

import numpy as np

from contassort_env.estimation import SalesLog
from contassort_env.internal.estimation import CellLog
from contassort_env.internal.numerics import Floats, Integers

# The most rows in a table. Any further offer joins the row that is most like it.
_MOST_ROWS = 512
# An offer joins an earlier row if the squared distance between their bin shares is below this.
_ALIKE = 0.25
# A squared distance that is worked out by a matrix product may be off by this much.
_ROUNDING = 1e-9
# A log's offers are counted in groups of this many, which bounds the memory.
_OFFERS_AT_ONCE = 8192


class OfferTable:
    """The customers of each offer, with a row for each offer and a column for each equal bin.

    Offers that differ by less than about half a bin share a row.

    Attributes:
        shares: the share of each bin that was on offer, averaged over the row's customers.
        customers: how many customers met each offer.
        sales: the purchases in each bin.
    """

    def __init__(self, bins: int) -> None:
        self.bins = bins
        self.shares = np.zeros((0, bins))
        self.customers = np.zeros(0)
        self.sales = np.zeros((0, bins))

    @property
    def non_buyers(self) -> Floats:
        """How many of each offer's customers bought nothing."""
        return self.customers - self.sales.sum(axis=1)

    def add(self, shares: Floats, customers: Floats, sales: Floats) -> None:
        """Count the customers of some offers. The arguments have a row for each offer."""
        rows = self._rows_for(shares)
        shown = self.shares * self.customers[:, None]
        np.add.at(shown, rows, shares * customers[:, None])
        np.add.at(self.customers, rows, customers)
        np.add.at(self.sales, rows, sales)
        self.shares = shown / self.customers[:, None]

    def add_log(self, log: SalesLog) -> None:
        """Count the customers of a log."""
        for shares, customers, sales in CellLog(log, self.bins).by_offer(_OFFERS_AT_ONCE):
            was_made = customers > 0
            self.add(shares[was_made], customers[was_made], sales[was_made])

    def _rows_for(self, shares: Floats) -> Integers:
        """Find each offer's row. While there is room, an offer unlike any other gets a new one."""
        # A quick test for all offers at once rules out most of a large log.
        nearest = self._shifted_distances(shares).min(axis=1, initial=np.inf)
        may_be_new = nearest + (shares**2).sum(axis=1) > _ALIKE - _ROUNDING
        for offer in shares[may_be_new]:
            if len(self.shares) == _MOST_ROWS:
                break
            if ((self.shares - offer) ** 2).sum(axis=1).min(initial=np.inf) >= _ALIKE:
                self.shares = np.vstack([self.shares, offer])
                self.customers = np.append(self.customers, 0)
                self.sales = np.vstack([self.sales, np.zeros(self.bins)])
        return self._shifted_distances(shares).argmin(axis=1)

    def _shifted_distances(self, shares: Floats) -> Floats:
        """The squared distance from each offer to each row, less the offer's own sum of squares.

        That sum is the same for all rows, so leaving it out does not change which row is nearest.
        """
        return (self.shares**2).sum(axis=1) - 2 * shares @ self.shares.T
