"""What a seller has seen: sales, and the customers who bought nothing, on any equal bins."""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from contassort_env import Assortment, Problem, Region
from contassort_env.internal.markets import NO_PURCHASE, Action, as_action
from contassort_env.internal.numerics import Floats, Floats32
from contassort_env.internal.support import whole_number

from .bins import bin_of, shares_of
from .customer_types import CustomerTypes

_MAX_CELLS = 2**22
_MOST_TABLES, _MOST_OPEN_OFFERS = 8, 4096


@dataclass(slots=True)
class _Showing:
    """The customers of one row who met one offer."""

    row: int
    offer: Assortment | Region
    customers: int = 0
    refusals: int = 0


class Table:
    """Counts with axes row and bin. Part of a bin counts by its share.

    Attributes:
        sales: the purchases in each bin.
        refusals: the customers who were shown it, and bought nothing at all.
        shown: all who were shown it.
    """

    def __init__(self, bins: int, dimensions: int, rows: int) -> None:
        whole_number("bins in all × types", rows * bins**dimensions, high=_MAX_CELLS)
        self._bins, self._last_row = bins, rows - 1  # a table of one row pools everybody
        self.sales, self.refusals, self.shown = (np.zeros((rows, bins**dimensions)) for _ in "srs")

    def add_sale(self, row: int, product: list[float]) -> None:
        """Count one purchase."""
        self.sales[min(row, self._last_row), bin_of(product, self._bins)] += 1

    def add_sales(self, rows: ArrayLike, products: Floats) -> None:
        """Count purchases, given with a row for each coordinate."""
        along = np.clip(products * self._bins, 0, self._bins - 1).astype(np.int64)
        numbers = np.ravel_multi_index(tuple(along), (self._bins,) * len(along))
        np.add.at(self.sales, (np.minimum(rows, self._last_row), numbers), 1)

    def add_showing(self, showing: _Showing) -> None:
        """Count the customers who met an offer."""
        row, shares = min(showing.row, self._last_row), shares_of(showing.offer, self._bins)
        self.refusals[row] += showing.refusals * shares
        self.shown[row] += showing.customers * shares


