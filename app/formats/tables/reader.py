"""From the bytes of an upload to the columns that were asked for."""

from collections.abc import Sequence

import numpy as np

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables.body import Body, refuse_bare_thousands
from app.formats.tables.currencies import currency_of_format
from app.formats.tables.header import Header, unknown_column
from app.formats.tables.layout import TableLayout, find_layout
from app.formats.tables.numbers import SEPARATOR_NAMES, NumberColumn
from app.formats.tables.options import Column, Mask, ReadOptions, TableLimits, quoted
from app.formats.tables.strays import leave_out_strays
from app.formats.tables.table import Table, mixed_currencies


def read_table(
    data: bytes, columns: Sequence[Column], options: ReadOptions, limits: TableLimits
) -> Table:
    """Rows that are no data are left out already, judged by the first column: one of numbers."""
    return read_columns(find_layout(data, columns, options, limits), columns, options, limits)


def read_columns(
    layout: TableLayout, columns: Sequence[Column], options: ReadOptions, limits: TableLimits
) -> Table:
    header = layout.header
    if not header.has(columns):
        raise unknown_column(header, columns)
    positions = {c: at for c in columns if (at := header.position(c)) is not None}
    _refuse_shared_columns(header, positions)
    body = Body(header, positions.values(), options, limits)
    if options.delimiter is None:
        refuse_bare_thousands(header, positions)
    table = Table(header, positions, body, options.date_format, layout.rival_encoding)
    skipped = _named_rows(table, options.skip_rows, "skip_rows")
    wanted = _named_rows(table, options.keep_rows, "keep_rows")
    if (both := np.flatnonzero(skipped & wanted)).size:
        raise InvalidModelError(
            f"Row {table.row_number(both[0])} is in `skip_rows` too.", "keep_rows"
        )
    _read_numbers(table, options.decimal_separator, skipped)
    leave_out_strays(table, columns[0], skipped, wanted)
    return table


def _refuse_shared_columns(header: Header, positions: dict[Column, int]) -> None:
    owners: dict[int, Column] = {}
    for column, at in positions.items():
        if owners.setdefault(at, column) is not column:
            raise InvalidModelError(
                f"Column {quoted(header.names[at])} is already read as `{owners[at].field[0]}`.",
                *column.field,
            )


def _named_rows(table: Table, spans: Sequence[range], field: str) -> Mask:
    first, last = table.row_number(0), table.row_number(table.rows_read - 1)
    is_named = np.zeros(table.rows_read, dtype=bool)
    for rows in spans:
        if rows.start > last:
            raise InvalidModelError(f"There is no row {rows.start}: the last is {last}.", field)
        is_named[max(rows.start - first, 0) : max(rows.stop - first, 0)] = True
    return is_named


def _read_numbers(table: Table, declared: str | None, skipped: Mask) -> None:
    columns = {
        column: _without(table, column, np.flatnonzero(skipped).tolist())
        for column in table.cells
        if column.numeric
    }
    settled = {column: declared or numbers.shown_separator() for column, numbers in columns.items()}
    elsewhere = {separator for separator in settled.values() if separator}
    for column, numbers in columns.items():
        separator = settled[column]
        if separator is None and numbers.in_doubt:
            separator = _infer_separator(table, numbers, elsewhere)
        values = table.numbers[column] = numbers.values(separator or ".")
        if skipped.any():  # a total may include them
            cells = [table.cells[column][index] for index in np.flatnonzero(skipped)]
            values[skipped] = NumberColumn(numbers.name, cells, 0).values(separator or ".")
        table.percentages[column] = numbers.percentages()
        table.nils[column] = numbers.nils()
        table.decimal_separator = table.decimal_separator or separator
        _note_marks(table, column, numbers)


def _without(table: Table, column: Column, skipped: list[int]) -> NumberColumn:
    """A row that is skipped has no say in how the others are read."""
    cells = table.cells[column].copy() if skipped else table.cells[column]
    for index in skipped:
        cells[index] = ""
    return NumberColumn(table.names[column], cells, table.row_number(0))


def _infer_separator(table: Table, numbers: NumberColumn, elsewhere: set[str]) -> str:
    """The separator of a column in which no cell settles it, from what lies around."""
    marks = numbers.doubtful_marks()
    by_grouping, by_money = numbers.separator_by_grouping(), numbers.separators_of_money()
    clues = elsewhere | ({by_grouping} if by_grouping else set())
    if len(by_money) == 1 or not clues:
        clues |= by_money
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


def _note_marks(table: Table, column: Column, numbers: NumberColumn) -> None:
    name = quoted(numbers.name)
    formats = table.header.grid.number_formats.get(table.positions[column], ())
    currencies = numbers.currencies | set(filter(None, map(currency_of_format, formats)))
    if len(currencies) > 1:
        table.notices.append(mixed_currencies(numbers.name, currencies))
    if mark := numbers.unknown_mark:
        detail = f"The numbers in {name} bear {quoted(mark)}, which was taken for their unit."
        table.notices.append(Notice("unknown_unit", detail))
    table.remark(
        "multiples_read",
        np.flatnonzero(numbers.multiples()),
        f"have a suffix in {name} that was multiplied out: `k` is a thousand, `m` a million and "
        "`bn` a thousand million.",
    )
