"""Delimited text as a grid, by the standard library's reader."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import cast

from app.core.errors import InvalidModelError
from app.formats.tables.options import CHUNK_ROWS, HEAD_ROWS, CellGrid, Row

DELIMITERS = ("\t", ";", ",", "|")
NO_DELIMITER = "\x1f"
"""For a file of one column, whose commas belong to its numbers."""

_LONGEST_LINE = 2**20
_MOST_CELLS = 2**18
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


def _chunks(data: bytes, encoding: str, delimiter: str) -> Iterator[list[Row]]:
    reader = csv.reader(_lines(data, encoding), delimiter=delimiter, skipinitialspace=True)
    rows = 0
    while True:
        lines = reader.line_num
        chunk, is_broken = _take(reader, CHUNK_ROWS)
        if is_broken:
            raise _open_quote(rows + len(chunk) + 1)
        if not chunk:
            return
        if reader.line_num - lines > len(chunk):
            _refuse_swallowed_rows(chunk, rows, delimiter)
        rows += len(chunk)
        yield cast(list[Row], chunk)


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
