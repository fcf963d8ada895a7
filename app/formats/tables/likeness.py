"""How each row differs from the rows around it.

Data rows are alike: a column holds numbers, words or codes in nearly all of them. A summary, a
page number or a trailer has a label where they have a code or a date, or leaves blank what they
fill. No list of labels is needed to see that.
"""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from app.formats.tables.body import BLANK, CODE, NUMBER, WORD, Body
from app.formats.tables.options import Mask

_UNLIKE = {NUMBER: (BLANK, WORD), WORD: (BLANK, NUMBER), CODE: (BLANK, NUMBER, WORD)}
_LONGEST_RUN = 30
"""More rows than this that differ together are data of another make."""
_RARELY = 0.15
_FEWEST_ALIKE = 5

Indices = NDArray[np.intp]


class Likeness:
    def __init__(self, body: Body, rows: Indices, main: int, numeric: Collection[int]) -> None:
        """`rows` have a number in column `main`. A blank in a `numeric` column has a meaning."""
        self.patterns = np.zeros(body.size, dtype=np.uint64)
        """A bit for each column in which a row differs from most."""
        self.differences = np.zeros(body.size, dtype=np.int8)
        """In how many steady columns a row differs: those in which few rows do."""
        self.steady: list[int] = []
        self._blanks = np.zeros(body.size, dtype=np.int8)
        self._differs_first = np.zeros(body.size, dtype=bool)
        self._rows = rows
        self._body = body
        for at, kinds in enumerate(body.kinds):
            counts = np.bincount(kinds[rows], minlength=4)
            usual = int(counts[1:].argmax()) + 1
            if at == main or 2 * counts[usual] <= rows.size:
                continue
            differs = np.isin(np.arange(4), _UNLIKE[usual])[kinds]
            if differs.any():
                self.patterns |= differs.astype(np.uint64) << np.uint64(at)
                differs[rows] &= _run_lengths(differs[rows]) <= _LONGEST_RUN
            if (differs[rows] & ~at_ends(differs[rows])).mean() <= _RARELY:
                is_blank = kinds == BLANK
                self._add(at, differs & ~is_blank if at in numeric else differs, is_blank)

    def _add(self, at: int, differs: Mask, is_blank: Mask) -> None:
        if not self.steady:
            self._differs_first = differs
        self.steady.append(at)
        self.differences += differs
        self._blanks += differs & is_blank

    def like_data(self) -> Mask:
        """The rows that fill every steady column as data does, and at least one."""
        is_filled = np.any([self._body.kinds[at] != BLANK for at in self.steady], axis=0)
        return (self.differences == 0) & is_filled

    def unusual(self) -> Indices:
        """The rows that differ in their first cell or in most, or in half at the table's ends."""
        rows = self._rows
        differences = self.differences[rows].astype(int)
        if np.count_nonzero(differences == 0) < _FEWEST_ALIKE:
            return rows[:0]
        weight = 2 * differences + at_ends(differences > 0)
        is_unusual = self._differs_first[rows] | (weight > len(self.steady))
        return rows[(differences > 0) & is_unusual]

    def is_summary(self, index: int) -> bool:
        """Whether a row differs in most columns, both by a label and by blanks."""
        differences, blanks = int(self.differences[index]), self._blanks[index]
        is_sparse = 2 * differences > len(self.steady) and 0 < blanks < differences
        return bool(is_sparse and self._differs_first[index])


def at_ends(marked: Mask) -> Mask:
    """The marked places that have only marked ones before them, or after them."""
    return np.logical_and.accumulate(marked) | np.logical_and.accumulate(marked[::-1])[::-1]


def _run_lengths(marked: Mask) -> Indices:
    runs = np.cumsum(~marked)
    return np.bincount(runs[marked], minlength=runs[-1] + 1)[runs]
