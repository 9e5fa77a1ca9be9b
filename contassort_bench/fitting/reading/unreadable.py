"""Cells that calamine would pass off as blank, and so as non-buyers; and sheets too vast for it."""

import posixpath
import re
import zipfile
from xml.etree import ElementTree
from xml.parsers import expat

ERROR = "a spreadsheet error such as #N/A or #DIV/0!"
_UNCALCULATED = "a formula that was never calculated; open the file in a spreadsheet and save it"
_MAX_UNPACKED_MEGABYTES = 1000
_MAX_CELLS = 50_000_000
_PLACE = re.compile(r"\$?([A-Z]{1,7})\$?(\d+)")
# A sheet without any of these is spelt the usual way, small, and has no formula or error.
_UNUSUAL = (b"<f", b":c", b"<c>", b'"e"', b"'", b"&#", b"<!", b"\0")
_FAR = re.compile(rb'r="[A-Za-z](?:[A-Za-z]|[2-9]\d{6}|\d{8})')

BadCells = tuple[int, range, str]  # a row from 1, columns from 0, and what is wrong


def unreadable_cells(archive: zipfile.ZipFile) -> dict[str, list[BadCells]]:
    """The problems of each sheet of an xlsx or ods file, by its name."""
    if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_MEGABYTES * 10**6:
        raise ValueError(f"the workbook unpacks past the limit of {_MAX_UNPACKED_MEGABYTES} MB")
    members = {usual_name(name): name for name in archive.namelist()}
    if "content.xml" in members:
        return _OdsScan("").of(archive.read(members["content.xml"]))
    links = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
    book = ElementTree.fromstring(archive.read(members["xl/workbook.xml"]))
    targets = {link.attrib["Id"]: posixpath.join("xl", link.attrib["Target"]) for link in links}
    problems: dict[str, list[BadCells]] = {}
    for sheet in book.iterfind(".//{*}sheet"):
        xml = archive.read(members[usual_name(targets[_local(sheet.attrib)["id"]])])
        if not _is_plain(xml):
            problems |= _XlsxScan(sheet.attrib["name"]).of(xml)
    return problems


def usual_name(member: str) -> str:
    """A member's name, whatever the case and the slashes that its writer chose."""
    return posixpath.normpath(member.replace("\\", "/").lower()).lstrip("/")


def _is_plain(xml: bytes) -> bool:
    start = max(xml.find(b"<sheetData>"), 0)
    cells = xml.count(b'<c r="')
    return not (
        any(xml.find(mark, start) >= 0 for mark in _UNUSUAL)
        or cells != xml.count(b"<c", start, xml.rfind(b"</sheetData>"))
        or _FAR.search(xml, start)
    )


def _local(attributes: dict[str, str]) -> dict[str, str]:
    return {re.split("[:}]", key)[-1]: value for key, value in attributes.items()}


class _Scan:
    """A pass over a sheet's XML that knows which cell it is in."""

    def __init__(self, sheet: str) -> None:
        self.problems: dict[str, list[BadCells]] = {}
        self.begin(sheet)

    def begin(self, sheet: str) -> None:
        self.found = self.problems[sheet] = []
        self.row = self.column = self._last_row = self._last_column = 0

    def of(self, xml: bytes) -> dict[str, list[BadCells]]:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.Parse(xml, True)
        return self.problems

    def filled(self) -> None:
        """One stray cell far from the data would make the reader fill in all the rest."""
        self._last_row = max(self._last_row, self.row)
        self._last_column = max(self._last_column, self.column)
        if self._last_row * self._last_column > _MAX_CELLS:
            raise ValueError(
                f"a sheet reaches row {self._last_row:,} and column {self._last_column:,}, past "
                f"the limit of {_MAX_CELLS:,} cells; save the log as CSV"
            )

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        raise NotImplementedError


class _XlsxScan(_Scan):
    _kind, _formula, _has_value_tag, _value = "", False, False, ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "c":
            self.column += 1
            if place := _PLACE.fullmatch(attributes.get("r", "").upper()):
                letters = enumerate(place[1].encode()[::-1])
                self.row, self.column = int(place[2]), sum((c - 64) * 26**i for i, c in letters)
            self._kind, self._value = attributes.get("t", ""), ""
            self._formula = self._has_value_tag = False
        elif tag == "f":
            self._formula = True
        elif tag in ("v", "is"):
            self._has_value_tag, self.parser.CharacterDataHandler = True, self._read
            self.filled()

    def _read(self, text: str) -> None:
        self._value += text.strip()

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("v", "is"):
            self.parser.CharacterDataHandler = None
        elif tag == "c":
            # A formula may well have been calculated to give empty text.
            known = self._value or (self._has_value_tag and self._kind in ("str", "inlineStr"))
            if self._kind == "e" or (self._formula and not known):
                cause = ERROR if self._kind == "e" else _UNCALCULATED
                self.found.append((self.row, range(self.column - 1, self.column), cause))


class _OdsScan(_Scan):
    _first_row, _first_column, _formula_without_value = 0, 0, False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "table":
            self.begin(_local(attributes).get("name", ""))
        elif tag == "table-row":
            self._first_row, self.column = self.row + 1, 0
            self.row += int(_local(attributes).get("number-rows-repeated", 1))
        elif tag in ("table-cell", "covered-table-cell"):
            cell = _local(attributes)
            kinds = [value for key, value in attributes.items() if key.endswith("value-type")]
            self._first_column = self.column
            self.column += int(cell.get("number-columns-repeated", 1))
            if kinds or "value" in cell:
                self.filled()
            self._formula_without_value = "formula" in cell and not kinds
            if "error" in kinds:
                self._report(ERROR)
        elif tag == "p":  # a formula that gave empty text has an empty paragraph
            self._formula_without_value = False

    def end(self, tag: str) -> None:
        if self._formula_without_value and tag.endswith("table-cell"):
            self._report(_UNCALCULATED)

    def _report(self, cause: str) -> None:
        self.found.append((self._first_row, range(self._first_column, self.column), cause))
