"""Where a grid's header is, and which of its columns were asked for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables.currencies import currency_of
from app.formats.tables.options import (
    Cell,
    CellGrid,
    Column,
    ReadOptions,
    Row,
    is_blank,
    quoted,
    shown,
)
from app.formats.tables.spelling import is_missing, is_nil, is_number

_MOST_LISTED = 60
_NAME_LENGTH = 200


@dataclass(frozen=True)
class Header:
    grid: CellGrid
    row: int
    """Counted from 1, as a spreadsheet does; 0 where the table has no header."""
    names: list[str]
    notices: tuple[Notice, ...] = ()

    def matches(self, column: Column) -> list[int]:
        """The positions of the best matches: as written, in any case, or less a unit."""
        for name in column.names:
            if name in self.names:
                return [at for at, found in enumerate(self.names) if found == name]
            if column.position:
                return [column.position - 1] if column.position <= len(self.names) else []
            for fold in (_folded, _without_unit):
                wanted = _folded(name)
                hits = [at for at, found in enumerate(self.names) if fold(found) == wanted]
                if hits and wanted:
                    return hits
        return []

    def has(self, columns: Sequence[Column]) -> bool:
        return all(self.matches(column) for column in columns if column.required)

    def position(self, column: Column) -> int | None:
        hits = self.matches(column)
        if len(hits) > 1:
            names = ", ".join(quoted(self.names[at]) for at in hits[:5])
            places = " or ".join(f"#{at + 1}" for at in hits[:5])
            raise InvalidModelError(
                f"More than one column matches: {names}. Set "
                f"`{column.field[0]}` to the position of the right one: {places}.",
                *column.field,
            )
        if hits and column.numeric and not column.position:
            self._refuse_heading_of_group(hits[0], column)
        return hits[0] if hits else None

    def _refuse_heading_of_group(self, at: int, column: Column) -> None:
        """A merged heading stands in the first of its columns, each with a name of its own."""
        below = self.grid.head[self.row :]
        if not below or any(map(is_number, below[0])):
            return
        group = []
        for place, part in enumerate(below[0][at:], at):
            has_name = place > at and any(self.names[place : place + 1])
            if has_name or is_missing(part) or not self._numbers(place):
                break
            group.append(shown(part))
        if len(group) > 1 and not currency_of(group[0]):
            names = ", ".join(quoted(f"{self.names[at]} {part}", 80) for part in group[:10])
            raise InvalidModelError(
                f"{quoted(self.names[at])} is ambiguous: it heads several columns. Set "
                f"`{column.field[0]}` to one of {names}.",
                *column.field,
            )

    def heading(self, at: int) -> str:
        """A column's name, with the words directly above and below it, such as its unit."""
        rows = self.grid.head[max(self.row - 2, 0) : self.row + 1] if self.row else []
        words = [
            shown(row[at], _NAME_LENGTH)
            for number, row in enumerate(rows, max(self.row - 1, 1))
            if number != self.row and at < len(row) and (at or filled(row) > 1)
        ]
        units = [word for word in words if not is_number(word) or re.fullmatch(r"\D*000", word)]
        return " ".join(filter(None, [self.names[at], *units]))

    def sample(self) -> list[Row]:
        """The first rows below the header that are not empty."""
        return [row for row in self.grid.head[self.row :] if filled(row)]

    def numeric_share(self, columns: Sequence[Column]) -> float:
        """Of the first column's cells, or with no `columns` of the most numeric one's."""
        if not self.has(columns):
            return 0.0
        places = self.matches(columns[0])[:1] if columns else range(len(self.names[:_MOST_LISTED]))
        rows = self.grid.head[self.row :]

        def share(at: int) -> float:
            cells = [row[at] for row in rows if at < len(row)]
            return self._numbers(at) / max(sum(not _is_placeholder(cell) for cell in cells), 1)

        return max(map(share, places), default=0.0)

    def _numbers(self, at: int) -> int:
        return _count_numbers(self.grid.head[self.row :], at)

    def listing(self) -> str:
        names = [quoted(name, 80) for name in self.names if name]
        more = len(names) - _MOST_LISTED
        return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")

    def regularity(self) -> tuple[bool, int]:
        """How well the delimiter explains the rows: all as wide as the header, and how wide."""
        width = len(self.names)
        rows = self.sample()
        fitting = sum(len(row) >= width >= _extent(row) for row in rows)
        return (self.row > 0 and fitting >= 0.8 * len(rows), width)


def filled(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row)


def find_header(grid: CellGrid, columns: Sequence[Column], options: ReadOptions) -> Header:
    """The row that names the columns asked for; failing that, the row that looks like a header."""
    if options.skip_rows:
        numbered = enumerate(grid.head, 1)
        head = [[] if any(n in rows for rows in options.skip_rows) else row for n, row in numbered]
        grid = replace(grid, head=head)
    by_name = [column for column in columns if column.required and not column.position]
    if options.header_row is not None:
        plain = _header_at(grid, options.header_row)
        return next((h for h in (plain, *_stacked(plain)) if h.has(columns)), plain)
    headers = [
        header
        for number, cells in enumerate(grid.head if by_name else [], 1)
        if mentions(cells, by_name[0]) and (header := _header_at(grid, number)).has(columns)
    ]
    if headers:
        return _over_most_numbers(headers, by_name[0])
    likely = _header_at(grid, _likely_row(grid.head))
    if not columns and not likely.row and _is_short_of_row_names(grid.head):
        return _header_at(grid, 1)
    near = range(max(likely.row - 1, 1), likely.row + 2) if by_name and likely.row else ()
    stacked = (header for row in near for header in _stacked(_header_at(grid, row)))
    return next((header for header in stacked if header.has(columns)), likely)


