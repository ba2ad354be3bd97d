"""From delimited text to a grid of cells."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from surveyalloc.errors import InputError
from surveyalloc.progress import Progress
from surveyalloc.reading.grid import Cells, Grid, bytes_of
from surveyalloc.reading.numbers import is_number
from surveyalloc.reading.storage import refuse_shape

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SINGLE_COLUMN = "\x1f"
_SAMPLE_BYTES, _SAMPLE_ROWS = 2**20, 300
_BLOCK = 2**23


def read_grid(text: bytes, delimiter: str | None, called: str, progress: Progress) -> tuple[Grid, str]:
    """The cells of UTF-8 text, and the delimiter that parts them."""
    if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
        raise InputError(
            f"The delimiter cannot be {delimiter!r}.", 'Use one character, such as ";".', field="delimiter"
        )
    if stated := re.match(rb'"?sep=([\t -~])"?[,;\t]*(?=[\r\n])', text):
        text, delimiter = text[stated.end() :], delimiter or stated[1].decode()
    text = text.replace(b"\0", b"").rstrip(b"\x1a")
    if fence := re.match(rb"\s*```\w*(?=[\r\n])", text):
        text = text[fence.end() :].rstrip().removesuffix(b"```")
    if b"\r\r\n" in text[:_SAMPLE_BYTES]:
        text = text.replace(b"\r\r\n", b"\n")
    sample = text[:_SAMPLE_BYTES].decode(errors="ignore")
    delimiter = delimiter or _guess_delimiter(sample)
    parting = delimiter
    if delimiter == " ":
        text, parting = _spaces_to_tabs(text), "\t"
    elif (padded := f'{delimiter} "') in sample:
        # Arrow takes a quote for one only where it opens the cell.
        text = re.sub(rb'("[^"]*")|(?<=%b) +(?=")' % re.escape(padded[0].encode()), rb"\1", text)
    text = _with_dittos_quoted(text, parting)
    width = _width(_rows(text[:_SAMPLE_BYTES].decode(errors="ignore"), parting))
    refuse_shape(0, width, called)
    return _parse(text, parting, width, called, progress), delimiter


def _with_dittos_quoted(text: bytes, delimiter: str) -> bytes:
    """A ditto mark that was typed or pasted as a bare " would open a cell that swallows the next row."""
    ends = re.escape(delimiter.encode()) + rb"\r\n"
    bare = rb'(?<![^%b])" *(?![^%b])' % (ends, ends)
    head = text[:_SAMPLE_BYTES]
    if b'"' not in head or not re.search(bare, head):
        return text
    in_quotes = rb'(?<![^%b])"(?:[^"]|"")*"' % ends

    def quoted(part: bytes) -> bytes:
        return re.sub(b"%b|(%b)" % (bare, in_quotes), lambda match: match[1] or b'""""', part)

    # The same bytes can open a cell that starts with the delimiter, so the rows must gain by it.
    head = b"".join(head.splitlines(keepends=True)[:_SAMPLE_ROWS])
    before, after = (_rows(part.decode(errors="ignore"), delimiter) for part in (head, quoted(head)))
    width = _width([row for row in after if '"' not in row])
    regular_before, regular_after = (sum(len(row) == width for row in rows) for rows in (before, after))
    return quoted(text) if width > 1 and regular_after > regular_before else text


def _spaces_to_tabs(text: bytes) -> bytes:
    trimmed = re.sub(rb"(?m)^ +| +(?=\r?$)", b"", text)
    return re.sub(rb'("[^"]*")| +', lambda match: match[1] or b"\t", trimmed)


def _rows(sample: str, delimiter: str) -> list[list[str]]:
    """The first rows that are not blank."""
    rows: list[list[str]] = []
    try:
        for row in csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True):
            if any(cell.strip() for cell in row):
                rows.append([cell.strip() for cell in row])
            if len(rows) == _SAMPLE_ROWS:
                break
    except csv.Error:
        # A quote that never closes; parsing the whole text reports it.
        pass
    return rows


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _width(rows: list[list[str]]) -> int:
    """That of most rows, or of the header where rows leave out their empty last cells."""
    usual = _usual_width(rows)
    return max([usual, *(len(row) for row in rows[:30] if not any(map(is_number, row)) and all(row))])


