"""The columns read from a file, and the account of every row that is left out."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from app.core.arrays import Array
from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables.header import Header
from app.formats.tables.options import Cell, Column, Mask, is_blank, quoted, shown

_YES = "1 true t yes y x censored tak prawda ja j wahr oui vrai si sí ano pravda"
_NO = "0 false f no n uncensored nie fałsz nein falsch non faux ne nepravda"
_FLAGS = {"": False} | dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


@dataclass(frozen=True)
class LeftOut:
    row: int
    reason: str
    column: str
    text: str


@dataclass
class Table:
    """The rows below the header. Each is kept until `leave_out` gives a reason against it."""

    header: Header
    names: dict[Column, str]
    """The columns that were found, with their names as the file has them."""
    cells: dict[Column, list[Cell]]
    numbers: dict[Column, Array] = field(default_factory=dict)
    """NaN where a cell holds no number."""
    percentages: dict[Column, Mask] = field(default_factory=dict)
    """The cells with a per cent or per mille sign."""
    decimal_separator: str | None = None
    date_format: str | None = None
    rival_encoding: str | None = None
    """A code page that fits the file as well as the one it was read in."""
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.rows_read = len(next(iter(self.cells.values())))
        self._verdicts: list[tuple[str, Column]] = []
        self._verdict_of_row = np.full(self.rows_read, -1, dtype=np.int8)

    @property
    def kept(self) -> Mask:
        return self._verdict_of_row < 0

    def leave_out(self, rows: Mask, reason: str, column: Column) -> None:
        """A row keeps the first reason that is given against it."""
        self._verdict_of_row[rows & self.kept] = len(self._verdicts)
        self._verdicts.append((reason, column))

    def warn(self, code: str, rows: Sequence[int] | Array, remark: str) -> None:
        """Say something of these rows, if there are any."""
        if len(rows):
            detail = f"{len(rows):,} row(s), first row {self.row_number(rows[0])}, {remark}"
            self.notices.append(Notice(code, detail))

    def blanks(self, column: Column) -> Mask:
        cells = self.cells[column]
        blank = np.isnan(self.numbers[column])
        blank[blank] = [is_blank(cells[index]) for index in np.flatnonzero(blank)]
        return blank

    def require_numbers(
        self,
        column: Column,
        *,
        zero_counts: bool = False,
        any_sign: bool = False,
        is_rate: bool = False,
    ) -> None:
        """Leave out the rows that hold no number, or by default no positive one.

        Only a rate may be written with a per cent sign in some rows and without in others.
        """
        values = self.numbers[column]
        self.leave_out(self.blanks(column), "blank", column)
        unreadable = np.isnan(values) & self.kept
        if unreadable.sum() > max(self.kept.sum() / 2, 1):
            hint = " If the text looks garbled, set `encoding`." if self.rival_encoding else ""
            self.refuse(unreadable, column, f"is not a number, nor are most in that column.{hint}")
        self.leave_out(unreadable, "not_a_number", column)
        if (self.kept & ~self.percentages[column] & (values != 0)).any() and not is_rate:
            self.refuse_percentages(column)
        if not any_sign:
            self.leave_out(values < 0, "negative", column)
        if not (any_sign or zero_counts):
            self.leave_out(values == 0, "zero", column)

    def refuse(self, rows: Mask, column: Column, complaint: str) -> None:
        """Stop at the first of these rows that is still kept, if there is one."""
        faulty = np.flatnonzero(rows & self.kept)
        if faulty.size:
            index = int(faulty[0])
            raise InvalidModelError(
                f"{quoted(self.cells[column][index])} in row {self.row_number(index)} of column "
                f"{quoted(self.names[column])} {complaint}",
                *column.field,
            )

    def refuse_percentages(self, column: Column) -> None:
        self.refuse(self.percentages[column], column, "is a percentage, where an amount is needed.")

    def flags(self, column: Column) -> Mask:
        """Yes or no in each row, where a blank is no."""
        cells = self.cells[column]
        meaning = {
            cell: _FLAGS.get(re.sub(r"[.,]0+$", "", shown(cell).lower())) for cell in set(cells)
        }
        unknown = np.array([meaning[cell] is None for cell in cells], dtype=bool)
        self.refuse(unknown, column, "is neither yes (1, true, yes) nor no (0, false, no, blank).")
        return np.array([meaning[cell] is True for cell in cells], dtype=bool)

    def texts(self, column: Column, length: int) -> list[str]:
        """Each cell on one line. Refused where the file's encoding leaves a letter in doubt."""
        cells = self.cells[column]
        doubts = {cell: doubt for cell in set(cells) if (doubt := self._doubt(cell))}
        for index in np.flatnonzero(self.kept) if doubts else ():
            if doubt := doubts.get(cells[index]):
                raise InvalidModelError(
                    f"The file's encoding is ambiguous: row {self.row_number(index)} of column "
                    f"{quoted(self.names[column])} {doubt}. Set `encoding` (such as windows-1250 "
                    "or windows-1252), or save the file as UTF-8.",
                    "encoding",
                )
        texts = {cell: unicodedata.normalize("NFC", shown(cell, length)) for cell in set(cells)}
        return [texts[cell] for cell in cells]

    def row_number(self, index: int | np.integer) -> int:
        return self.header.row + 1 + int(index)

    def left_out(self, most: int) -> list[LeftOut]:
        rows = []
        for index in np.flatnonzero(~self.kept)[:most]:
            reason, column = self._verdicts[self._verdict_of_row[index]]
            text = shown(self.cells[column][index])
            rows.append(LeftOut(self.row_number(index), reason, self.names[column], text))
        return rows

    def left_out_counts(self) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for verdict, count in enumerate(np.bincount(self._verdict_of_row[~self.kept])):
            counts[self._verdicts[verdict][0]] += int(count)
        return dict(+counts)

    def _doubt(self, cell: Cell) -> str | None:
        encoding = self.header.grid.encoding
        if not isinstance(cell, str) or cell.isascii() or encoding is None:
            return None
        if "\ufffd" in cell:
            return f"has a byte that is no letter in {encoding}, in {quoted(cell)}"
        if self.rival_encoding:
            other = cell.encode(encoding).decode(self.rival_encoding, "replace")
            if other != cell:
                return (
                    f"is {quoted(cell)} in {encoding} and {quoted(other)} in {self.rival_encoding}"
                )
        return None
