"""The cells below a header, and the refusal of rows whose cells have slipped out of place."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, pairwise, zip_longest

import numpy as np
from numpy.typing import NDArray

from app.core.errors import InvalidModelError
from app.formats.tables.header import Header, filled
from app.formats.tables.options import (
    Cell,
    Chunk,
    Column,
    JoinedColumns,
    ReadOptions,
    Row,
    TableLimits,
    as_rows,
    quoted,
)

BLANK, NUMBER, WORD, CODE = range(4)
"""A cell's kind, by whether it has digits, letters or both. A date in figures is a `NUMBER`."""
_LETTERS = {*range(65, 91), *range(97, 123), *range(0xC3, 0xE2), *range(0xE3, 0xEF)}  # in UTF-8
_KIND_OF_BYTE = bytes(
    NUMBER * (48 <= byte <= 57) + WORD * (byte in _LETTERS) for byte in range(256)
)
SURVEYED_COLUMNS = 64
_CUT_NUMBER = re.compile(r"\D{0,4}[1-9]\d{0,2},\d{3}(?:\.\d+)?\D{0,4}")

Kinds = NDArray[np.uint8]


class Body:
    """The cells of the columns asked for, and the first columns as text to judge rows by."""

    def __init__(
        self, header: Header, positions: Collection[int], options: ReadOptions, limits: TableLimits
    ) -> None:
        self._blocks: list[JoinedColumns] = []
        self._starts: list[int] = []
        self._opened: tuple[int, list[Row]] = (-1, [])
        self.size = 0
        """Less the empty rows at the end."""
        parts: dict[int, list[Sequence[Cell] | str]] = {at: [] for at in positions}
        widths, count = _WidthCheck(header, options), 0
        for chunk in _data_chunks(header):
            widths.check(chunk, count)
            self._add(chunk, count)
            count += len(chunk)
            if count > limits.rows:
                raise limits.too_many_rows()
            for at, column in parts.items():
                column.append(_column_part(chunk, at))
        if not self.size:
            raise InvalidModelError(
                f"The table has no rows below its header, row {header.row}.", "file"
            )
        # Only now, since each collection of garbage would walk a long list.
        self.cells = {at: _spread(column, self.size) for at, column in parts.items()}
        self.width = max(len(block.texts) for block in self._blocks)
        self.kinds = [_kinds("\n".join(self._texts(at)))[: self.size] for at in range(self.width)]

    def row(self, index: int) -> Row:
        place = bisect(self._starts, index) - 1
        if self._opened[0] != place:
            self._opened = place, as_rows(self._blocks[place])
        return self._opened[1][index - self._starts[place]]

    def column(self, at: int) -> list[str]:
        return "\n".join(self._texts(at)).split("\n")[: self.size]

    def rows_with(self, words: Sequence[str]) -> list[int]:
        """The rows in which some cell has one of these lower-case words, or parts of words."""
        found: set[int] = set()
        for at in (at for at, kinds in enumerate(self.kinds) if (kinds & WORD).any()):
            for start, text in zip(self._starts, map(str.lower, self._texts(at)), strict=True):
                if present := [re.escape(word) for word in words if word in text]:
                    hits = map(re.compile("|".join(present)).search, text.split("\n"))
                    found.update(index for index, hit in enumerate(hits, start) if hit)
        return sorted(found)

    def _texts(self, at: int) -> Iterator[str]:
        return (block.text(at) for block in self._blocks)

    def _add(self, chunk: Chunk, start: int) -> None:
        if isinstance(chunk, JoinedColumns):
            texts = chunk.texts[:SURVEYED_COLUMNS]
            used = (
                text.count("\n", 0, end) + 1 for text in chunk.texts if (end := len(text.rstrip()))
            )
            ending = max(used, default=0)
        else:
            columns = islice(zip_longest(*chunk, fillvalue=""), SURVEYED_COLUMNS)
            texts = list(map(_joined, columns))
            ending = next((at for at in range(len(chunk), 0, -1) if filled(chunk[at - 1])), 0)
        self._blocks.append(JoinedColumns(len(chunk), texts or ["\n" * (len(chunk) - 1)]))
        self._starts.append(start)
        self.size = start + ending if ending else self.size


def _data_chunks(header: Header) -> Iterator[Chunk]:
    above = header.row
    for chunk in header.grid.chunks():
        if len(chunk) > above:
            yield as_rows(chunk)[above:] if above else chunk
        above = max(above - len(chunk), 0)


