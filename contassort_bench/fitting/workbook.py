"""Cells of an xlsx file that the reader would pass off as blank, and so as non-buyers."""

import io
import re
import zipfile
from xml.etree import ElementTree

_MAX_UNPACKED_MEGABYTES = 1000
_MAX_CELLS = 50_000_000
_CAUSES = {
    "a spreadsheet error such as #N/A or #DIV/0!": rb'<c [^>]*t="e"[^>]*>',
    "a formula that was never calculated; open the file in a spreadsheet and save it": (
        rb'<c (?![^>]*t="str")[^>]*><f[ >][^<]*</f>(?:<v ?/>|<v></v>)?</c>'
    ),
}


def unreadable_cells(data: bytes) -> dict[str, list[tuple[int, int, str]]]:
    """For each sheet's name: (row from 1, column from 0, what is wrong)."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_MEGABYTES * 10**6:
            raise ValueError(f"the workbook unpacks past the limit of {_MAX_UNPACKED_MEGABYTES} MB")
        try:
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        except ElementTree.ParseError as error:
            raise zipfile.BadZipFile(error) from None
        targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        problems = {}
        for sheet in book.iterfind(".//{*}sheet"):
            target = next(targets[v] for key, v in sheet.attrib.items() if key.endswith("}id"))
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            _refuse_vast_sheet(xml)
            problems[sheet.attrib["name"]] = _scan(xml)
    return problems


def _scan(xml: bytes) -> list[tuple[int, int, str]]:
    found = []
    if b't="e"' in xml or b"<f" in xml:
        for cause, pattern in _CAUSES.items():
            for cell in re.finditer(pattern, xml):
                if place := re.search(rb'r="([A-Z]+)(\d+)"', cell[0]):
                    found.append((int(place[2]), _column_number(place[1]) - 1, cause))
    return sorted(found)


def _refuse_vast_sheet(xml: bytes) -> None:
    """One stray cell far from the data would make the reader fill in all the rest."""
    corner = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', xml[:5000])
    if corner and _column_number(corner[1]) * int(corner[2]) > _MAX_CELLS:
        raise ValueError(
            f"a sheet reaches cell {corner[1].decode()}{int(corner[2])}, past the limit of "
            f"{_MAX_CELLS:,} cells; save the log as CSV"
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(letters[::-1]))
