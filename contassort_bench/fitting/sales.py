"""From a table's cells to a ``SalesLog`` on [0, 1], with every fault named by its row."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from contassort_env.estimation import SalesLog
from contassort_env.estimation.log import PurchaseOutsideOffer
from contassort_env.numerics.compiled import Floats, Integers
from contassort_env.support.checks import valid_range

from .amounts import parse_amounts
from .offers import merge_ranges, split_offers
from .sheet import Sheet

_NO_PURCHASE = ("", "na", "n/a", "nan", "null", "none")


@dataclass(frozen=True)
class Sales:
    """A sheet's contents in the user's units. Customers with one offer share its number."""

    sheet: Sheet
    values: Floats  # NaN for a non-buyer
    offer_of: Integers
    ranges: Floats
    owners: Integers
    whole_offers: list[int]

    @classmethod
    def parse(cls, sheet: Sheet, markers: Sequence[Any], decimal: str | None) -> "Sales":
        """Read the purchase column and, if there is one, the offer column."""
        if not len(sheet.rows):
            raise ValueError("there are no rows below the header")
        # Each distinct cell is read once.
        codes, cells = _distinct(sheet.columns[0])
        offer_of, offers = np.zeros(len(codes), dtype=np.int64), ["all"]
        if len(sheet.columns) > 1:
            offer_of, offers = _distinct(sheet.columns[1])
        ends, owners, whole = split_offers(offers, lambda i: _first_row(sheet, offer_of == i))
        words = {*_NO_PURCHASE, *(str(marker).strip().casefold() for marker in markers)}
        bought = [
            i
            for i, cell in enumerate(cells)
            if not (isinstance(cell, str) and cell.strip().casefold() in words)
        ]

        def where(i: int) -> str:
            rows = (
                codes == bought[i]
                if i < len(bought)
                else offer_of == owners[(i - len(bought)) // 2]
            )
            return _first_row(sheet, rows)

        amounts = parse_amounts([cells[i] for i in bought] + ends, decimal, where)
        values = np.full(len(cells), np.nan)
        values[bought] = amounts[: len(bought)]
        for marker in markers:
            with suppress(ValueError):
                values[values == float(marker)] = np.nan
        ranges = amounts[len(bought) :].reshape(-1, 2)
        return cls(sheet, values[codes], offer_of, ranges, owners, whole)

    def span(self) -> tuple[float, float]:
        """The smallest range that holds every purchase and offer."""
        seen = np.append(self.values, self.ranges)
        if np.nanmin(seen) == np.nanmax(seen):
            raise ValueError("all purchases are equal, so give the range with --range LOW HIGH")
        return valid_range((np.nanmin(seen), np.nanmax(seen)))

    def to_log(self, value_range: tuple[float, float], unlisted: int) -> SalesLog:
        """Rescale to [0, 1], adding ``unlisted`` non-buyers."""
        low, high = value_range
        named = f"the range {low:g} to {high:g}"
        if (outside := (self.values < low) | (self.values > high)).any():
            raise ValueError(
                f"{_first_row(self.sheet, outside)}: the purchase {self.values[outside][0]:g} is "
                f"outside {named}; widen --range, or name a marker with --no-purchase"
            )
        left, right = self.ranges.T
        for fault, bad in (
            ("must run from low to high", left >= right),
            (f"reaches outside {named}", (left < low) | (right > high)),
        ):
            if bad.any():
                row = _first_row(self.sheet, self.offer_of == self.owners[bad][0])
                raise ValueError(f"{row}: the offer {left[bad][0]:g}-{right[bad][0]:g} {fault}")
        if unlisted and self.offer_of.any():
            raise ValueError(
                "the offers vary, and what the unlisted non-buyers were offered is unknown: "
                "list one row for each customer"
            )
        intervals, owners = merge_ranges(
            np.concatenate([self.ranges, np.tile(value_range, (len(self.whole_offers), 1))]),
            np.append(self.owners, self.whole_offers).astype(np.int64),
        )
        x, intervals = ((amounts - low) / (high - low) for amounts in (self.values, intervals))
        try:
            return SalesLog.from_arrays(x, self.offer_of, intervals, owners, unlisted)
        except PurchaseOutsideOffer as error:
            raise ValueError(
                f"row {self.sheet.rows[error.customer]}: the purchase "
                f"{self.values[error.customer]:g} is outside that row's offer"
            ) from None


def _distinct(column: Any) -> tuple[Integers, list[Any]]:
    """Each row's index into the list of distinct cells. Missing values become blanks."""
    cells = pd.Series(column, dtype=object)
    if pd.api.types.infer_dtype(cells).startswith("mixed"):
        cells = cells.map(_hashable)
    codes, distinct = pd.factorize(cells.where(cells.notna(), ""))
    return codes, distinct.tolist()


def _hashable(cell: Any) -> Any:
    if isinstance(cell, list | tuple | np.ndarray):  # an offer given as (low, high) pairs
        pairs = [cell] if len(cell) and np.isscalar(cell[0]) else cell
        return tuple(map(tuple, pairs))
    return str(cell) if isinstance(cell, bool) else cell  # True would pass for the number 1


def _first_row(sheet: Sheet, mask: Any) -> str:
    return f"row {sheet.rows[int(np.argmax(mask))]}"
