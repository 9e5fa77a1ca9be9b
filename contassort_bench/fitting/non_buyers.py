"""How many customers bought nothing. The scale of v rests on this count."""

import numpy as np

from .sales import Sales


def unlisted_non_buyers(
    sales: Sales, customers: int | None, blank_rows: str | None, notes: list[str]
) -> int:
    """The non-buyers to add to those with a row of their own; refuses to guess."""
    listed, blank = len(sales.values), sales.sheet.blank_rows
    listed_non_buyers = int(np.isnan(sales.values).sum())
    if listed_non_buyers == listed:
        raise ValueError("the log has no purchases, so there is nothing to fit")

    unlisted = 0
    if blank:
        which = f"{len(blank):,} blank rows (the first is row {blank[0]})"
        # In a wider table whose non-buyers fill other cells, an empty row is only padding.
        in_doubt = sales.sheet.width == 1 or not listed_non_buyers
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
    if (zeros := int((sales.values == 0).sum())) > 1:
        notes.append(f"{zeros:,} purchases are 0; if those are non-buyers, pass --no-purchase 0")
    return unlisted
