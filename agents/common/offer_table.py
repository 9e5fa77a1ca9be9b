"""Counts that are kept apart for each offer, for models in which the offer itself matters."""

import numpy as np

from contassort_env.estimation import SalesLog
from contassort_env.internal.estimation import CellLog
from contassort_env.internal.numerics import Floats, Integers

# The most rows in a table. Any further offer joins the row that is most like it.
_MOST_ROWS = 512
# An offer joins an earlier row if the squares of their differences in bin shares sum to less.
_ALIKE = 0.25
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
        for offer in shares:
            if len(self.shares) == _MOST_ROWS:
                break
            if ((self.shares - offer) ** 2).sum(axis=1).min(initial=np.inf) >= _ALIKE:
                self.shares = np.vstack([self.shares, offer])
                self.customers = np.append(self.customers, 0)
                self.sales = np.vstack([self.sales, np.zeros(self.bins)])

        # This is each squared distance, less a term that is the same for all of an offer's rows.
        distances = (self.shares**2).sum(axis=1) - 2 * shares @ self.shares.T
        return distances.argmin(axis=1)
