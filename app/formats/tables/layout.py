"""Which sheet holds the table, or which encoding and delimiter, and how its header lines up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables.grids.archives import unpacked
from app.formats.tables.grids.delimited import NO_DELIMITER, line_grid, text_grids
from app.formats.tables.grids.encodings import detect_encodings
from app.formats.tables.grids.markup import is_markup, markup_grids
from app.formats.tables.grids.spaced import split_at_spaces, split_by_position, without_empty_cells
from app.formats.tables.grids.workbook import is_workbook, workbook_grids
from app.formats.tables.header import Header, filled, find_header, mentions
from app.formats.tables.options import CellGrid, Column, ReadOptions, Row, TableLimits, quoted
from app.formats.tables.spelling import is_number

_NAMES_A_COUNTER = re.compile(
    r"^\W*$|\b(id|no|nr|num|number|lp|row|index|ref|obs|seq|item|claim|policy)\b|id$", re.IGNORECASE
)
_NAMES_A_TIME = re.compile(r"year|date|jahr|datum|rok|année", re.IGNORECASE)
_NAMES_A_REMARK = re.compile(r"note|comment|remark|descr|bemerk|uwag", re.IGNORECASE)
_ONE_NUMBER = re.compile(r"\D{0,4}(?:\d{1,3}(?:,\d{3})*(?:\.\d+)?|[\d. ]+,\d\d?)\D{0,4}")
_MOSTLY = 0.8


@dataclass(frozen=True)
class TableLayout:
    header: Header
    sheets: tuple[str, ...] = ()
    rival_encoding: str | None = None
    """A code page that fits the file as well as the one it was read in."""


def find_layout(
    data: bytes, columns: Sequence[Column], options: ReadOptions, limits: TableLimits
) -> TableLayout:
    """With no `columns`, the likeliest table in the file."""
    data, sheet = unpacked(data, options.sheet, limits.unpacked_bytes)
    options = replace(options, sheet=sheet)
    if is_workbook(data):
        layout = _choose_sheet(workbook_grids(data, limits), columns, options)
    elif is_markup(data):
        layout = _choose_sheet(markup_grids(data, options.encoding, limits), columns, options)
    else:
        layout = _choose_text(data, columns, options)
    if not any(map(filled, layout.header.grid.head)):
        raise _empty()
    return layout


def _empty() -> InvalidModelError:
    return InvalidModelError("The file is empty.", "file")


def _choose_sheet(
    grids: list[CellGrid], columns: Sequence[Column], options: ReadOptions
) -> TableLayout:
    sheets = tuple(grid.sheet for grid in grids if grid.sheet)
    if options.sheet and sheets:
        wanted = options.sheet.strip().casefold()
        grids = [grid for grid in grids if (grid.sheet or "").strip().casefold() == wanted]
        if not grids:
            raise InvalidModelError(
                f"The workbook has no sheet {quoted(options.sheet)}. Its sheets are "
                f"{', '.join(map(quoted, sheets[:30]))}.",
                "sheet",
            )
    shown = [grid for grid in grids if grid.head and (options.sheet or not grid.is_hidden)]
    if not shown:
        raise _empty()
    headers = [find_header(grid, columns, options) for grid in shown]
    fitting = [header for header in headers if header.has(columns)]
    if len(fitting) > 1 and columns:
        names = ", ".join(quoted(header.grid.sheet or "") for header in fitting[:30])
        raise InvalidModelError(
            f"The workbook is ambiguous: sheets {names} all have the columns asked for. Set "
            "`sheet` to one of them.",
            "sheet",
        )
    return TableLayout(max(fitting or headers, key=lambda header: len(header.grid.head)), sheets)


def _choose_text(data: bytes, columns: Sequence[Column], options: ReadOptions) -> TableLayout:
    encodings = detect_encodings(data, options.encoding)
    headers = [_text_header(data, name, columns, options) for name in encodings.candidates]
    fitting = [header for header in headers if header.has(columns)] or headers
    in_doubt = len(fitting) > 1 and not encodings.certain
    return TableLayout(fitting[0], rival_encoding=fitting[1].grid.encoding if in_doubt else None)


def _text_header(
    data: bytes, encoding: str, columns: Sequence[Column], options: ReadOptions
) -> Header:
    grids = text_grids(data, encoding, options.delimiter)
    lines = line_grid(data, encoding)
    if options.delimiter == " ":
        return _spaced(lines, columns, options)
    parting = [grid for grid in grids[1:] if any(len(row) > 1 for row in grid.head)]
    headers = [find_header(grid, columns, options) for grid in (grids[0], *parting)]
    header = max(headers, key=lambda header: (header.has(columns), *header.regularity()))
    if len(grids) > 1 and _may_be_spaced(header, columns):
        spaced = _spaced(lines, columns, options)
        if _is_better(spaced, header, lines, columns):
            return spaced
    if len(grids) > 1 and not header.row and header.grid.delimiter == ",":
        header = _whole_lines(header, headers[0], columns)
    return _with_row_names(_lined_up(header, columns, options), columns)


def _may_be_spaced(header: Header, columns: Sequence[Column]) -> bool:
    if header.grid.delimiter == NO_DELIMITER:
        return True
    is_table = header.regularity()[0] or header.grid.delimiter in (";", "|")
    return not is_table and header.numeric_share(columns) < _MOSTLY


def _spaced(lines: CellGrid, columns: Sequence[Column], options: ReadOptions) -> Header:
    grids = [split_at_spaces(lines)]
    row = _line_of_names(lines, columns) if options.header_row is None else options.header_row
    if 0 < row <= len(lines.head) and (grid := split_by_position(lines, row)):
        grids.insert(0, grid)
    headers = [_with_row_names(find_header(grid, columns, options), columns) for grid in grids]
    return max(headers, key=lambda header: header.numeric_share(columns))


def _line_of_names(lines: CellGrid, columns: Sequence[Column]) -> int:
    """The last line above the numbers that has words, and the first column's name if given."""
    found = 0
    for number, row in enumerate(lines.head, 1):
        words = "".join(map(str, row)).split()
        is_named = bool(columns) and mentions(row, columns[0])
        if is_named or (not any(map(is_number, words)) and any(map(str.isalpha, words))):
            found = number if is_named or not columns or columns[0].position else found
        elif found and number - found <= 3 and len(words) > 1 and any(map(is_number, words)):
            following = "".join(map(str, lines.head[number])) if number < len(lines.head) else "0"
            if re.search(r"\d", following):
                return found
    return found