def _guess_delimiter(sample: str) -> str:
    """The one that gives regular rows and whole numbers. Commas come last: they also mark decimals."""
    lines = sample.split(maxsplit=_SAMPLE_ROWS)[:_SAMPLE_ROWS]
    if len(lines) > 1 and not re.search("[,;|]", lines[0]) and all(map(is_number, lines[1:])):
        return _SINGLE_COLUMN
    scores = {}
    for delimiter in DELIMITERS:
        rows = _rows(sample, delimiter)
        width = _usual_width(rows)
        regular = [row for row in rows if len(row) == width > 1]
        numbers = sum(is_number(cell) for row in regular for cell in row[:50])
        if delimiter == " " and not (numbers and len(regular) > len(rows) / 2):
            continue
        if len(regular) > (len(rows) > 1) or (regular and sum(len(row) > 1 for row in rows) > 1):
            scores[delimiter] = np.array([len(regular), numbers])
    if len(scores) > 1 and " " in scores and any(s[1] for d, s in scores.items() if d != " " and d != ","):
        del scores[" "]
    if " " in scores and _spaces_lie_in_labels(sample, scores):
        del scores[" "]
    elif (
        " " in scores and "," in scores and scores[" "][0] > scores[","][0] and _commas_lie_in_numbers(sample)
    ):
        del scores[","]
    if not scores:
        return next((d for d in "\t;," if d in sample.strip().partition("\n")[0]), _SINGLE_COLUMN)
    best = np.max(list(scores.values()), axis=0)
    good = (delimiter for delimiter, score in scores.items() if (score >= 0.5 * best).all())
    return next(good, max(scores, key=lambda delimiter: scores[delimiter].sum()))


def _spaces_lie_in_labels(sample: str, scores: dict[str, np.ndarray]) -> bool:
    """A label such as "Grade 4" ends in a number, but is one cell."""
    rows = _rows(sample, " ")
    width = _usual_width(rows)
    regular = [row for row in rows if len(row) == width]
    for other in scores.keys() - {" "}:
        # The comma of "North 1,5" is part of a number, and that of "P101,Grade 4" is not.
        parted = sum(any(other in cell and not is_number(cell) for cell in row) for row in regular)
        if scores[other][0] >= len(regular) and parted > len(regular) / 2:
            return True
    # One word over rows of words and numbers is the header of a single column.
    headed = any(not any(map(is_number, row)) for row in regular)
    return len(rows[0]) == 1 and not headed and len({row[0] for row in regular}) == 1 < len(regular)


def _commas_lie_in_numbers(sample: str) -> bool:
    return all(is_number(cell) for row in _rows(sample, " ") for cell in row if "," in cell)


