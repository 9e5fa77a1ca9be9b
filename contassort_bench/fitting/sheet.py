"""Named columns of a table, wherever in a file its header lies."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from contassort_env.estimation.log import MAX_CUSTOMERS

HEADER_SEARCH = 50  # rows that may stand above the header
TOO_MANY_ROWS = f"the limit is {MAX_CUSTOMERS:,} rows"
_TOTALS = ("total", "totals", "sum", "grand total")


@dataclass
class Sheet:
    """The wanted columns' cells, with each row's number in the file.

    Attributes:
        blank_rows: the numbers of wholly empty rows, which are in no column.
        width: how many columns the header names.
    """

    columns: list[Any]
    rows: Any
    width: int
    blank_rows: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def normalise(name: Any) -> str:
    """A header without differences of case, spacing or Unicode form."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\u200b", "").replace("_", " ")
    return " ".join(text.casefold().split())


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing but white space."""
    return isinstance(cell, str) and not cell.strip()


def positions(header: Sequence[Any], names: Sequence[str | None]) -> list[int] | None:
    """Where ``names`` stand in ``header``, or None. The name None means the only column."""
    cells = [normalise(cell) for cell in header]
    found = []
    for name in names:
        matches = [i for i, cell in enumerate(cells) if cell == normalise(name or cell) and cell]
        if len(matches) > 1 and name is not None:
            raise ValueError(f"the header has {len(matches)} columns named {name!r}")
        if len(matches) != 1:
            return None
        found.append(matches[0])
    return found


def missing_column(headers: Iterable[Sequence[Any]], names: Sequence[str | None]) -> ValueError:
    """The error for a file in which no row fits ``names``; it lists the likeliest header."""
    named = [[str(cell).strip() for cell in row if not is_blank(cell)] for row in headers]
    header = max(named, key=lambda row: sum(cell[0].isalpha() for cell in row), default=[])
    if not header:
        return ValueError("the table is empty")
    listed = ", ".join(repr(cell[:40]) for cell in header[:30])
    if None in names:
        return ValueError(f"name the purchase column with --column; the columns are {listed}")
    absent = [name for name in names if positions(header, [name]) is None] or names
    return ValueError(f"there is no column {absent[0]!r}; the columns are {listed}")


def collect(
    header: Sequence[Any], header_row: int, wanted: list[int], body: Iterable[tuple[int, list[Any]]]
) -> Sheet:
    """Gather the wanted columns from numbered rows, refusing rows whose cells may have shifted."""
    width = len(header)
    sheet = Sheet([[] for _ in wanted], [], sum(not is_blank(cell) for cell in header))
    if header_row > 1:
        sheet.notes.append(f"the header is in row {header_row}; the rows above it were not read")
    targets, needed = list(zip(wanted, sheet.columns, strict=True)), max(wanted) + 1
    first_length, last = 0, None
    missing_value = [""] if width == 1 else None  # programs write it as a quoted ""
    for number, row in body:
        if (not row or is_blank(row[0])) and all(map(is_blank, row)) and row != missing_value:
            sheet.blank_rows.append(number)
            continue
        first_length = first_length or len(row)
        if len(row) < needed or (
            len(row) > width and (len(row) != first_length or not all(map(is_blank, row[width:])))
        ):
            raise ValueError(
                f"row {number} has {len(row)} cells, but the header has {width}; remove the row "
                "if it is no customer, and quote any value that contains the separator"
            )
        for position, column in targets:
            column.append(row[position])
        sheet.rows.append(number)
        last = row
    if last and any(normalise(cell).rstrip(":") in _TOTALS for cell in last):
        raise ValueError(f"row {sheet.rows[-1]} looks like a total, not a customer; remove it")
    return sheet