def _is_better(spaced: Header, other: Header, lines: CellGrid, columns: Sequence[Column]) -> bool:
    """Whether spaces part the cells, where they may also group thousands."""
    share, rival = spaced.numeric_share(columns), other.numeric_share(columns)
    if share < 0.5 or len(spaced.names) < 2:
        return False
    rows = spaced.sample()
    if len(rows) >= 5 and _counts_up(rows) and not re.match(r"0\d", str(rows[0][1])):
        return True
    by_name = bool(columns) and not columns[0].position
    if by_name and not rival and all(is_number(row[0]) for row in lines.head[spaced.row :] if row):
        raise InvalidModelError(
            f"Row {spaced.row + 1} is ambiguous: its spaces may part cells or group thousands. Set "
            f"`delimiter` to `space` if they part cells, or else name the column as "
            f"{quoted(lines.head[spaced.row - 1][0])}.",
            "delimiter",
        )
    return share > rival and rival < _MOSTLY


def _whole_lines(cut: Header, whole: Header, columns: Sequence[Column]) -> Header:
    """Without a header, `2,918.09` is one cell or two, unless a second column is asked for."""
    rows = cut.sample()
    lines = [",".join(map(str, row)) for row in rows]
    endings = {str(cell) for row in rows for cell in row[1:]}
    if (
        not whole.has(columns)
        or endings <= {"0", "1"}
        or sum(bool(_ONE_NUMBER.fullmatch(line)) for line in lines) < _MOSTLY * len(lines)
    ):
        return cut
    if len(set(map(len, rows))) > 1 or any(re.match(r"0\d", cell) for cell in endings):
        return whole
    if not columns:
        return cut
    raise InvalidModelError(
        f"The file is ambiguous: {quoted(lines[0])} may be one number or several cells. Set "
        "`delimiter` to `none` if it is one, or else to `comma`.",
        "delimiter",
    )


