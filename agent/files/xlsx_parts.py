"""What the workbook library doesn't tell about an .xlsx file: how large it unpacks, and which cells have no value.

The library lays a sheet out as a full rectangle, so sizes are checked before it sees the file. It gives an error
such as #N/A, or a formula that was never worked out, as an empty cell, which would pass for a default.
"""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from agent.errors import InputError

MAX_UNPACKED_BYTES = 128 << 20
MAX_SHEET_CELLS = 16_000_000

_WORKBOOK, _RELATIONS, _STRINGS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/sharedStrings.xml"
_FILLED_CELL = re.compile(rb"""r=["']([A-Z]+)(\d+)["'][^<>]{0,200}(?<!/)>""")
_ERROR_CELL = re.compile(rb"""t=["']e["']""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]+)<")
_TEXT_RESULT = re.compile(rb"""t=["'](?:str|inlineStr)["']""")
_SHARED_CELL = re.compile(rb"""t=["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>(\d{1,9})<""")
_STRING_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")
_UNSAVED = "its formula has no saved value; open the workbook in a spreadsheet and save it"

Place = tuple[int, int]
"""A cell's row and column, from 0."""


class XlsxParts:
    """The files inside an .xlsx workbook."""

    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in self._archive.infolist()) > MAX_UNPACKED_BYTES:
            raise self._too_large()
        self._paths = {path.lower(): path for path in self._archive.namelist()}
        if _WORKBOOK not in self._paths:
            raise InputError(f"{name}: this is a zip archive but no .xlsx workbook; save it as .xlsx, or unpack it")
        # A part that is longer than it says fails its checksum here.
        if damaged := self._archive.testzip():
            raise zipfile.BadZipFile(f"its part {damaged!r} fails its checksum")
        workbook = ElementTree.fromstring(self._read(_WORKBOOK))
        self._never_calculated = any(
            settings.get("fullCalcOnLoad") in ("1", "true") for settings in workbook.iterfind("{*}calcPr")
        )
        targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(self._read(_RELATIONS))}
        self._sheets = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets.get(link, ""))).lstrip("/")
            for sheet in workbook.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }

    def check_sheet(self, sheet: str) -> dict[Place, str]:
        """Refuse a sheet that is too large to lay out, and say what is wrong with each cell that has no value."""
        xml = self._read(self._sheets.get(sheet, ""))
        self._check_size(sheet, xml)
        faults, zeros, calculated = {}, {}, False
        for found in _ERROR_CELL.finditer(xml):
            if cell := _cell_around(xml, found.start()):
                faults[cell[0]] = f"the cell holds the error {cell[1].decode(errors='replace')[:20]}"
        for found in _FORMULA.finditer(xml):
            if (cell := _cell_around(xml, found.start() - 1)) is None:
                continue
            place, value, is_text = cell
            if value == b"0":
                zeros[place] = _UNSAVED
            elif value or is_text:
                calculated = True
            else:
                faults[place] = _UNSAVED
        # A program that writes formulas without working them out saves 0 for each, and asks for a calculation.
        return faults | zeros if self._never_calculated and not calculated else faults

    def _check_size(self, sheet: str, xml: bytes) -> None:
        letters, rows = set(), set()
        for found in _FILLED_CELL.finditer(xml):
            letters.add(found[1])
            rows.add(found[2])
        column, row = (max(each, key=lambda text: (len(text), text), default=b"0")[:10] for each in (letters, rows))
        if rows and int(row) * (_column_index(column) + 1) > MAX_SHEET_CELLS:
            raise InputError(
                f"{self._name}: sheet {sheet!r} reaches to column {column.decode()} and row {int(row):,}, past the "
                f"limit of {MAX_SHEET_CELLS:,} cells; delete what lies outside the table"
            )
        # A text is stored once, and unpacks again in every cell that shows it.
        lengths = [len(text) for text in _STRING_END.split(self._read(_STRINGS))]
        if max(lengths) * len(letters) * len(rows) > MAX_UNPACKED_BYTES:
            indices = (int(found[1]) for found in _SHARED_CELL.finditer(xml))
            if sum(lengths[index] for index in indices if index < len(lengths)) > MAX_UNPACKED_BYTES:
                raise self._too_large()

    def _read(self, path: str) -> bytes:
        return self._archive.read(self._paths[path.lower()]) if path.lower() in self._paths else b""

    def _too_large(self) -> InputError:
        return InputError(f"{self._name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")


def _cell_around(xml: bytes, position: int) -> tuple[Place, bytes, bool] | None:
    """The cell whose tag begins last before a position: its place, its saved value, and whether that is text."""
    start = xml.rfind(b"<", 0, position + 1)
    tag_end = xml.find(b">", start) + 1
    if not (place := _FILLED_CELL.search(xml, start, tag_end)) or not (end := _CELL_END.search(xml, tag_end)):
        return None
    value = _VALUE.search(xml, tag_end, end.end())
    is_text = _TEXT_RESULT.search(xml, start, tag_end) is not None
    return (int(place[2]) - 1, _column_index(place[1])), value[1] if value else b"", is_text


def _column_index(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