class SalesHistory:
    """What a ``BatchAgent`` has been told so far.

    Attributes:
        customers: how many there have been.
        non_buyers: how many of them bought nothing.
    """

    # For our own agents, customers fall into *rows*: one for each type and a last for those of
    # unknown type, or one for each period of time, or else just one. Without `keeps_log`, memory is
    # bounded, but every table must first be asked for before any customer comes.

    def __init__(self, problem: Problem, keeps_log: bool = True) -> None:
        self._problem, self._keeps_log, self._types = problem, keeps_log, CustomerTypes(problem)
        self.customers = self.non_buyers = self._periods = 0
        self.customers_by_row = [0] * (1 if problem.contexts is None else len(problem.contexts) + 1)
        self.last_sale: Assortment | Region | None = None  # the offer, if the last customer bought
        self._tables: dict[tuple[int, bool], Table] = {}
        # Offers join the tables only when those are read, so that blocks round as single steps do.
        self._open: dict[tuple[int, bytes], _Showing] = {}
        self._showings: list[_Showing] = []
        self._sales = array("f")  # each purchase's row and coordinates

    def counts(self, bins: int, context: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """Each bin's sales, and its refusals: the non-buyers who were shown it.

        Under logit, sales ÷ refusals estimates ∫v over the bin, whatever the offers were.

        Args:
            bins: how many equal bins. In a cube it counts along an axis, and the arrays are flat,
                in C order.
            context: count only the customers of the type that has these features. In a market
                without types, as with limited stock, all customers are of one.

        Returns:
            Two new arrays, sales and refusals, with an entry for each bin.

        Raises:
            ValueError: ``bins`` is outside its limits, or the context is unknown.
        """
        row = None if self._problem.contexts is None else self._types.number(context)
        if row is not None and self.customers_by_row[-1] == self.customers > 1:
            raise ValueError("the history knows no customer's type: call act(observation[2:])")
        table = self.table(bins, by_row=row is not None)
        return table.sales[row or 0].copy(), table.refusals[row or 0].copy()

    def table(self, bins: int, by_row: bool = False) -> Table:
        """The counts so far, which the caller must not change.

        Args:
            bins: as for ``counts``.
            by_row: keep the rows apart.
        """
        self._close_offers()
        if (key := (whole_number("bins", bins), by_row)) not in self._tables:
            table = self._from_log(*key)
            if self._keeps_log and len(self._tables) >= _MOST_TABLES:
                del self._tables[next(iter(self._tables))]
            self._tables[key] = table
        return self._tables[key]

    def split_time(self, periods: int) -> None:
        """Before any customer comes: make the rows equal periods of the horizon."""
        self._periods, self.customers_by_row = periods, [0] * periods

    def row(self, context: ArrayLike | None = None) -> int:
        """The row of the next customer, who has this context."""
        return self._row_of(self._types.number(context) if self._problem.features else None)

    def customers_left_in_row(self) -> float:
        """Until the present period ends; ∞ if it never does."""
        if (following := self._row_of(None) + 1) >= self._periods:
            return math.inf
        return -(-following * self._problem.horizon // self._periods) - self.customers

    def record(self, action: Action, product: list[float] | None, number: int | None) -> None:
        """Count one customer, of the type with this number if that is known."""
        row = self._row_of(number)
        showing = self._count(row, action, 1, product is None)
        self.last_sale = None if product is None else showing.offer
        if product is not None:
            for table in self._tables.values():
                table.add_sale(row, product)
            if self._keeps_log:
                self._sales.extend((row, *product))

    def record_block(self, action: Floats32, purchases: Floats) -> None:
        """Count customers who met one offer: a column each, a product or ``NO_PURCHASE``."""
        while purchases.size:
            size = int(min(self.customers_left_in_row(), purchases.shape[1]))
            row, bought = self._row_of(None), purchases[0, :size] != NO_PURCHASE
            products = purchases[:, :size][:, bought].astype(np.float32)  # as a seller sees them
            showing = self._count(row, action, size, size - products.shape[1])
            self.last_sale = showing.offer if bought[-1] else None
            for table in self._tables.values():
                table.add_sales(row, products.astype(np.float64))
            if self._keeps_log:
                self._sales.frombytes(np.insert(products, 0, row, axis=0).T.tobytes())
            purchases = purchases[:, size:]

    def _row_of(self, number: int | None) -> int:
        if self._periods:
            return min(self.customers * self._periods // self._problem.horizon, self._periods - 1)
        return len(self.customers_by_row) - 1 if number is None else number

    def _count(self, row: int, action: Action, customers: int, refusals: int) -> _Showing:
        space = self._problem.action_space
        key = row, (action if type(action) is np.ndarray else as_action(action, space)).tobytes()
        if (showing := self._open.get(key)) is None:
            if len(self._open) >= _MOST_OPEN_OFFERS:
                self._close_offers()
            showing = self._open[key] = _Showing(row, space.decode(action))
        showing.customers += customers
        showing.refusals += refusals
        self.customers += customers
        self.non_buyers += refusals
        self.customers_by_row[row] += customers
        return showing

    def _close_offers(self) -> None:
        for showing in self._open.values():
            for table in self._tables.values():
                table.add_showing(showing)
        if self._keeps_log:
            self._showings += self._open.values()
        self._open = {}

    def _from_log(self, bins: int, by_row: bool) -> Table:
        if self.customers and not self._keeps_log:
            raise ValueError(f"this history keeps no log, and so cannot be counted on {bins} bins")
        dimensions = self._problem.dimensions
        table = Table(bins, dimensions, len(self.customers_by_row) if by_row else 1)
        sales = np.array(self._sales, np.float64).reshape(-1, 1 + dimensions).T
        table.add_sales(sales[0].astype(np.int64), sales[1:])
        for showing in self._showings:
            table.add_showing(showing)
        return table