def _lined_up(header: Header, columns: Sequence[Column], options: ReadOptions) -> Header:
    """Delimiters that only pad leave rows of other lengths with as many cells as names."""
    rows = header.sample()
    names: Row = list(header.names)
    has_gaps = any(filled(row[: filled(row)]) < filled(row) for row in [names, *rows])
    complete = [row for row in rows if filled(row) == filled(names)]
    moved = [row for row in complete if len(row) != len(names) and _used(row) != _used(names)]
    is_padding = header.grid.delimiter == "\t" or len(moved) == len(complete)
    if header.row and has_gaps and moved and is_padding and len(complete) >= _MOSTLY * len(rows):
        return find_header(without_empty_cells(header.grid), columns, options)
    return header


def _used(row: Row) -> list[bool]:
    return [bool(filled([cell])) for cell in row[: filled(row)]]


def _with_row_names(header: Header, columns: Sequence[Column]) -> Header:
    """R begins each row with its number or name, and gives that column no heading."""
    rows, names = header.sample(), header.names
    if not header.row or len(rows) < 2 or any(len(row) != len(names) + 1 for row in rows):
        return header
    if not names[-1] or len({row[0] for row in rows}) < len(rows) or _has_cut_numbers(header):
        return header
    detail = (
        f"Each row has one cell more than the header, row {header.row}. The first cell was taken "
        "for the row's own name, as R writes it."
    )
    shifted = replace(header, names=["", *names], notices=(Notice("row_names", detail),))
    before, after = header.numeric_share(columns), shifted.numeric_share(columns)
    is_sequence = _counts_up(rows)
    has_counter = bool(_NAMES_A_COUNTER.search(names[0].replace("_", " ")))
    if any(filled(row[-1:]) for row in rows):
        is_spaced = header.grid.delimiter == " " and (is_sequence or len(names) > 1)
        is_shifted = is_spaced or (is_sequence and not has_counter and after >= before)
        return shifted if is_shifted or (after > _MOSTLY and not before) else header
    # The rows may just end in a delimiter, and then the names must tell.
    if not is_sequence or not after or (has_counter and before):
        return header
    is_dated = _NAMES_A_TIME.search(names[0]) and all(re.search(r"\d{4}", str(r[1])) for r in rows)
    if not before or is_dated or (_NAMES_A_REMARK.search(names[-1]) and is_number(rows[0][-2])):
        return shifted
    detail = (
        f"Each row has one cell more than the header, row {header.row}, and the first was read as "
        f"{quoted(names[0])}. If it only numbers the rows, every name belongs one column further "
        "right: give the columns by position, such as `#3`."
    )
    return replace(header, notices=(Notice("columns_in_doubt", detail),))


def _counts_up(rows: list[Row]) -> bool:
    return all(str(row[0]).strip() == str(number) for number, row in enumerate(rows, 1))


def _has_cut_numbers(header: Header) -> bool:
    """Whether two neighbouring cells make one number in every row, as `1` and `234.50` do."""
    mark = header.grid.delimiter
    pairs = [[f"{left},{right}" for left, right in pairwise(row[1:])] for row in header.sample()]
    return mark in (",", " ") and any(
        all(map(_ONE_NUMBER.fullmatch, column)) and (mark == "," or len(column[0]) > 4)
        for column in zip(*pairs, strict=True)
    )
