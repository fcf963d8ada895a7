"""Where a grid's header is, and which of its columns were asked for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from app.core.errors import InvalidModelError
from app.formats.tables.options import Cell, CellGrid, Column, Row, is_blank, quoted, shown
from app.formats.tables.spelling import is_number

_MOST_LISTED = 60
_NAME_LENGTH = 200


@dataclass(frozen=True)
class Header:
    grid: CellGrid
    row: int
    """Counted from 1, as a spreadsheet does; 0 where the table has no header."""
    names: list[str]

    def matches(self, column: Column) -> list[int]:
        """The positions of the best matches: as written, in any case, or less a unit."""
        for name in column.names:
            if name in self.names:
                return [at for at, found in enumerate(self.names) if found == name]
            if position := _position(name):
                return [position - 1] if position <= len(self.names) else []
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
        return hits[0] if hits else None

    def listing(self) -> str:
        names = [quoted(name, 80) for name in self.names if name]
        more = len(names) - _MOST_LISTED
        return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")

    def regularity(self) -> tuple[bool, int]:
        """How well the delimiter explains the rows: all as wide as the header, and how wide."""
        width = len(self.names)
        rows = [row for row in self.grid.head[self.row :] if filled(row)]
        fitting = sum(len(row) >= width >= _extent(row) for row in rows)
        return (self.row > 0 and fitting >= 0.8 * len(rows), width)


def filled(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row)


def find_header(grid: CellGrid, columns: Sequence[Column], row: int | None) -> Header:
    """The row that names the columns asked for; failing that, the row that looks like a header."""
    if row is not None:
        return _header_at(grid, row)
    by_name = [c for c in columns if c.required and not _position(c.names[0])]
    headers = [
        header
        for number, cells in enumerate(grid.head if by_name else [], 1)
        if _mentions(cells, by_name[0]) and (header := _header_at(grid, number)).has(columns)
    ]
    if not headers:
        return _header_at(grid, _likely_row(grid.head))
    # A title may repeat a column's name, and a header may be repeated on each page.
    widest = max(filled(grid.head[header.row - 1]) for header in headers)
    headers = [header for header in headers if filled(grid.head[header.row - 1]) == widest]
    for header, following in pairwise(headers):
        at = header.matches(by_name[0])[0]
        between = grid.head[header.row : following.row - 1]
        if any(at < len(cells) and is_number(cells[at]) for cells in between):
            return header
    return headers[-1]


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
        if not any(map(is_number, row)):
            above = number
        elif above:
            return above
    if any(any(map(is_number, row)) for _, row in full):
        return 0
    return full[0][0]


def _mentions(cells: Row, column: Column) -> bool:
    """A quick test that spares most rows the full match."""
    text = _folded(" ".join(shown(cell, _NAME_LENGTH) for cell in cells[:2000]))
    return any(_folded(name) in text for name in column.names)


def _extent(row: list[Cell]) -> int:
    return next((at for at in range(len(row), 0, -1) if not is_blank(row[at - 1])), 0)


def _position(name: str) -> int:
    return int(name[1:]) if re.fullmatch("#[0-9]{1,5}", name) else 0


def _folded(name: str) -> str:
    return re.sub(r"[\s_\-\"']+", "", unicodedata.normalize("NFKC", name).casefold())


def _without_unit(name: str) -> str:
    return _folded(re.sub(r"[(\[][^()\[\]]*[)\]]$|[%‰]$", "", name))
