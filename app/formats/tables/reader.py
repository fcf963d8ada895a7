"""From the bytes of an upload to the columns that were asked for."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables.delimited import text_grids
from app.formats.tables.encodings import detect_encodings
from app.formats.tables.header import Header, filled, find_header, unknown_column
from app.formats.tables.numbers import SEPARATOR_NAMES, NumberColumn
from app.formats.tables.options import Column, ReadOptions, TableLimits, is_blank, quoted, shown
from app.formats.tables.rows import collect_cells, refuse_bare_thousands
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
    cells = collect_cells(header, positions, totals, limits)
    table = Table(header, names, cells, date_format=options.date_format, rival_encoding=rival)
    if options.delimiter is None:
        refuse_bare_thousands(header, positions)
    _read_numbers(table, options.decimal_separator)
    _leave_out_totals(table, totals, columns[0])
    _note_second_table(table, columns[0])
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


def _read_numbers(table: Table, declared: str | None) -> None:
    columns = {
        column: NumberColumn(table.names[column], cells, table.row_number(0))
        for column, cells in table.cells.items()
        if column.numeric
    }
    settled = {column: declared or numbers.shown_separator() for column, numbers in columns.items()}
    elsewhere = {separator for separator in settled.values() if separator}
    for column, numbers in columns.items():
        separator = settled[column]
        if separator is None and numbers.in_doubt:
            separator = _infer_separator(table, numbers, elsewhere)
        table.numbers[column] = numbers.values(separator or ".")
        table.percentages[column] = numbers.percentages()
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
    others = [numbers for other, numbers in table.numbers.items() if other is not column]
    verdict = finder.judge(table.numbers[column], others)
    is_total = np.zeros(table.rows_read, dtype=bool)
    is_total[[index for index in verdict.totals if index < table.rows_read]] = True
    table.leave_out(is_total, "total", column)
    table.warn(
        "total_label_kept",
        verdict.labelled,
        "carry a word such as 'total' but do not add up other rows, and were kept as data.",
    )
    table.warn(
        "possible_total",
        verdict.suspects,
        "add up other rows, perhaps by chance, and were kept as data. Delete any that is a total.",
    )


def _note_second_table(table: Table, column: Column) -> None:
    """Another header shows as a word of its own below a gap, with numbers under it."""
    cells, is_number = table.cells[column], ~np.isnan(table.numbers[column])
    remarks = Counter(cells[index] for index in np.flatnonzero(~is_number))
    below_gaps = np.flatnonzero(~is_number[:-2] & ~is_number[1:-1] & is_number[2:]) + 1
    headers = [
        index
        for index in below_gaps.tolist()
        if is_blank(cells[index - 1])
        and remarks[cells[index]] == 1
        and re.search(r"[^\W\d]{3}", str(cells[index]))
        and shown(cells[index], 200).casefold() != table.names[column].casefold()
    ]
    table.warn(
        "second_table",
        headers,
        f"look like the header of another table, whose numbers were read as "
        f"{quoted(table.names[column])} too. Delete any table that does not belong.",
    )
