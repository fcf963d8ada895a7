"""Text whose columns are set apart by spaces, or lined up with runs of spaces or tabs."""

import csv
import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from app.formats.tables.options import CellGrid, Row, as_rows, is_blank

_WIDEST_LINE = 2000
_RARELY = 0.1
"""So few lines, such as totals and notes, may run across the gap between two columns."""


def split_at_spaces(lines: CellGrid) -> CellGrid:
    """`lines` has each line of the text as its one cell."""
    return _evened(replace(lines, delimiter=" "), lambda row: _words(_line(row)))


def without_empty_cells(grid: CellGrid) -> CellGrid:
    return _evened(grid, lambda row: [cell for cell in row if not is_blank(cell)])


def split_by_position(lines: CellGrid, header_row: int) -> CellGrid | None:
    """Fixed widths. A word goes whole to the column that it lies in, so no number is cut."""
    header, *below = map(_line, lines.head[header_row - 1 :])
    data = [line for line in below if re.search(r"\d", line)]
    if not any("  " in line for line in data) or max(map(len, [header, *data])) > _WIDEST_LINE:
        return None
    if any("\t" in str(cell) for row in lines.head for cell in row):
        return None  # a tab has no fixed width
    spans = _merged(_spans(header, data))
    borders = [(left.end + right.start) / 2 for left, right in pairwise(spans)]

    def split(row: Row) -> Row:
        cells: list[list[str]] = [[] for _ in spans]
        for word in re.finditer(r"\S+", _line(row)):
            cells[bisect(borders, (word.start() + word.end()) / 2)].append(word[0])
        return [" ".join(words) for words in cells]

    return _mapped(replace(lines, delimiter=" "), split)


def _line(row: Row) -> str:
    return "".join(map(str, row)).expandtabs().replace("\f", "")


def _words(line: str) -> Row:
    if '"' not in line:
        return [word for word in line.split(" ") if word]
    try:
        return list(next(csv.reader([line.strip()], delimiter=" ", skipinitialspace=True)))
    except csv.Error:
        return [line]


def _mapped(grid: CellGrid, split: Callable[[Row], Row]) -> CellGrid:
    def chunks() -> Iterator[list[Row]]:
        return (list(map(split, as_rows(chunk))) for chunk in grid.chunks())

    return replace(grid, head=list(map(split, grid.head)), chunks=chunks)


def _evened(grid: CellGrid, split: Callable[[Row], Row]) -> CellGrid:
    """A row with a cell too many or too few has no columns, and stays whole, in brackets."""
    widths = Counter(len(row) for row in map(split, grid.head) if _has_digits(row))
    usual = max(widths, key=widths.__getitem__, default=1)

    def even(row: Row) -> Row:
        cells = split(row)
        if len(cells) == usual or (len(cells) < usual and not _has_digits(cells)):
            return cells
        return [f"[{' '.join(map(str, cells))}]"] * usual

    return _mapped(grid, even)


def _has_digits(row: Row) -> bool:
    return any(re.search(r"\d", str(cell)) for cell in row)


@dataclass(frozen=True)
class _Span:
    start: int
    end: int
    has_name: bool
    has_data: bool


def _spans(header: str, data: list[str]) -> list[_Span]:
    width = max(map(len, [header, *data]))
    name, *rows = ([letter != " " for letter in line.ljust(width)] for line in [header, *data])
    is_named, is_used = np.array(name), np.mean(rows, axis=0) > _RARELY
    edges = np.flatnonzero(np.diff(is_named | is_used, prepend=False, append=False))
    return [
        _Span(start, end, any(is_named[start:end]), any(is_used[start:end]))
        for start, end in edges.reshape(-1, 2).tolist()
    ]


def _merged(spans: list[_Span]) -> list[_Span]:
    """Join the words of one name or cell, then a name set left to its numbers set right."""
    for belong in (_are_one_text, _are_name_and_data):
        merged = spans[:1]
        for right in spans[1:]:
            left = merged[-1]
            if belong(left, right):
                has = (left.has_name or right.has_name, left.has_data or right.has_data)
                merged[-1] = _Span(left.start, right.end, *has)
            else:
                merged.append(right)
        spans = merged
    return spans


def _are_one_text(left: _Span, right: _Span) -> bool:
    are_columns = left.has_name and left.has_data and right.has_name and right.has_data
    return right.start - left.end == 1 and not are_columns


def _are_name_and_data(left: _Span, right: _Span) -> bool:
    return not left.has_data and not right.has_name
