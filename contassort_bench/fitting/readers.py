"""Delimited text, Excel workbooks, data frames and arrays, each read into a ``Sheet``."""

import csv
import io
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from contassort_env.estimation.log import MAX_CUSTOMERS
from contassort_env.support.checks import one_of
from contassort_env.support.files import decode, read_bytes

from .sheet import (
    HEADER_SEARCH,
    TOO_MANY_ROWS,
    Sheet,
    collect,
    is_blank,
    missing_column,
    positions,
)
from .workbook import unreadable_cells

MAX_MEGABYTES = 500
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_WORD = re.compile(r"\W*[^\W\d]([^\W\d]|\W*$)")  # not R500 or 1e5
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Names = Sequence[str | None]


def read_file(
    path: str | os.PathLike[str], names: Names, encoding: str | None = None, tab: str | None = None
) -> Sheet:
    """Read the named columns of a file, telling its kind from its contents."""
    data = read_bytes(path, MAX_MEGABYTES)
    if data.startswith(_OLD_EXCEL):
        raise ValueError("this is an old or password-protected Excel file; save it as xlsx or CSV")
    if data.startswith(_ZIP):
        try:
            return _read_workbook(data, names, tab)
        except (CalamineError, zipfile.BadZipFile, KeyError) as error:
            raise ValueError(f"this is not a readable xlsx workbook: {error}") from None
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_CUSTOMERS + HEADER_SEARCH:
        raise ValueError(TOO_MANY_ROWS)
    return _read_text(decode(data, "the file", encoding).encode(), names)


def read_frame(frame: pd.DataFrame, names: Names) -> Sheet:
    """Take the named columns of a data frame. Rows are counted from 1."""
    if len(frame) > MAX_CUSTOMERS:
        raise ValueError(TOO_MANY_ROWS)
    wanted = positions(list(frame.columns), names)
    if wanted is None:
        raise missing_column([list(frame.columns)], names)
    columns = [frame.iloc[:, position] for position in wanted]
    return Sheet(columns, np.arange(1, len(frame) + 1), frame.shape[1])


def _read_text(utf8: bytes, names: Names) -> Sheet:
    lines = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="")
    top = list(islice(lines, HEADER_SEARCH))
    splits = [_split(line) for line in top]
    for start in _likeliest_first([cells for _, cells in splits], names):
        delimiter, header = splits[start]
        if wanted := positions(header, names):
            lines.seek(0)
            spanning: list[int] = []
            body = _numbered_rows(islice(lines, start + 1, None), delimiter, start + 1, spanning)
            sheet = collect(header, start + 1, wanted, body)
            if spanning:
                sheet.notes.append(
                    f"{len(spanning):,} rows, from row {spanning[0]}, have a quoted value that "
                    "runs over several lines; each counts as one customer"
                )
            return sheet
    raise missing_column([cells for _, cells in splits], names)


def _likeliest_first(rows: list[list[Any]], names: Names) -> list[int]:
    """Candidate header rows. A one-cell title must not pass for the header of a wider table."""
    filled = [[cell for cell in row if not is_blank(cell)] for row in rows]
    worded = [i for i, row in enumerate(filled) if any(_WORD.match(str(c)) for c in row)]
    if None in names:  # only a file that begins with its one header
        first = next((i for i, row in enumerate(filled) if row), None)
        return [first] if first in worded and all(len(filled[i]) == 1 for i in worded) else []
    return sorted(range(len(rows)), key=lambda i: len(filled[i]) < 2 or i not in worded)


def _split(line: str) -> tuple[str, list[str]]:
    """The delimiter that cuts ``line`` into the most cells, and those cells."""
    options = [
        (delimiter, next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)))
        for delimiter in _NO_DELIMITER + _DELIMITERS[::-1]  # names hold commas more often than tabs
    ]
    return max(options, key=lambda option: len(option[1]))


def _numbered_rows(
    lines: Iterator[str], delimiter: str, offset: int, spanning: list[int]
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != _NO_DELIMITER)
    read = 0
    try:
        for row in reader:
            if reader.line_num > read + 1:
                spanning.append(offset + read + 1)
                if row[-1].endswith(("\n", "\r")) and delimiter in row[-1]:
                    raise csv.Error("a quotation mark is never closed")
            yield offset + read + 1, row
            read = reader.line_num
    except csv.Error as error:
        raise ValueError(f"row {offset + read + 1} is malformed: {error}") from None


def _read_workbook(data: bytes, names: Names, tab: str | None) -> Sheet:
    problems = unreadable_cells(data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    found, tops = {}, []
    for name in book.sheet_names if tab is None else [one_of("sheet", tab, book.sheet_names)]:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        top = rows[:HEADER_SEARCH]
        tops += top
        for start in _likeliest_first(top, names):
            if wanted := positions(top[start], names):
                found[name] = rows, start, wanted
                break
    if not found:
        raise missing_column(tops, names)
    if len(found) > 1:
        raise ValueError(f"several sheets fit ({', '.join(found)}); choose one with --sheet")
    [(name, (rows, start, wanted))] = found.items()
    for row, column, cause in problems.get(name, ()):
        if row > start + 1 and column in wanted:
            raise ValueError(f"row {row} holds {cause}")
    body = ((i, [] if row == [""] else row) for i, row in enumerate(rows[start + 1 :], start + 2))
    return collect(rows[start], start + 1, wanted, body)
