"""The errors and padded numbers of an OpenDocument sheet, which stores what each cell shows."""

import io
import re
import zipfile
from xml.etree import ElementTree

from surveyalloc.labels import CELL_ERRORS
from surveyalloc.reading.workbooks.display import Display

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PADDED = r"0[0-9]+(?:[-/ ][0-9]+)*|[0-9]+(?:[-/][0-9]+)+|[0-9]+\.[0-9]*0"
_WORTH_A_LOOK = re.compile(f"<text:p>(?:#|Err:|(?:{_PADDED})<)|=.percentage|table:visibility".encode())
_MOST_REPEATS = 100_000
"""Blank cells are repeated to the sheet's end; cells that hold something, seldom more than a few times."""


def display(contents: bytes, name: str) -> Display:
    xml, found = zipfile.ZipFile(io.BytesIO(contents)).read("content.xml"), Display()
    if not _WORTH_A_LOOK.search(xml):
        return found
    tables = {
        table.get(f"{_TABLE}name"): table for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    }
    top = 0
    for row in tables[name].iter(f"{_TABLE}table-row"):
        height, left = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
        if row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
            found.hidden_rows += range(top, top + min(height, _MOST_REPEATS))
        for cell in row:
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            text = "".join(cell.findtext("{*}p") or "")
            places = (divmod(i, width) for i in range(min(height * width, _MOST_REPEATS)))
            if text in CELL_ERRORS or re.fullmatch("Err:[0-9]{3}", text):
                error = text if text in CELL_ERRORS else "#ERROR!"
                found.errors |= {(top + down, left + across): error for down, across in places}
            elif cell.get(f"{_OFFICE}value-type") == "float" and re.fullmatch(_PADDED, text):
                code = re.sub("[0-9]", "0", text)
                found.formats |= {(top + down, left + across): code for down, across in places}
            elif cell.get(f"{_OFFICE}value-type") == "percentage":
                found.percent |= {(top + down, left + across) for down, across in places}
            left += width
        top += height
    return found
