"""From the rows of a loss file to its claims, of which each may stand on several rows."""

import re
from collections.abc import Sequence

import numpy as np

from app.core.arrays import Array
from app.core.errors import InvalidModelError
from app.core.fitting.losses import Losses, Mask
from app.formats.tables import Column, Table
from app.formats.tables.options import is_blank, quoted
from app.formats.tables.spelling import is_missing
from app.schemas.fits import LossFitRequest
from app.schemas.quantities import LARGEST_AMOUNT, SMALLEST_AMOUNT
from app.services.uploads import named_column, read_upload, unit_notices

_NUMBER_WORDS = (
    "number",
    "no",
    "no.",
    "nr",
    "num",
    "#",
    "id",
    "ref",
    "ref.",
    "reference",
    "nbr",
    "code",
    "key",
    "identifier",
)
_USUAL_NAMES = (
    *(f"{thing} {word}" for thing in ("claim", "clm", "loss") for word in _NUMBER_WORDS),
    *("id claim", "Schadennummer", "Schaden-Nr.", "numer szkody", "nr szkody", "claim"),
)
_UNASKED = Column(("claim_column",), _USUAL_NAMES, required=False, numeric=False)
_VALUATION = re.compile(r"valuation|valued|\bas[ _](at|of)\b", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_SUM_DIGITS = 13
"""Of a claim's gross bookings. Further digits of their sum are rounding, as in 0.1 + 0.2 − 0.3."""


class ClaimRows:
    """A table of losses. What its methods return for a claim stands on each of the claim's rows."""

    def __init__(
        self, request: LossFitRequest, content: bytes, others: Sequence[Column | None]
    ) -> None:
        self.loss = Column(("column",), (request.column,))
        self._flag = named_column("censored_column", request.censored_column, numeric=False)
        self._claim = named_column("claim_column", request.claim_column, numeric=False)
        columns = [self.loss, *others, self._flag]
        try:
            self.table = read_upload(request, content, [*columns, self._claim or _UNASKED])
        except InvalidModelError as error:
            if self._claim or error.path != _UNASKED.field:
                raise
            self.table = read_upload(request, content, columns)
        self.table.notices += unit_notices(self.table, self.loss)
        self._unasked_name = self.table.names.pop(_UNASKED, None)
        self._first_rows = np.arange(self.table.rows_read)
        if self._claim:
            self._first_rows = _first_rows(self.table, self._claim)

    def require_amounts(self) -> None:
        """A reversal counts only where it can be set against its claim."""
        self.table.require_numbers(self.loss, any_sign=self._claim is not None)

    def amounts(self) -> Array:
        """The sum of each claim's rows. A claim that comes to nothing or less is left out."""
        table, amounts = self.table, self.table.numbers[self.loss]
        if self._claim:
            self._note_doubtful_sums(self._claim)
            gross = self._over_claims(np.add, np.abs(amounts), 0.0)
            unit = 10.0 ** (_SUM_DIGITS - np.ceil(np.log10(np.maximum(gross, SMALLEST_AMOUNT))))
            amounts = np.rint(self._over_claims(np.add, amounts, 0.0) * unit) / unit
            table.leave_out(amounts == 0, "zero", self.loss)
            table.leave_out(amounts < 0, "negative", self.loss)
        elif self._unasked_name:
            self._note_repeats(self._unasked_name)
        refuse_implausible(table, amounts, self.loss)
        return amounts

    def fill_blanks(self, column: Column) -> None:
        """From the first row of the same claim that has it, as for a reversal with no date."""
        if self._claim is None:
            return
        rows = list(zip(self._first_rows.tolist(), self.table.cells[column], strict=True))
        first = {claim: cell for claim, cell in reversed(rows) if not is_blank(cell)}
        filled = (first.get(claim, cell) if is_blank(cell) else cell for claim, cell in rows)
        self.table.cells[column] = list(filled)

    def censored(self) -> Mask:
        if self._flag is None:
            return np.zeros(self.table.rows_read, dtype=bool)
        return self.largest(self.table.flags(self._flag).astype(float)) > 0

    def largest(self, values: Array) -> Array:
        return self._over_claims(np.maximum, values, -np.inf)

    def least(self, values: Array) -> Array:
        return self._over_claims(np.minimum, values, np.inf)

    def one_each(self) -> np.ndarray:
        """The first row of each claim that is kept."""
        rows = np.flatnonzero(self.table.kept)
        if self._claim is None:
            return rows
        return rows[np.unique(self._first_rows[rows], return_index=True)[1]]

    def _over_claims(self, operation: np.ufunc, values: Array, neutral: float) -> Array:
        if self._claim is None:
            return values
        kept, results = self.table.kept, np.full(values.size, neutral)
        operation.at(results, self._first_rows[kept], values[kept])
        return results[self._first_rows]

    def _note_doubtful_sums(self, claim: Column) -> None:
        table = self.table
        unnumbered = np.array([not number for number in _claim_numbers(table, claim)])
        table.warn(
            "no_claim_number",
            np.flatnonzero(unnumbered & table.kept),
            f"have no number in {quoted(table.names[claim])}, and each was taken for one claim.",
        )
        has_sum = self.largest(np.ones(table.rows_read)) > 0
        is_lost = ~table.kept & has_sum & ~table.blanks(self.loss)
        table.warn(
            "incomplete_claims",
            [at for at in np.flatnonzero(is_lost).tolist() if table.reason_against(at) != "total"],
            "were left out, and so are missing from the sums of their claims' other rows.",
        )
        table.warn(
            "duplicate_rows",
            self._duplicates(),
            "are the same as an earlier row of their claim in every cell, and were added to it. "
            "Name any that is a copy in `skip_rows`.",
        )
        if name := next(filter(_VALUATION.search, table.header.names), None):
            table.warn(
                "valuations_summed",
                np.setdiff1d(np.flatnonzero(table.kept), self.one_each()),
                f"were added to earlier rows of their claims, though the file has {quoted(name)}. "
                "If a row is a claim's whole value at a date, keep only each claim's latest.",
            )

    def _duplicates(self) -> list[int]:
        rows = np.flatnonzero(self.table.kept)
        claims_and_amounts = self._first_rows[rows] + 1j * self.table.numbers[self.loss][rows]
        _, firsts, places = np.unique(claims_and_amounts, return_index=True, return_inverse=True)
        earlier, row = rows[firsts[places]], self.table.body.row
        pairs = np.column_stack([rows, earlier])[rows != earlier].tolist()
        return [index for index, other in pairs if row(index) == row(other)]

    def _note_repeats(self, name: str) -> None:
        if len(set(self.table.cells[_UNASKED])) == self.table.rows_read:
            return
        first_rows = _first_rows(self.table, _UNASKED)
        is_booked = self.table.kept | (self.table.numbers[self.loss] < 0)
        rows = np.flatnonzero(is_booked)
        firsts = np.unique(first_rows[rows], return_index=True)[1]
        self.table.warn(
            "repeated_claims",
            np.delete(rows, firsts),
            f"repeat a claim number in {quoted(name)}, and each row was taken for a claim of its "
            "own. If they are payments or reversals, set `claim_column` to sum them. If they are "
            "valuations, keep only each claim's latest.",
        )


def refuse_implausible(table: Table, amounts: Array, column: Column) -> None:
    out_of_range = ((amounts > 0) & (amounts < SMALLEST_AMOUNT)) | (amounts > LARGEST_AMOUNT)
    table.refuse(out_of_range, column, "is not a plausible amount.")


def require_different(losses: Losses) -> None:
    exact, bands = losses.terms.exact.values, losses.terms.bands.weights.size
    are_equal = exact.size < 2 or exact[-1] < exact[0] * (1 + 1e-9)
    if are_equal and not (bands and losses.terms.different + losses.censored.any() > 1):
        raise InvalidModelError(
            "A fit needs at least two different losses that are not censored. Where every claim "
            "is the same, use the `constant` severity.",
            "column",
        )


def _first_rows(table: Table, claim: Column) -> np.ndarray:
    """For each row, the first with its claim number. A row with none stands alone."""
    first: dict[str, int] = {}
    numbers = _claim_numbers(table, claim)
    rows = (first.setdefault(number, at) if number else at for at, number in enumerate(numbers))
    return np.fromiter(rows, np.intp, table.rows_read)


def _claim_numbers(table: Table, claim: Column) -> list[str]:
    """Empty for a stand-in such as `n/a`, or `TBA` where most claims have digits."""
    numbers = [str(cell).strip().upper() for cell in _as_typed(table, claim)]
    different = set(numbers)
    words = {number for number in different if not _DIGIT.search(number)}
    stand_ins = words if 2 * len(words) < len(different) else set(filter(is_missing, words))
    return ["" if number in stand_ins else number for number in numbers]


def _as_typed(table: Table, claim: Column) -> list[str | float]:
    """A workbook may hold one claim's number both as a number and as text."""
    cells = table.cells[claim]
    return [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells]
