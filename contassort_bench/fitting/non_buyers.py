"""How many customers bought nothing. The scale of v rests on this count."""

from dataclasses import replace

import numpy as np

from .reading.sheet import Sheet
from .sales import Sales

_COMMON = 0.05  # of the amounts


def with_zeros_settled(sales: Sales, zeros: str | None, notes: list[str]) -> Sales:
    """Zeros mark non-buyers in most logs, and free products in some; refuses to guess."""
    is_zero = sales.values == 0
    if zeros == "no-purchase":
        return replace(sales, values=np.where(is_zero, np.nan, sales.values))
    if zeros is None and (count := sales.customers(is_zero)):
        amounts = sales.customers(sales.bought)
        which = (
            f"{count:,} of the {amounts:,} amounts are 0 (first in row {sales.rows[is_zero][0]})"
        )
        non_buyers = sales.customers() - amounts
        if count > 1 and (count >= _COMMON * amounts or count > non_buyers > 0):
            raise ValueError(
                f"{which}; say whether they are non-buyers, with --zeros no-purchase, or "
                "purchases, with --zeros purchase"
            )
        notes.append(f"{which} and count as purchases; --zeros no-purchase makes them non-buyers")
    return sales


def unlisted_non_buyers(
    sales: Sales, sheet: Sheet, customers: int | None, blank_rows: str | None, notes: list[str]
) -> int:
    """The non-buyers to add to those with a row of their own; refuses to guess."""
    listed, blank = sales.customers(), sheet.blank_rows
    listed_non_buyers = sales.customers(~sales.bought)
    if listed_non_buyers == listed:
        raise ValueError("the log has no purchases, so there is nothing to fit")

    unlisted = 0
    if blank:
        which = f"{len(blank):,} blank rows (the first is row {blank[0]})"
        # In a wider table whose non-buyers fill other cells, an empty row is only padding.
        in_doubt = sheet.width == 1 or not listed_non_buyers
        if in_doubt and blank_rows is None and customers is None:
            raise ValueError(
                f"{which} may be customers who bought nothing; settle it with "
                "--blank-rows no-purchase or --blank-rows skip"
            )
        unlisted = len(blank) if blank_rows == "no-purchase" else 0
        notes.append(f"{which} were {'counted as non-buyers' if unlisted else 'skipped'}")

    if customers is not None:
        if customers < listed + unlisted:
            raise ValueError(f"--customers is {customers:,}, but the log has {listed + unlisted:,}")
        if listed_non_buyers and customers > listed + unlisted:
            notes.append(f"--customers adds {customers - listed:,} non-buyers to those in the log")
        unlisted = customers - listed
    if not listed_non_buyers and not unlisted:
        raise ValueError(
            "every customer in the log bought something, so the scale of v cannot be known: give "
            "the number of all customers, buyers or not, with --customers, or name the value that "
            "marks a non-buyer with --no-purchase"
        )
    return unlisted
