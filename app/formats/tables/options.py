"""What a caller asks of a table, and the grid of cells that any file is first turned into."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from app.core.errors import InvalidModelError

Mask = NDArray[np.bool_]
Cell = str | float
"""Text as it was typed, or the number in a workbook's numeric cell."""
Row = list[Cell]


@dataclass(frozen=True)
class ReadOptions:
    """Each is the form field of the same name, and is detected when left out."""

    decimal_separator: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    date_format: str | None = None
    skip_rows: tuple[range, ...] = ()
    keep_rows: tuple[range, ...] = ()


@dataclass(frozen=True)
class TableLimits:
    unpacked_bytes: int
    rows: int

    def too_many_rows(self) -> InvalidModelError:
        return InvalidModelError(
            f"The table has more than {self.rows:,} rows, the limit (LUNDBERG_MAX_ROWS).", "file"
        )


@dataclass(frozen=True)
class Column:
    """A column to read. `field` is the form field that names it, where errors point."""

    field: tuple[str | int, ...]
    names: tuple[str, ...]
    """The name given, or the usual names when none was. `#2` is the second column."""
    required: bool = True
    numeric: bool = True

    @property
    def position(self) -> int:
        """Counted from 1, where the column is given so; else 0."""
        name = self.names[0]
        return int(name[1:]) if re.fullmatch("#[0-9]{1,5}", name) else 0


@dataclass(frozen=True)
class JoinedColumns:
    """Rows held as one text for each column, with a line for each cell: no object for a cell."""

    size: int
    texts: list[str]

    def __len__(self) -> int:
        return self.size

    def text(self, at: int) -> str:
        return self.texts[at] if at < len(self.texts) else "\n" * (self.size - 1)


Chunk = list[Row] | JoinedColumns


def as_rows(chunk: Chunk) -> list[Row]:
    if isinstance(chunk, JoinedColumns):
        return list(map(list, zip(*(text.split("\n") for text in chunk.texts), strict=True)))
    return chunk


@dataclass(frozen=True)
class CellGrid:
    """One way of seeing a file as rows: a sheet, or text in one encoding with one delimiter."""

    head: list[Row]
    """The first rows, among which the header is sought."""
    chunks: Callable[[], Iterator[Chunk]]
    """All rows from the first, some thousands at a time."""
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    is_hidden: bool = False
    number_formats: dict[int, set[str]] = field(default_factory=dict)
    """A workbook's formats that may show a currency, by the position of their column."""
    date_system: int | None = None
    """The year from which a workbook counts days, where it says so."""


HEAD_ROWS = 200
CHUNK_ROWS = 4096


def quoted(cell: Cell, length: int = 40) -> str:
    """A cell as it appears in a message."""
    return f"'{shown(cell, length)}'"


def shown(cell: Cell, length: int = 40) -> str:
    text = " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"
    text = "".join(letter for letter in text[: length + 1] if letter.isprintable())
    return text if len(text) <= length else text[: length - 1] + "…"


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()
