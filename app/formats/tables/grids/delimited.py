"""Delimited text as a grid.

The standard library's reader defines what is read. In a large file Arrow's, which is many times
faster, takes each stretch on which the two agree: rows of one width, each on one line.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import cast

from app.core.errors import InvalidModelError
from app.formats.tables.options import CHUNK_ROWS, HEAD_ROWS, CellGrid, Chunk, JoinedColumns, Row

DELIMITERS = ("\t", ";", ",", "|")
NO_DELIMITER = "\x1f"
"""For a file of one column, whose commas belong to its numbers."""

_LONGEST_LINE = 2**20
_MOST_CELLS = 2**18
_STRETCH_LETTERS = 2**18
_WORTH_LOADING_ARROW = 2**21
_MOST_ARROW_COLUMNS = 500
_NOT_A_TABLE = (
    "The file is not a table of text or a workbook. Save it as CSV, TSV or xlsx, or name its "
    "`encoding`."
)


def text_grids(data: bytes, encoding: str, delimiter: str | None) -> list[CellGrid]:
    """The file under each delimiter that it may have."""
    _refuse_endless_lines(data)
    try:
        start = _lines(data, encoding).read(4096)
    except UnicodeError:
        raise InvalidModelError(_NOT_A_TABLE, "file") from None
    if start.startswith("%PDF") or len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InvalidModelError(_NOT_A_TABLE, "file")
    declared = re.match(r'"?sep=([^\r\n"])"?[\r\n]', start, re.IGNORECASE)
    delimiter = delimiter or (declared.group(1) if declared else None)
    return [
        CellGrid(
            head=_head(data, encoding, candidate),
            chunks=partial(_chunks, data, encoding, candidate),
            encoding=encoding,
            delimiter=candidate,
        )
        for candidate in ((delimiter,) if delimiter else (NO_DELIMITER, *DELIMITERS))
    ]


def line_grid(data: bytes, encoding: str) -> CellGrid:
    """Each line as one cell, with its spaces and quotation marks."""

    def rows(lines: Iterable[str]) -> list[Row]:
        return [[line.rstrip()] if line.strip() else [] for line in lines]

    def chunks() -> Iterator[Chunk]:
        return map(rows, iter(partial(_lines(data, encoding).readlines, _STRETCH_LETTERS), []))

    return CellGrid(rows(islice(_lines(data, encoding), HEAD_ROWS)), chunks, encoding=encoding)


def _refuse_endless_lines(data: bytes) -> None:
    for start in range(0, len(data) - _LONGEST_LINE, _LONGEST_LINE):
        end = start + _LONGEST_LINE
        if data.find(b"\n", start, end) < 0 and data.find(b"\r", start, end) < 0:
            raise InvalidModelError(
                f"The file has a line of more than {_LONGEST_LINE:,} bytes. A table has one row "
                "on each line.",
                "file",
            )


def _lines(data: bytes, encoding: str) -> io.TextIOWrapper:
    codec = "utf-8-sig" if encoding == "utf-8" else encoding
    return io.TextIOWrapper(io.BytesIO(data), encoding=codec, errors="replace", newline="")


def _head(data: bytes, encoding: str, delimiter: str) -> list[Row]:
    reader = csv.reader(_lines(data, encoding), delimiter=delimiter, skipinitialspace=True)
    # An error may mean the wrong delimiter. Under the right one, `_chunks` reports it.
    return cast(list[Row], _take(reader, HEAD_ROWS)[0])


def _chunks(data: bytes, encoding: str, delimiter: str) -> Iterator[Chunk]:
    stream, rows = _lines(data, encoding), 0
    is_large = len(data) > _WORTH_LOADING_ARROW
    while text := stream.read(_STRETCH_LETTERS) + stream.readline():
        columns = _by_arrow(text, delimiter) if is_large else None
        for chunk in [columns] if columns else _by_row(text, stream, delimiter, rows):
            rows += len(chunk)
            yield chunk


def _by_row(text: str, rest: Iterable[str], delimiter: str, before: int) -> Iterator[Chunk]:
    """The rows that begin in `text`. The last may run on into the `rest`."""
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(chain(lines, rest), delimiter=delimiter, skipinitialspace=True)

    def rows() -> Iterator[list[str]]:
        for row in reader:
            yield row
            if reader.line_num >= len(lines):
                return

    while (start := reader.line_num) < len(lines):
        chunk, is_broken = _take(rows(), CHUNK_ROWS)
        if is_broken:
            raise _open_quote(before + len(chunk) + 1)
        if reader.line_num - start > len(chunk):
            _refuse_swallowed_rows(chunk, before, delimiter)
        before += len(chunk)
        yield cast(list[Row], chunk)


def _by_arrow(text: str, delimiter: str) -> JoinedColumns | None:
    import pyarrow
    import pyarrow.compute
    import pyarrow.csv

    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text += "" if text.endswith("\n") else "\n"
    first, _ = _take(csv.reader([text[: text.index("\n")]], delimiter=delimiter), 1)
    names = [str(at) for row in first for at in range(len(row))]
    is_quoted = '"' in text
    # Arrow would not take a quotation mark after a space to open a cell.
    if (
        not 0 < len(names) <= _MOST_ARROW_COLUMNS
        or (is_quoted and ' "' in text)
        or not delimiter.isascii()
    ):
        return None
    content, size = text.encode(errors="replace"), text.count("\n")
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(content),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(content), column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
        )
    except (pyarrow.ArrowInvalid, ValueError):
        return None
    texts, has_spaces = [], " " in text
    for column in table.columns:
        cells = column.combine_chunks()
        cells = pyarrow.compute.ascii_ltrim(cells, " ") if has_spaces else cells
        whole = pyarrow.ListArray.from_arrays([0, len(cells)], cells)
        texts.append(pyarrow.compute.binary_join(whole, "\n")[0].as_py())
    has_breaks = is_quoted and any(text.count("\n") != size - 1 for text in texts)
    is_by_line = table.num_rows == size and not has_breaks
    return JoinedColumns(size, texts) if is_by_line else None


def _take(reader: Iterator[list[str]], most: int) -> tuple[list[list[str]], bool]:
    """The next rows, fewer where they are very wide, and whether a cell grew past all bounds."""
    rows, cells = [], 0
    try:
        for row in islice(reader, most):
            rows.append(row)
            cells += len(row)
            if cells > _MOST_CELLS:
                break
    except csv.Error:
        return rows, True
    return rows, False


def _refuse_swallowed_rows(chunk: list[list[str]], before: int, delimiter: str) -> None:
    """A cell may hold line breaks, but one that holds whole rows began with a stray quote."""
    width = max(map(len, chunk))
    for number, row in enumerate(chunk, before + 1):
        for cell in row:
            if "\n" not in cell and "\r" not in cell:
                continue
            lines = cell.splitlines()[1:]
            if any(
                line.count(delimiter) >= width - 1 and re.search(r"\d", line) for line in lines
            ) and (width > 1 or number > 1):
                raise _open_quote(number)


def _open_quote(row: int) -> InvalidModelError:
    return InvalidModelError(
        f'A quotation mark (") in row {row} opens a cell that runs on over the rows after it. '
        "Close it or remove it.",
        "file",
    )
