"""Shows a table as the other routes would read it."""

import math
import re

import numpy as np

from app.core.errors import InvalidModelError
from app.formats.tables import Column, Table
from app.formats.tables.body import SURVEYED_COLUMNS
from app.formats.tables.header import Header
from app.formats.tables.layout import TableLayout, find_layout
from app.formats.tables.options import Row, shown
from app.formats.tables.reader import read_columns
from app.schemas.base import WarningOut
from app.schemas.preview import (
    MOST_LATER_ROWS,
    PreviewColumn,
    PreviewRequest,
    PreviewResponse,
    PreviewRow,
)
from app.services.uploads import (
    named_column,
    read_options,
    table_limits,
    table_report,
    table_source,
    unit_notices,
)

_CELL_LENGTH = 80
_NAMES_AMOUNTS = re.compile(r"incurred|loss|amount|insured|assured|benefit", re.IGNORECASE)


def preview_table(request: PreviewRequest, content: bytes) -> PreviewResponse:
    """What stops the numbers being read is a warning here, since the cells show its cause."""
    options, limits = read_options(request), table_limits()
    column = named_column("column", request.column)
    layout = find_layout(content, [column] if column else [], options, limits)
    columns = _columns(layout.header)
    try:
        column = column or _likely_amounts(layout.header, columns)
        table = read_columns(layout, [column], options, limits)
        table.require_numbers(column, any_sign=True, is_rate=True)
    except InvalidModelError as error:
        if error.detail == limits.too_many_rows().detail:
            raise
        return _cells_alone(layout, columns, request.rows, error)
    report = table_report(table, unit_notices(table, column))
    largest = [top.row - table.row_number(0) for top in report["reconciliation"].largest]
    del report["left_out"]
    return PreviewResponse(
        sheets=list(layout.sheets),
        columns=columns,
        rows=[_row(table, column, at, len(columns)) for at in _shown(table, request.rows, largest)],
        **report,
    )


def _columns(header: Header) -> list[PreviewColumn]:
    columns = []
    for at, name in enumerate(header.names[:SURVEYED_COLUMNS]):
        is_unique = name and header.names.count(name) == 1
        share = header.numeric_share([_column_at(at)])
        columns.append(PreviewColumn(name=name if is_unique else f"#{at + 1}", numeric=share > 0.5))
    return columns


def _column_at(at: int) -> Column:
    return Column(("column",), (f"#{at + 1}",))


def _likely_amounts(header: Header, columns: list[PreviewColumn]) -> Column:
    """The last column of numbers that is named like amounts, or else the last of all."""
    numeric = [at for at, column in enumerate(columns) if column.numeric]
    if not numeric:
        raise InvalidModelError("No column holds mostly numbers.", "column")
    named = [at for at in numeric if _NAMES_AMOUNTS.search(header.names[at])]
    return _column_at((named or numeric)[-1])


def _shown(table: Table, first: int, largest: list[int]) -> list[int]:
    left_out = np.flatnonzero(~table.kept)[: 100 * MOST_LATER_ROWS].tolist()
    totals = [index for index in left_out if table.reason_against(index) == "total"]
    later = [index for index in (*sorted(table.doubts), *totals) if index >= first]
    return sorted({*range(min(first, table.rows_read)), *later[:MOST_LATER_ROWS], *largest})


def _row(table: Table, column: Column, index: int, width: int) -> PreviewRow:
    value = float(table.numbers[column][index])
    return PreviewRow(
        row=table.row_number(index),
        cells=_cells(table.body.row(index), width),
        value=None if math.isnan(value) else value,
        left_out=table.reason_against(index),
        doubt=table.doubts.get(index),
    )


def _cells(row: Row, width: int) -> list[str]:
    return [shown(row[at], _CELL_LENGTH) if at < len(row) else "" for at in range(width)]


def _cells_alone(
    layout: TableLayout, columns: list[PreviewColumn], first: int, error: InvalidModelError
) -> PreviewResponse:
    header = layout.header
    rows = enumerate(header.grid.head[header.row :][:first], header.row + 1)
    return PreviewResponse(
        warnings=[WarningOut(code="not_read", detail=error.detail)],
        sheets=list(layout.sheets),
        source=table_source(header, [], None),
        columns=columns,
        rows=[PreviewRow(row=number, cells=_cells(row, len(columns))) for number, row in rows],
    )
