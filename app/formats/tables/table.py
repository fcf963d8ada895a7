"""The columns read from a file, and the account of every row that is left out."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array
from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables.body import Body
from app.formats.tables.currencies import currency_of
from app.formats.tables.header import Header
from app.formats.tables.options import Cell, Column, Mask, is_blank, quoted, shown
from app.formats.tables.spelling import is_missing

_YES = "1 true t yes y x censored tak prawda ja j wahr oui vrai si sí ano pravda"
_NO = "0 false f no n uncensored nie fałsz nein falsch non faux ne nepravda"
_FLAGS = {"": False} | dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_NAMED_ROWS = 10
_MOST_DOUBTS = 1000
_SMALL_COUNT = 3


@dataclass(frozen=True)
class LeftOut:
    row: int
    reason: str
    column: str
    text: str


def mixed_currencies(column: str, currencies: Iterable[str]) -> Notice:
    detail = (
        f"Column {quoted(column)} mixes currencies ({', '.join(sorted(currencies)[:20])}). The "
        "amounts were read as they stand, without conversion."
    )
    return Notice("mixed_currencies", detail)


class Table:
    """The rows below the header. Each is kept until `leave_out` gives a reason against it."""

    def __init__(
        self,
        header: Header,
        positions: dict[Column, int],
        body: Body,
        date_format: str | None,
        rival_encoding: str | None,
    ) -> None:
        self.header, self.positions, self.body = header, positions, body
        self.date_format, self.rival_encoding = date_format, rival_encoding
        self.names = {column: header.names[at] or f"#{at + 1}" for column, at in positions.items()}
        """The columns that were found, with their names as the file has them."""
        self.cells = {column: body.cells[at] for column, at in positions.items()}
        self.rows_read = body.size
        self.numbers: dict[Column, Array] = {}
        """NaN where a cell holds no number."""
        self.percentages: dict[Column, Mask] = {}
        """The cells with a per cent or per mille sign."""
        self.nils: dict[Column, Mask] = {}
        """The cells with a dash for 0."""
        self.decimal_separator: str | None = None
        self.notices = list(header.notices)
        self.doubts: dict[int, str] = {}
        """The first rows that a warning is about, with its code."""
        self.like_data = np.zeros(body.size, dtype=bool)
        """The rows whose other cells are as those of data."""
        self.protected = np.zeros(body.size, dtype=bool)
        """The rows that the caller says are data."""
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
        """Put these rows in doubt, if there are any."""
        self.remark(code, rows, remark)
        self.doubts = {int(index): code for index in rows[:_MOST_DOUBTS]} | self.doubts

    def remark(self, code: str, rows: Sequence[int] | Array, remark: str) -> None:
        """Say something of these rows, if there are any."""
        if len(rows):
            first, *later = (str(self.row_number(index)) for index in rows[:_NAMED_ROWS])
            more = ", …" if len(rows) > _NAMED_ROWS else ""
            others = f" (then {', '.join(later)}{more})" if later else ""
            detail = f"{len(rows):,} row(s), first row {first}{others}, {remark}"
            self.notices.append(Notice(code, detail))

    def heading(self, column: Column) -> str:
        return self.header.heading(self.positions[column])

    def currency_columns(self) -> dict[str, set[str]]:
        """The currencies of the rows that are kept, in each column that holds little else."""
        rows, found = np.flatnonzero(self.kept), {}
        sample = [self.body.row(index) for index in rows[:20].tolist()]
        for at, name in enumerate(self.header.names[: self.body.width]):
            marks = [str(row[at]).upper() for row in sample if at < len(row) and row[at]]
            if marks and 2 * sum(map(bool, map(currency_of, marks))) > len(marks):
                cells = self.body.column(at)
                marks = [mark.strip().upper() for mark in {cells[index] for index in rows.tolist()}]
                found[name] = {currency_of(m) or shown(m, 10) for m in marks if not is_missing(m)}
        return found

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
        if zero_counts:
            self._take_blanks_for_zeros(column)
        self.leave_out(self.blanks(column), "blank", column)
        self._leave_out_text(column)
        if zero_counts or any_sign:
            dashes = np.flatnonzero(self.nils[column] & self.kept)
            self.remark("read_as_zero", dashes, f"have a dash in {quoted(self.names[column])}: 0.")
        if (self.kept & ~self.percentages[column] & (values != 0)).any() and not is_rate:
            self.refuse_percentages(column)
        if not any_sign:
            self.leave_out(values < 0, "negative", column)
        if not (any_sign or zero_counts):
            self.leave_out(values == 0, "zero", column)

    def _take_blanks_for_zeros(self, column: Column) -> None:
        """Small counts with blanks and never a 0 come from a sheet that hides its zeros."""
        values, blanks = self.numbers[column], self.blanks(column) & self.kept
        counts = values[self.kept & ~np.isnan(values)]
        if not (blanks.any() and counts.size and 0 < counts.min() <= _SMALL_COUNT):
            return
        name, zeros = quoted(self.names[column]), blanks & (self.like_data | self.protected)
        values[zeros] = 0.0
        self.remark(
            "read_as_zero",
            np.flatnonzero(zeros),
            f"are blank in {name}, which has no 0, and were read as 0. Name any whose number is "
            "not known in `skip_rows`.",
        )
        if not self.like_data.any():
            advice = f"are empty and were left out, but {name} has no 0. Name in `keep_rows` any"
            self.warn("rows_in_doubt", np.flatnonzero(blanks & ~zeros), f"{advice} that is 0.")

    def _leave_out_text(self, column: Column) -> None:
        """Marks such as `NA` may be most of a column. Other text may not."""
        cells, rows = self.cells[column], np.flatnonzero(np.isnan(self.numbers[column]) & self.kept)
        missing = set(filter(is_missing, {cells[index] for index in rows.tolist()}))
        is_text = np.zeros(self.rows_read, dtype=bool)
        is_text[rows] = [cells[index] not in missing for index in rows.tolist()]
        if is_text.sum() > max(self.kept.sum() - rows.size, 1):
            hint = " If the text looks garbled, set `encoding`." if self.rival_encoding else ""
            self.refuse(is_text, column, f"is not a number, nor are most in that column.{hint}")
        self.warn(
            "unread_numbers",
            [at for at in np.flatnonzero(is_text).tolist() if re.search(r"\d", str(cells[at]))],
            f"have figures in {quoted(self.names[column])} that could not be read as one number, "
            "and were left out. Correct any that is data, since it may be among the largest.",
        )
        self.leave_out(np.isnan(self.numbers[column]), "not_a_number", column)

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

    def reason_against(self, index: int) -> str | None:
        verdict = self._verdict_of_row[index]
        return self._verdicts[verdict][0] if verdict >= 0 else None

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