def _over_most_numbers(headers: list[Header], column: Column) -> Header:
    """A title or a summary may repeat a column's name, and a header may stand on each page."""
    head = headers[0].grid.head
    pages: dict[tuple[int, int], list[tuple[Header, int]]] = {}
    for header, end in zip(headers, [*(h.row - 1 for h in headers[1:]), None], strict=True):
        at = header.matches(column)[0]
        size = _count_numbers(head[header.row : end], at)
        pages.setdefault((filled(head[header.row - 1]), at), []).append((header, size))
    # Under a title, which is narrower than the header, may lie the numbers of another column.
    tables = [key for key in pages if key[0] > 1] or list(pages)
    best = pages[max(tables, key=lambda key: (sum(size for _, size in pages[key]), key[0]))]
    chosen = next((header for header, size in best if size), best[-1][0])
    for header, size in (page for key in tables for page in pages[key]):
        if header.row < chosen.row and size > 1:
            detail = (
                f"The table under row {chosen.row} was read. A shorter one under row {header.row} "
                "has the same column, and was not. Set `header_row` to read from there."
            )
            return replace(chosen, notices=(Notice("table_above", detail),))
    return chosen


def _stacked(header: Header) -> list[Header]:
    """The names joined with those in the rows above, which may be merged over several."""
    found = []
    for top in range(header.row - 1, max(header.row - 3, 0), -1):
        rows = [_header_at(header.grid, row).names for row in range(top, header.row)]
        merged = [_carried_right(row, len(header.names)) for row in rows]
        for above in (rows, merged):
            parts = zip_longest(*above, header.names, fillvalue="")
            found.append(replace(header, names=[" ".join(filter(None, part)) for part in parts]))
    return found


def _carried_right(names: list[str], width: int) -> list[str]:
    carried = [""]
    for name in names + [""] * (width - len(names)):
        carried.append(name or carried[-1])
    return carried[1:]


def _count_numbers(rows: list[Row], at: int) -> int:
    return sum(at < len(row) and is_number(row[at]) for row in rows)


def _is_placeholder(cell: Cell) -> bool:
    return is_missing(cell) or is_nil(cell)


def unknown_column(header: Header, columns: Sequence[Column]) -> InvalidModelError:
    column = next(c for c in columns if c.required and not header.matches(c))
    place = f"Sheet {quoted(header.grid.sheet)}" if header.grid.sheet else "The file"
    found = f"The columns found are {header.listing()}"
    found += f" (in row {header.row})." if header.row else ", since it has no header."
    return InvalidModelError(
        f"{place} has no column {quoted(column.names[0], 80)}. {found} Set `{column.field[0]}` to "
        "one of them, or `header_row` if the header is another row.",
        *column.field,
    )


def _header_at(grid: CellGrid, row: int) -> Header:
    if row == 0:
        width = max(map(_extent, grid.head), default=0)
        return Header(grid, 0, [f"#{at + 1}" for at in range(width)])
    cells = grid.head[row - 1] if row <= len(grid.head) else []
    return Header(grid, row, [shown(cell, _NAME_LENGTH) for cell in cells])


def _likely_row(head: list[Row]) -> int:
    """The last full row of text above the first full row with a number in it."""
    widths = Counter(width for row in head if (width := filled(row)))
    if not widths:
        return 0
    usual = max(widths, key=lambda width: (widths[width], width))
    full = [(number, row) for number, row in enumerate(head, 1) if filled(row) >= usual]
    above = 0
    for number, row in full:
        if any(map(is_number, row)):
            if above:
                return above
        elif not above or _count_names(row) >= _count_names(head[above - 1]):
            above = number
    if any(any(map(is_number, row)) for _, row in full):
        return 0
    return full[0][0]


def _is_short_of_row_names(head: list[Row]) -> bool:
    """R gives no heading to the column that numbers its rows."""
    is_short = len(head) > 1 and len(head[0]) + 1 == len(head[1]) > 1
    return is_short and head[1][0] == "1" and not any(map(is_number, head[0]))


def _count_names(row: Row) -> int:
    return sum(not _is_placeholder(cell) for cell in row)


def mentions(cells: Row, column: Column) -> bool:
    """A quick test that spares most rows the full match."""
    text = _folded(" ".join(shown(cell, _NAME_LENGTH) for cell in cells[:2000]))
    return any(_folded(name) in text for name in column.names)


def _extent(row: list[Cell]) -> int:
    return next((at for at in range(len(row), 0, -1) if not is_blank(row[at - 1])), 0)


def _folded(name: str) -> str:
    return re.sub(r"[\s_\-\"']+", "", unicodedata.normalize("NFKC", name).casefold())


def _without_unit(name: str) -> str:
    return _folded(re.sub(r"[(\[][^()\[\]]*[)\]]$|[%‰]$", "", name))
