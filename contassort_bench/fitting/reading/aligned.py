"""Tables whose columns are set apart by spaces, as programs print them."""

import re
from collections.abc import Iterable, Iterator

_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")  # words that single spaces join
_RULE = re.compile(r"\s*[-=]{2}[-=+\s]*")

Span = tuple[int, int]


def header_names(line: str) -> list[list[str]]:
    """The ways to read a header: with names of several words, if wider gaps allow, or of one."""
    readings = [[name.strip('"') for name in form.findall(line)] for form in (_PHRASE, _WORD)]
    return [names for names in readings if len(names) > 1]


def aligned_rows(
    header_line: str, header: list[str], lines: Iterable[str], first_number: int
) -> Iterator[tuple[int, list[str]]]:
    """Each line's cells. Where some are missing or hold spaces, their places decide."""
    by_phrase = len(_PHRASE.findall(header_line)) == len(header) or "  " in header_line.strip()
    form = _WORD if len(_WORD.findall(header_line)) == len(header) else _PHRASE
    columns = [name.span() for name in form.finditer(header_line)]
    for number, line in enumerate(lines, first_number):
        if number == first_number and _RULE.fullmatch(line):
            continue
        words, phrases = _WORD.findall(line), list(_PHRASE.finditer(line))
        if by_phrase and (cells := _by_place(phrases, columns)):
            yield number, cells
        elif len(phrases) == len(header):
            yield number, [phrase[0].strip('"') for phrase in phrases]
        elif len(words) in (0, len(header)):
            yield number, [word.strip('"') for word in words]
        elif cells := _by_place(list(_WORD.finditer(line)), columns):
            yield number, cells
        else:
            raise ValueError(
                f"row {number} does not line up with the header's {len(header)} columns; write NA "
                "in empty cells, or separate the cells with commas"
            )


def _by_place(cells: list[re.Match[str]], columns: list[Span]) -> list[str] | None:
    """Each cell under the one name that it overlaps, or None if that leaves a doubt."""
    if len(cells) > 1 and cells[0].end() <= columns[0][0]:
        cells = cells[1:]  # a data frame's index, which has no name
    row = [""] * len(columns)
    for cell in cells:
        under = [i for i, (a, b) in enumerate(columns) if a < cell.end() and cell.start() < b]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = cell[0].strip('"')
    return row