def _parse(text: bytes, delimiter: str, width: int, called: str, progress: Progress) -> Grid:
    names = [str(position) for position in range(width)]
    odd_lines: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd_lines[row.number - 1] = row.text
        return "skip"

    quoted = b'"' in text
    refuse_shape(0 if quoted else text.count(b"\n") - _SAMPLE_ROWS, width, called)
    try:
        blocks = arrow_csv.open_csv(
            pa.BufferReader(text if text.endswith((b"\n", b"\r")) else text + b"\n"),
            # One thread, since only then does Arrow number the rows that it sets aside.
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        batches = []
        for batch in blocks:
            batches.append(batch)
            progress(min(len(batches) / (len(text) // _BLOCK + 1), 1), "Reading the rows")
    except pa.ArrowInvalid:
        raise _open_quote(called, "") from None
    table = pa.Table.from_batches(batches, blocks.schema)
    del batches, blocks
    ragged: dict[int, int] = {}
    if odd_lines:
        table = _with_odd_lines(table, odd_lines, delimiter, ragged, called)
    columns = table.columns
    if quoted and len(table) < _line_count(text):
        _refuse_swallowed_rows(columns, delimiter, called)
    del table
    for position, column in enumerate(columns):
        columns[position] = pa.chunked_array(map(_trimmed, column.chunks), pa.string())
    return Grid([Cells(column) for column in columns], ragged)


def _trimmed(texts: pa.Array) -> pa.Array:
    data, starts = bytes_of(texts)
    # Looking at the bytes takes a fraction of the time of trimming, which a clean file never needs.
    if not len(data) or _are_visible(data):
        return texts
    if _are_visible(data.take(starts[:-1], mode="clip")) and _are_visible(
        data.take(starts[1:] - 1, mode="clip")
    ):
        return texts
    return pc.utf8_trim(texts, " \t\r\n\xa0\u202f\u3000\ufeff\u200b")


def _are_visible(data: np.ndarray) -> bool:
    return bool(ord(" ") < data.min() and data.max() < 128)


def _line_count(text: bytes) -> int:
    lone_returns = text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0
    return text.count(b"\n") + lone_returns + (not text.endswith((b"\n", b"\r")))


def _with_odd_lines(
    table: pa.Table, lines: dict[int, str], delimiter: str, ragged: dict[int, int], called: str
) -> pa.Table:
    """Put back the lines of another length, such as titles, cut or padded to the table's width."""
    width, rows = table.num_columns, []
    for position, line in lines.items():
        try:
            cells = next(csv.reader(io.StringIO(line, newline=""), delimiter=delimiter), [])
        except csv.Error:
            raise _open_quote(called, f" in line {position + 1:,}") from None
        while len(cells) > width and not cells[-1].strip():
            cells.pop()
        ragged[position] = len(cells)
        last = delimiter.join(cells[width - 1 :])
        rows.append([*cells[: width - 1], *[""] * (width - 1 - len(cells)), last])
    odd = pa.table([pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)], table.column_names)
    if len(lines) > 1000:
        is_odd = np.zeros(len(table) + len(odd), dtype=bool)
        is_odd[list(lines)] = True
        return pa.concat_tables([table, odd]).take(np.argsort(np.argsort(is_odd, kind="stable")))
    # Slices copy nothing, which matters where a title stands over millions of rows.
    parts, used = [], 0
    for count, position in enumerate(lines):
        parts += [table.slice(used, position - count - used), odd.slice(count, 1)]
        used = position - count
    return pa.concat_tables([*parts, table.slice(used)])


def _refuse_swallowed_rows(columns: list[pa.ChunkedArray], delimiter: str, called: str) -> None:
    """A stray quote makes one cell of the lines that follow it."""
    if len(columns) < 2:
        return
    mark = f"\\x{ord(delimiter):02x}"
    whole_row = f"[\r\n](?:[^\r\n{mark}]*{mark}){{{min(len(columns) - 1, 100)}}}"
    for column in columns:
        broken = pc.or_(pc.match_substring(column, "\n"), pc.match_substring(column, "\r"))
        if not pc.any(broken).as_py():
            continue
        for row in np.flatnonzero(pc.match_substring_regex(column, whole_row).to_numpy())[:100]:
            lines = column[row].as_py().splitlines()[1:]
            if all(line.count(delimiter) >= len(columns) - 1 for line in lines[:-1]) and any(
                is_number(cell) for line in lines for cell in line.split(delimiter)
            ):
                raise _open_quote(called, f" in line {row + 1:,}")


def _open_quote(called: str, where: str) -> InputError:
    return InputError(
        f'A quotation mark (") opens{where} of {called} and is not closed on that row.'
        if where
        else f'A quotation mark (") in {called} is never closed, or a line is far too long.',
        "Remove it or close it, or save the file again from a spreadsheet.",
        field="data",
    )
