"""The XML of an .xlsx sheet: its errors and formats, and a copy that calamine can read where it could not."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cache, cached_property
from xml.etree import ElementTree

import numpy as np

from surveyalloc.arrays import Ints
from surveyalloc.labels import UNCALCULATED
from surveyalloc.reading.workbooks.display import BUILT_IN_FORMATS, Display, Place, cell_name, tells

_TAG = rb"<(?:\w+:)?"
_CELL = re.compile(_TAG + rb"c(\s[^>]*?)?(?:/>|>(.*?)</(?:\w+:)?c>)", re.DOTALL)
_ROW = re.compile(_TAG + rb"row[\s>]")
_PLACE = re.compile(rb"""\br=["']([A-Z]{0,3})([0-9]{1,7})["']""")
_COLUMN = re.compile(rb"""\br=["']([A-Z]{1,3})[0-9]""")
_ROW_NUMBER = re.compile(rb"""\br=["']([0-9]{1,7})["']""")
_STYLE = re.compile(rb"""\ss=["']([0-9]+)["']""")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_VALUE = re.compile(_TAG + rb"v(?:\s[^>]*)?>([^<]+)<")
_FORMULA = re.compile(_TAG + rb"f[\s>/]")
_VALUELESS_FORMULA = re.compile(rb"(?:f>|<f [^>]*/>)(?:<v ?/>|<v></v>)?</c>")
_HIDDEN_ROW = re.compile(_TAG + rb"""row\s(?=[^>]*\bhidden=["'](?:1|true))[^>]*?\br=["']([0-9]{1,7})""")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_ROOMY = 2_000_000
"""Calamine makes room for every cell between the outermost ones. So many cost it little."""
_LONGEST_DURATION = 999_999_999
"""In days. Python holds no longer one."""


class Package:
    """The parts of an .xlsx or .xlsb file, found by their relations, as their names are free."""

    def __init__(self, contents: bytes) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(contents))
        self._names = {name.replace("\\", "/").lower(): name for name in self.archive.namelist()}
        self.workbook = next(
            (part for kind, part in self._relations("").values() if kind == "officeDocument"),
            "xl/workbook.xml",
        )
        self.parts = self._relations(self.workbook)
        """The kind and the name of each part of the workbook, by its id."""

    def read(self, part: str) -> bytes:
        name = self._names.get(part.lower())
        return b"" if name is None else self.archive.read(name)

    def styles(self) -> bytes:
        return next((self.read(part) for kind, part in self.parts.values() if kind == "styles"), b"")

    def with_sheet(self, part: str, xml: bytes) -> bytes:
        """The workbook with other contents in one sheet, and none in the rest."""
        sheets = {self._names.get(name.lower()) for kind, name in self.parts.values() if kind == "worksheet"}
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as copy:
            copy.writestr(self._names[part.lower()], xml)
            for name in set(self.archive.namelist()) - sheets:
                copy.writestr(name, self.archive.read(name))
        return file.getvalue()

    def _relations(self, part: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(part)
        found = {}
        for relation in _elements(self.read(posixpath.join(folder, "_rels", f"{name}.rels")), "Relationship"):
            target = posixpath.normpath(posixpath.join(folder, relation.get("Target", ""))).lstrip("/")
            found[relation.get("Id", "")] = relation.get("Type", "").rpartition("/")[2], target
        return found


def _elements(xml: bytes, path: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(xml).findall("{*}" + path.replace("/", "/{*}")) if xml else []


class XmlSheet:
    def __init__(self, package: Package, name: str) -> None:
        sheets = _elements(package.read(package.workbook), "sheets/sheet")
        about = {sheet.get("name"): sheet.attrib for sheet in sheets}[name]
        relation = next((value for key, value in about.items() if key.endswith("}id")), "")
        self._package, self._part = package, package.parts[relation][1]
        self._xml = package.read(self._part)

    def display(self) -> Display:
        display = Display()
        telling = {style: code for style, code in self._formats.items() if tells(code)}
        if b"hidden=" in self._xml:
            display.hidden_rows = [int(number) - 1 for number in _HIDDEN_ROW.findall(self._xml)]
        failing = re.search(rb"""t=["']e["']""", self._xml) or _VALUELESS_FORMULA.search(self._xml)
        self._note_placeholders(display)
        if not (failing or telling):
            return display
        for place, attributes, inside in self._cells():
            kind, style = _TYPE.search(attributes), _STYLE.search(attributes)
            if style:
                display.note_format(place, telling.get(style[1]))
            if not failing:
                continue
            value = _VALUE.search(inside)
            if kind and kind[1] == b"e" and value:
                display.errors[place] = value[1].decode(errors="replace")
            elif not value and _FORMULA.search(inside) and not (kind and kind[1] in (b"str", b"inlineStr")):
                display.errors[place] = UNCALCULATED
        return display

    def _note_placeholders(self, display: Display) -> None:
        """A program that cannot calculate writes 0 for each formula, and asks the spreadsheet to do it."""
        workbook = self._package.read(self._package.workbook)
        if not (_AWAITS_CALCULATION.search(workbook) and _FORMULA.search(self._xml)):
            return
        formulas = ((place, inside) for place, _, inside in self._cells() if _FORMULA.search(inside))
        values = {place: value[1] for place, inside in formulas if (value := _VALUE.search(inside))}
        zeros = [place for place, value in values.items() if value == b"0"]
        if len(zeros) == len(values):
            display.errors |= dict.fromkeys(zeros, UNCALCULATED)
        else:
            display.doubtful_zeros = zeros

    def readable(self) -> tuple[bytes, tuple[Ints, Ints]] | None:
        """None if calamine can take the sheet as it is. Else a workbook that has it without its empty rows
        and columns, and the places of those that it kept."""
        durations = {style for style, code in self._formats.items() if re.search(r"\[[hms]+\]", code)}
        if not (durations or self._is_sparse()):
            return None
        cells = list(self._cells())
        rows, columns = (sorted({place[axis] for place, _, _ in cells}) for axis in (0, 1))
        new_row, new_column = ({old: new for new, old in enumerate(axis)} for axis in (rows, columns))
        written = []
        for (row, column), attributes, inside in cells:
            style = _STYLE.search(attributes)
            if style and style[1] in durations and _is_too_long(inside):
                attributes = _STYLE.sub(b"", attributes)
            name = cell_name(new_row[row], new_column[column]).encode()
            written.append(b'<c r="%b"%b>%b</c>' % (name, _PLACE.sub(b"", attributes), inside))
        # Calamine goes by each cell's own name, so one row can hold them all.
        merges = b"".join(re.findall(_TAG + rb"mergeCell\s[^>]*/>", self._xml))
        xml = b"<worksheet><sheetData><row>%b</row></sheetData><mergeCells>%b</mergeCells></worksheet>"
        workbook = self._package.with_sheet(self._part, xml % (b"".join(written), merges))
        return workbook, (np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64))

    @cached_property
    def _formats(self) -> dict[bytes, str]:
        """The number format of each style."""
        styles = self._package.styles()
        codes = {str(number): code for number, code in BUILT_IN_FORMATS.items()}
        codes |= {f.get("numFmtId", ""): f.get("formatCode", "") for f in _elements(styles, "numFmts/numFmt")}
        used = (codes.get(style.get("numFmtId", ""), "") for style in _elements(styles, "cellXfs/xf"))
        return {b"%d" % position: code for position, code in enumerate(used)}

    def _is_sparse(self) -> bool:
        columns = _COLUMN.findall(self._xml)
        if not columns:
            return False
        last_cell = _PLACE.findall(self._xml[-2000:])
        rows = [*_ROW_NUMBER.findall(self._xml), *(row for _, row in last_cell)]
        height, width = max(map(int, rows), default=1), 1 + max(map(_column_number, set(columns)))
        return height * width > max(_ROOMY, 4 * len(columns))

    def _cells(self) -> Iterator[tuple[Place, bytes, bytes]]:
        """Each cell that holds something, with its attributes. One with no name follows the one before."""
        row = -1
        for line in _ROW.split(self._xml)[1:]:
            number = _ROW_NUMBER.search(line, 0, max(line.find(b">"), 0))
            row, column = int(number[1]) - 1 if number else row + 1, -1
            for attributes, inside in _CELL.findall(line):
                name = _PLACE.search(attributes)
                row, column = (int(name[2]) - 1, _column_number(name[1])) if name else (row, column + 1)
                if inside:
                    yield (row, column), attributes, inside


@cache
def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def _is_too_long(inside: bytes) -> bool:
    value = _VALUE.search(inside)
    try:
        return value is not None and abs(float(value[1])) >= _LONGEST_DURATION
    except ValueError:
        return False
