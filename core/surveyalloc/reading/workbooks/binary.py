"""The errors and number formats of a sheet in Excel's two binary formats, .xls and .xlsb."""

from collections.abc import Iterator, Sequence
from struct import iter_unpack, unpack_from

from surveyalloc.reading.workbooks.display import BUILT_IN_FORMATS, Display, tells
from surveyalloc.reading.workbooks.xlsx import Package

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER_ERROR = "#ERROR!"

# The kinds of record in .xls
_SHEET, _FORMAT, _STYLE, _END = 0x85, 0x41E, 0xE0, 0x0A
_FORMULA, _ERROR, _NUMBERS, _NUMBER_RUN = 0x06, 0x205, (0x203, 0x27E), 0xBD
_ROW, _HIDDEN = 0x208, 0x20
# The kinds of record in .xlsb
_B_SHEET, _B_FORMAT, _B_STYLE, _B_CELL_STYLES = 156, 44, 47, 617
_B_ROW, _B_ERRORS, _B_NUMBERS = 0, (3, 11), (2, 5, 9)
_B_HIDDEN = 0x10

_LAST_SECTOR = 0xFFFFFFFA
"""Higher numbers end a chain of sectors."""
_SMALL_STREAM, _SMALL_SECTOR, _ENTRY = 4096, 64, 128


def xls_display(contents: bytes, position: int) -> Display:
    """`position` is the sheet's place in the workbook."""
    stream, found = _workbook_stream(contents), Display()
    starts, codes, styles = [], dict(BUILT_IN_FORMATS), []
    for kind, data in _xls_records(stream, 0):
        if kind == _SHEET:
            starts.append(unpack_from("<I", data)[0])
        elif kind == _FORMAT and len(data) > 4:
            codes[unpack_from("<H", data)[0]] = data[5:].decode(
                "utf-16-le" if data[4] & 1 else "latin-1", "replace"
            )
        elif kind == _STYLE:
            styles.append(unpack_from("<H", data, 2)[0])
    telling = _telling(styles, codes)
    for kind, data in _xls_records(stream, starts[position]):
        if kind == _ROW and data[12] & _HIDDEN:
            found.hidden_rows.append(unpack_from("<H", data)[0])
        if kind not in (_FORMULA, _ERROR, _NUMBER_RUN, *_NUMBERS):
            continue
        row, column, style = unpack_from("<3H", data)
        if kind == _ERROR and data[7]:
            found.errors[row, column] = _ERRORS.get(data[6], _OTHER_ERROR)
        elif kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
            found.errors[row, column] = _ERRORS.get(data[8], _OTHER_ERROR)
        elif telling:
            run = [own for own, _ in iter_unpack("<HI", data[4:-2])] if kind == _NUMBER_RUN else [style]
            for offset, own in enumerate(run):
                found.note_format((row, column + offset), telling.get(own))
    return found


def xlsb_display(package: Package, name: str) -> Display:
    parts, codes, found = {}, dict(BUILT_IN_FORMATS), Display()
    styles: list[int] = []
    for kind, data in _xlsb_records(package.read(package.workbook)):
        if kind == _B_SHEET:
            relation = _wide_text(data, 8)
            parts[_wide_text(data, 12 + 2 * len(relation))] = relation
    for kind, data in _xlsb_records(package.styles()):
        if kind == _B_FORMAT:
            codes[unpack_from("<H", data)[0]] = _wide_text(data, 2)
        elif kind == _B_CELL_STYLES:
            styles.clear()
        elif kind == _B_STYLE:
            styles.append(unpack_from("<H", data, 2)[0])
    telling, row = _telling(styles, codes), 0
    for kind, data in _xlsb_records(package.read(package.parts[parts[name]][1])):
        if kind == _B_ROW:
            row = unpack_from("<I", data)[0]
            if len(data) > 11 and data[11] & _B_HIDDEN:
                found.hidden_rows.append(row)
        elif kind in _B_ERRORS:
            found.errors[row, unpack_from("<I", data)[0]] = _ERRORS.get(data[8], _OTHER_ERROR)
        elif kind in _B_NUMBERS and (style := int.from_bytes(data[4:7], "little")) in telling:
            found.note_format((row, unpack_from("<I", data)[0]), telling[style])
    return found


def _telling(styles: list[int], codes: dict[int, str]) -> dict[int, str]:
    return {style: codes[number] for style, number in enumerate(styles) if tells(codes.get(number, ""))}


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, length = unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(stream):
        kind, at = _varint(stream, at)
        length, at = _varint(stream, at)
        yield kind, stream[at : at + length]
        at += length


def _varint(stream: bytes, at: int) -> tuple[int, int]:
    """Seven bits a byte, in at most four; the eighth says that another follows."""
    value = 0
    for count in range(4):
        value |= (stream[at + count] & 0x7F) << 7 * count
        if stream[at + count] < 0x80:
            break
    return value, at + count + 1


def _wide_text(data: bytes, at: int) -> str:
    return data[at + 4 : at + 4 + 2 * unpack_from("<I", data, at)[0]].decode("utf-16-le", "replace")


def _workbook_stream(contents: bytes) -> bytes:
    """An .xls file is a small file system, whose tables chain the sectors of each stream."""
    size = 1 << unpack_from("<H", contents, 30)[0]
    sectors = contents[size:]
    directory_start, _, _, small_table_start, _, more, more_count = unpack_from("<7I", contents, 48)
    table_sectors = list(unpack_from("<109I", contents, 76))
    for _ in range(min(more_count, len(sectors) // size)):
        *listed, more = _numbers(sectors[more * size : (more + 1) * size])
        table_sectors += listed
    table_sectors = [sector for sector in table_sectors if sector < _LAST_SECTOR][: len(sectors) // size]
    table = _numbers(b"".join(sectors[sector * size : (sector + 1) * size] for sector in table_sectors))
    directory = _chained(sectors, size, table, directory_start)
    entries = [directory[at : at + _ENTRY] for at in range(0, len(directory), _ENTRY)]
    by_name = {
        entry[:64].decode("utf-16-le", "replace").partition("\0")[0].lower(): entry for entry in entries
    }
    start, length = unpack_from("<II", by_name.get("workbook") or by_name["book"], 116)
    if length >= _SMALL_STREAM:
        return _chained(sectors, size, table, start)[:length]
    small_sectors = _chained(sectors, size, table, unpack_from("<I", entries[0], 116)[0])
    small_table = _numbers(_chained(sectors, size, table, small_table_start))
    return _chained(small_sectors, _SMALL_SECTOR, small_table, start)[:length]


def _numbers(data: bytes) -> Sequence[int]:
    return unpack_from(f"<{len(data) // 4}I", data)


def _chained(sectors: bytes, size: int, table: Sequence[int], sector: int) -> bytes:
    parts: list[bytes] = []
    # A chain that is longer than the file runs in a circle.
    while sector < _LAST_SECTOR and len(parts) * size < len(sectors):
        parts.append(sectors[sector * size : (sector + 1) * size])
        sector = table[sector]
    return b"".join(parts)
