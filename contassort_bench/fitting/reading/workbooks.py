"""Spreadsheets: xlsx and ods by calamine, and xls by xlrd, which tells errors from blanks."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineWorkbook

from contassort_env.internal.support import one_of

from .sheet import HEADER_SEARCH, Names, Sheet, collect, likeliest_first, missing_column, positions
from .unreadable import ERROR, BadCells, unreadable_cells, usual_name

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, KeyError, ParseError, ExpatError)

Tab = tuple[str, list[list[Any]], list[BadCells]]


def is_workbook(data: bytes) -> bool:
    """Whether ``data`` is a spreadsheet, and not just any archive."""
    if not data.startswith(b"PK") or not zipfile.is_zipfile(io.BytesIO(data)):
        return data.startswith(_OLD_EXCEL)
    names = map(usual_name, zipfile.ZipFile(io.BytesIO(data)).namelist())
    return any(name == "content.xml" or name.startswith("xl/") for name in names)


def read_workbook(data: bytes, names: Names, tab: str | None) -> Sheet:
    """Read the named columns from the one sheet that has them."""
    found, tops = {}, []
    for name, rows, problems in (_old_tabs if data.startswith(_OLD_EXCEL) else _tabs)(data, tab):
        top = rows[:HEADER_SEARCH]
        tops += top
        for start in likeliest_first(top, names):
            if wanted := positions(top[start], names):
                found[name] = rows, start, wanted, problems
                break
    if not found:
        raise missing_column(tops, names)
    if len(found) > 1:
        raise ValueError(f"several sheets fit ({', '.join(found)}); choose one with --sheet")
    [(rows, start, wanted, problems)] = found.values()
    for row, columns, cause in problems:
        if row > start + 1 and any(column in columns for column in wanted):
            raise ValueError(f"row {row} holds {cause}")
    body = ((i, [] if row == [""] else row) for i, row in enumerate(rows[start + 1 :], start + 2))
    return collect(rows[start], start + 1, wanted, body)


def _chosen(names: list[str], tab: str | None) -> list[str]:
    return names if tab is None else [one_of("sheet", tab, names)]


def _tabs(data: bytes, tab: str | None) -> Iterator[Tab]:
    try:
        problems = unreadable_cells(archive := zipfile.ZipFile(file := io.BytesIO(data)))
        # calamine finds no member that starts so and, in older releases, none with a backslash.
        if any(name[:1] in "/." or "\\" in name for name in archive.namelist()):
            with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
                for name in archive.namelist():
                    copy.writestr(usual_name(name), archive.read(name))
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.getvalue()))
        for name in _chosen(book.sheet_names, tab):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, rows, problems.get(name, [])
    except _DAMAGE as error:
        raise ValueError(f"this is not a readable xlsx or ods workbook: {error}") from None


def _old_tabs(data: bytes, tab: str | None) -> Iterator[Tab]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
    except Exception as error:  # damage shows as errors of many kinds
        raise ValueError(
            f"this Excel file is damaged or password-protected ({error}); save it as xlsx or CSV"
        ) from None
    no_amounts = {xlrd.XL_CELL_DATE: "a date", xlrd.XL_CELL_BOOLEAN: "TRUE or FALSE"}
    no_amounts[xlrd.XL_CELL_ERROR] = ERROR
    for name in _chosen(book.sheet_names(), tab):
        sheet = book.sheet_by_name(name)
        problems = [
            (row + 1, range(column, column + 1), no_amounts[kind])
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind in no_amounts
        ]
        yield name, [sheet.row_values(row) for row in range(sheet.nrows)], problems
