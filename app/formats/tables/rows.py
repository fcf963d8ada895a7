"""The cells below a header, and the refusal of rows whose cells have slipped out of place."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from app.core.errors import InvalidModelError
from app.formats.tables.header import Header, filled
from app.formats.tables.options import Cell, Column, Row, TableLimits, quoted
from app.formats.tables.totals import TotalsFinder

_CUT_NUMBER = re.compile(r"\D{0,4}[1-9]\d{0,2},\d{3}(?:\.\d+)?\D{0,4}")


def collect_cells(
    header: Header, positions: dict[Column, int], totals: TotalsFinder, limits: TableLimits
) -> dict[Column, list[Cell]]:
    cells: dict[Column, list[Cell]] = {column: [] for column in positions}
    widths = Counter(len(row) for row in header.grid.head[header.row :] if row)
    usual_width = max(widths, key=widths.__getitem__, default=0)
    count = last_filled = 0
    for rows in _data_chunks(header):
        if header.grid.delimiter and max(map(len, rows)) > len(header.names):
            _refuse_split_cells(header, rows, count, usual_width)
        totals.scan(rows, count)
        ending = next((at for at in range(len(rows), 0, -1) if filled(rows[at - 1])), 0)
        last_filled = count + ending if ending else last_filled
        count += len(rows)
        if count > limits.rows:
            raise InvalidModelError(
                f"The table has more than {limits.rows:,} rows, the limit (LUNDBERG_MAX_ROWS).",
                "file",
            )
        for column, at in positions.items():
            cells[column] += [row[at] if len(row) > at else "" for row in rows]
    if not last_filled:
        raise InvalidModelError(
            f"The table has no rows below its header, row {header.row}.", "file"
        )
    for column_cells in cells.values():
        del column_cells[last_filled:]
    return cells


def _data_chunks(header: Header) -> Iterator[list[Row]]:
    above = header.row
    for rows in header.grid.chunks():
        if rows[above:]:
            yield rows[above:]
        above = max(above - len(rows), 0)


def _refuse_split_cells(header: Header, rows: list[Row], before: int, usual_width: int) -> None:
    """A row wider than the header has had a cell cut in two, and its later cells have moved."""
    width = len(header.names)
    named = max((at for at, name in enumerate(header.names, 1) if name), default=width)
    for number, row in enumerate(rows, header.row + before + 1):
        if len(row) > width and (
            filled(row[named:]) or (len(row) > usual_width and _has_split_number(header, row))
        ):
            raise InvalidModelError(
                f"Row {number} has {len(row)} cells and the header, row {header.row}, has "
                f"{width}. A cell that holds the delimiter {header.grid.delimiter!r} must be in "
                "quotation marks. If the delimiter or the header is another, set `delimiter` or "
                "`header_row`.",
                "file",
            )


def _has_split_number(header: Header, row: Row) -> bool:
    return header.grid.delimiter == "," and any(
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