def _column_part(chunk: Chunk, at: int) -> Sequence[Cell] | str:
    if isinstance(chunk, JoinedColumns):
        return chunk.text(at)
    return tuple([row[at] if len(row) > at else "" for row in chunk])


def _spread(parts: list[Sequence[Cell] | str], size: int) -> list[Cell]:
    cells: list[Cell] = []
    for part in parts:
        cells += part.split("\n") if isinstance(part, str) else part
    del cells[size:]
    return cells


def _joined(cells: Sequence[Cell]) -> str:
    try:
        text = "\n".join(cells)  # type: ignore[arg-type]
    except TypeError:
        text = "\n".join([cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells])
    if text.count("\n") >= len(cells):
        return _joined([cell.replace("\n", " ") if type(cell) is str else cell for cell in cells])
    return text


def _kinds(text: str) -> Kinds:
    data = b"\n" + text.encode(errors="replace")
    starts = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return np.bitwise_or.reduceat(np.frombuffer(data.translate(_KIND_OF_BYTE), np.uint8), starts)


class _WidthCheck:
    """A row wider than its header has had a cell cut in two, and its later cells have moved."""

    def __init__(self, header: Header, options: ReadOptions) -> None:
        self._header = header
        self._skipped = options.skip_rows
        widths = Counter(len(row) for row in header.grid.head[header.row :] if row)
        self._usual = max(widths, key=widths.__getitem__, default=0)
        self._follows_gap = False
        self._take(list(header.names), header.row)

    def check(self, chunk: Chunk, before: int) -> None:
        if not self._header.grid.delimiter or self._fits(chunk):
            return
        for number, row in enumerate(as_rows(chunk), self._header.row + before + 1):
            if len(row) > self._width and not any(number in rows for rows in self._skipped):
                self._check_row(row, number)
            self._follows_gap = len(row) < 2 or not filled(row[:2])

    def _take(self, names: Row, number: int) -> None:
        self._row, self._width = number, len(names)
        self._named = max((at for at, name in enumerate(names, 1) if name), default=self._width)

    def _fits(self, chunk: Chunk) -> bool:
        if not isinstance(chunk, JoinedColumns):
            return max(map(len, chunk)) <= self._width
        width, unnamed = len(chunk.texts), chunk.texts[self._named :]
        return width <= self._width or (width <= self._usual and not any(map(str.strip, unnamed)))

    def _check_row(self, row: Row, number: int) -> None:
        mark = self._header.grid.delimiter
        if self._follows_gap and not re.search(r"\d", "".join(map(str, row))):
            self._take(row, number)  # the header of another table
        elif filled(row[self._named :]) or (
            len(row) > self._usual and mark == "," and _has_split_number(row)
        ):
            raise InvalidModelError(
                f"Row {number} has {len(row)} cells and the header, row {self._row}, has "
                f"{self._width}. A cell that holds the delimiter {mark!r} must be in quotation "
                "marks. If the delimiter or the header is another, set `delimiter` or "
                "`header_row`; if the row is no data, name it in `skip_rows`.",
                "file",
            )


def _has_split_number(row: Row) -> bool:
    return any(
        re.fullmatch(r"\D{0,4}[\d. ]+", str(left)) and re.fullmatch(r"[\d.]+\D{0,4}", str(right))
        for left, right in pairwise(row)
    )


def refuse_bare_thousands(header: Header, positions: dict[Column, int]) -> None:
    """`7,1,200` need not be wider than its header, if that ends in a column that rows omit."""
    if header.grid.delimiter != ",":
        return
    numbered = list(enumerate(header.grid.head, 1))[header.row :]
    for at in (at for column, at in positions.items() if column.numeric):
        widths = {number: len(row) for number, row in numbered if len(row) > at and filled(row)}
        is_unnamed = not any(header.names[at + 1 :])
        narrowest = min(widths.values(), default=0)
        pairs = {
            number: f"{row[at]},{row[at + 1]}"
            for number, row in numbered
            if filled(row[at + 1 : at + 2]) and (is_unnamed or len(row) > narrowest)
        }
        if pairs and all(map(_CUT_NUMBER.fullmatch, pairs.values())):
            number, pair = next(iter(pairs.items()))
            raise InvalidModelError(
                f"Row {number} is ambiguous: {quoted(pair)} may be one number or two cells. Put "
                "such numbers in quotation marks, or set `delimiter` to `comma` if they are two.",
                "delimiter",
            )
