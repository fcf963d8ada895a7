"""From the bytes of an upload to the columns that were asked for."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables.delimited import text_grids
from app.formats.tables.encodings import detect_encodings
from app.formats.tables.header import Header, filled, find_header, unknown_column
from app.formats.tables.numbers import SEPARATOR_NAMES, NumberColumn
from app.formats.tables.options import Cell, Column, ReadOptions, Row, TableLimits, quoted
from app.formats.tables.table import Table
from app.formats.tables.totals import TotalsFinder
from app.formats.tables.workbook import is_workbook, sheet_grids


def read_table(
    data: bytes, columns: Sequence[Column], options: ReadOptions, limits: TableLimits
) -> Table:
    """Totals are left out already, judged by the first column, which must be numeric."""
    rival = None
    if is_workbook(data):
        header = _choose_sheet(data, columns, options, limits)
    else:
        header, rival = _choose_text(data, columns, options)
    if not any(map(filled, header.grid.head)):
        raise _empty()
    if not header.has(columns):
        raise unknown_column(header, columns)
    positions = {c: at for c in columns if (at := header.position(c)) is not None}
    _refuse_shared_columns(header, positions)
    totals = TotalsFinder(header.grid.head[header.row :])
    names = {column: header.names[at] or f"#{at + 1}" for column, at in positions.items()}
    table = Table(header, names, _collect(header, positions, totals, limits), rival_encoding=rival)
    _read_numbers(table, options.decimal_separator)
    _leave_out_totals(table, totals, columns[0])
    return table


def _empty() -> InvalidModelError:
    return InvalidModelError("The file is empty.", "file")


def _choose_sheet(
    data: bytes, columns: Sequence[Column], options: ReadOptions, limits: TableLimits
) -> Header:
    grids = sheet_grids(data, options.sheet, limits)
    if not grids:
        raise _empty()
    headers = [find_header(grid, columns, options.header_row) for grid in grids]
    fitting = [header for header in headers if header.has(columns)]
    if len(fitting) > 1:
        sheets = ", ".join(quoted(header.grid.sheet or "") for header in fitting[:30])
        raise InvalidModelError(
            f"The workbook is ambiguous: sheets {sheets} all have the columns asked for. Set "
            "`sheet` to one of them.",
            "sheet",
        )
    return fitting[0] if fitting else max(headers, key=lambda header: len(header.grid.head))


def _choose_text(
    data: bytes, columns: Sequence[Column], options: ReadOptions
) -> tuple[Header, str | None]:
    encodings = detect_encodings(data, options.encoding)
    headers = [
        max(
            (
                find_header(grid, columns, options.header_row)
                for grid in text_grids(data, encoding, options.delimiter)
            ),
            key=lambda header: (header.has(columns), *header.regularity()),
        )
        for encoding in encodings.candidates
    ]
    fitting = [header for header in headers if header.has(columns)] or headers
    in_doubt = len(fitting) > 1 and not encodings.certain
    return fitting[0], fitting[1].grid.encoding if in_doubt else None


def _refuse_shared_columns(header: Header, positions: dict[Column, int]) -> None:
    owners: dict[int, Column] = {}
    for column, at in positions.items():
        if owners.setdefault(at, column) is not column:
            raise InvalidModelError(
                f"Column {quoted(header.names[at])} is already read as `{owners[at].field[0]}`.",
                *column.field,
            )


def _collect(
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


def _read_numbers(table: Table, declared: str | None) -> None:
    columns = {
        column: NumberColumn(table.names[column], cells, table.row_number(0))
        for column, cells in table.cells.items()
        if column.numeric
    }
    shown = {column: declared or numbers.shown_separator() for column, numbers in columns.items()}
    elsewhere = {separator for separator in shown.values() if separator}
    for column, numbers in columns.items():
        separator = shown[column]
        if separator is None and numbers.in_doubt:
            separator = _infer_separator(table, numbers, elsewhere)
        table.numbers[column] = numbers.values(separator or ".")
        table.decimal_separator = table.decimal_separator or separator
        if len(numbers.currencies) > 1:
            detail = (
                f"Column {quoted(numbers.name)} mixes currencies ({', '.join(numbers.currencies)})."
                " The amounts were read as they stand, without conversion."
            )
            table.notices.append(Notice("mixed_currencies", detail))


def _infer_separator(table: Table, numbers: NumberColumn, elsewhere: set[str]) -> str:
    """The separator of a column in which no cell settles it, from what lies around."""
    marks = numbers.doubtful_marks()
    by_grouping = numbers.separator_by_grouping()
    clues = elsewhere | ({by_grouping} if by_grouping else set())
    if marks == "." and table.header.grid.delimiter == "," and clues <= {"."}:
        return "."  # commas delimit only where they are not the decimal separator
    if len(clues) != 1 or len(marks) != 1:
        raise numbers.ambiguity()
    separator = clues.pop()
    if separator != marks:
        detail = (
            f"In column {quoted(numbers.name)} the {SEPARATOR_NAMES[marks]} was taken to group "
            "thousands, as the other cells suggest. Set `decimal_separator` if it does not."
        )
        table.notices.append(Notice("decimal_separator_inferred", detail))
    return separator


def _leave_out_totals(table: Table, finder: TotalsFinder, column: Column) -> None:
    totals, kept = finder.judge(table.numbers[column])
    is_total = np.zeros(table.rows_read, dtype=bool)
    is_total[[index for index in totals if index < table.rows_read]] = True
    table.leave_out(is_total, "total", column)
    if kept:
        detail = (
            f"{len(kept):,} row(s), first row {table.row_number(kept[0])}, carry a word such as "
            "'total' but do not add up other rows, and were kept as data."
        )
        table.notices.append(Notice("total_label_kept", detail))
