"""Which rows are totals rather than data.

The word alone does not settle it: `Total loss` is a kind of claim, and `Total` a company. A row
is a total when it adds up the rows beside it, or when its label stands where data has none.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array
from app.formats.tables.body import Body
from app.formats.tables.header import Header
from app.formats.tables.options import Cell, Row, is_blank
from app.formats.tables.sums import (
    EXACT,
    SHOWN,
    Clues,
    agrees,
    footer_length,
    is_sum,
    is_weighted_sum,
    subtotals,
)

_WORDS = (
    r"(?:(?:grand|sub)[- ]?)?totals?|sum|sum+[ae]|somme|som|totaal|totale|totalt|totaux|razem"
    r"|ogółem|łącznie|gesamt(?:summe|ergebnis)?|insgesamt|zwischensumme|celkem|součet|spolu|i alt"
    r"|összesen|yhteensä|ukupno|skupaj|итого|всего|合计|合計|average|mean|średnia|mittelwert|moyenne"
)
_STEMS = (
    "tota sum som razem ogół łącz gesamt celkem součet spolu alt összes yhte ukupno skupaj итого "
    "всего 合 average mean średn mittelw moyenne"
)
_EXACT = re.compile(rf"\W{{0,9}}(?:{_WORDS})\W{{0,9}}")
_PARTIAL = re.compile(rf"\W{{0,9}}(?:{_WORDS})\b.*|.*\b(?:{_WORDS})\W{{0,9}}")
_STATISTIC = re.compile(
    r"(?:max|min)(?:imum)?\b|count|number|n\W*$|median|avg|st(?:andar)?d|sd\b|varian|largest"
    r"|smallest|anzahl|liczba|maks|nombre",
    re.IGNORECASE,
)
_LONGEST_LABEL = 60
_LONGEST_FOOTER = 10


@dataclass(frozen=True)
class Verdict:
    totals: list[int]
    labelled: list[int]
    """Rows that carry a word such as `total`, but are taken for data."""
    suspects: list[int]
    """Rows that add up others, perhaps by chance, and are taken for data."""


@dataclass(frozen=True, slots=True)
class Label:
    exact: bool
    leading: bool
    """In the row's first cell that is not blank."""
    misplaced: bool
    """In a column of numbers or dates."""
    sparse: bool
    """In a row that leaves blank what the data always fills."""


class TotalsFinder:
    def __init__(self, header: Header, body: Body) -> None:
        sample = header.grid.head[header.row :]
        rows = [row for row in sample if not all(map(is_blank, row)) and not _labelled_cell(row)]
        rows = rows[1:-1] if len(rows) > 4 else rows[:-1]  # units come first and totals last
        width = min([body.width, *map(len, rows)]) if rows else 0
        columns = [[row[at] for row in rows] for at in range(width)]
        self._filled = [at for at, cells in enumerate(columns) if not any(map(is_blank, cells))]
        self._numeric = {at for at in self._filled if all(map(_starts_with_digit, columns[at]))}
        self._labels: dict[int, Label] = {}
        self._body = body
        for index in body.rows_with(_STEMS.split()):
            if found := _labelled_cell(row := body.row(index)):
                at, exact = found
                leading = all(map(is_blank, row[:at]))
                self._labels[index] = Label(exact, leading, at in self._numeric, self._sparse(row))

    def judge(self, amounts: Array, others: Sequence[Array]) -> Verdict:
        """`others` are the other columns of numbers that were read."""
        present = np.flatnonzero(~np.isnan(amounts))
        if not present.size:
            return Verdict([], [], [])
        with np.errstate(all="ignore"):
            totals, kept = self._judge_labels(amounts, present)
            totals += self._footer(amounts, present, totals)
            rows = np.setdiff1d(present, totals, assume_unique=True)
            more, suspects = _judge_sums(amounts[rows], [other[rows] for other in others])
        totals += rows[more].tolist()
        return Verdict(
            totals,
            sorted(set(kept) - set(totals)),
            sorted(set(rows[suspects].tolist()) - {*totals, *kept}),
        )

    def _judge_labels(self, amounts: Array, present: Array) -> tuple[list[int], list[int]]:
        data = np.nan_to_num(amounts)
        running = np.concatenate([[0.0], np.cumsum(data)]).tolist()
        totals: list[int] = []
        kept: list[int] = []
        since, counted, mean = 0, 0.0, math.nan
        rows_before = np.append(0, np.cumsum(~np.isnan(amounts))).tolist()
        for index, label in self._labels.items():
            amount = float(amounts[index])
            # A group's mean may stand below its total, and is no part of the next group.
            is_mean = index == since and label.leading and agrees(amount, mean, SHOWN)
            sums = [running[index] - counted] if index > 1 else []
            if index - since > 1 or label.sparse:
                sums.append(running[index] - running[since])
            if index <= present[0]:
                sums.append(running[-1] - running[index + 1])
            at_an_end = index <= present[0] or index >= present[-1] - 3
            is_plain = label.exact and label.leading and at_an_end and len(self._labels) <= 4
            # Among many labelled rows of small whole numbers, one adds up by chance.
            telling = label.sparse or label.leading or len(self._labels) <= 4
            if (
                math.isnan(amount)
                or label.misplaced
                or is_plain
                or is_mean
                or (label.sparse and label.exact)
                or (telling and any(agrees(amount, total) for total in sums))
            ):
                totals.append(index)
                if rows := rows_before[index] - rows_before[since]:
                    mean = (running[index] - running[since]) / rows
                since, counted = index + 1, counted + float(data[index])
            else:
                kept.append(index)
        return totals, kept

    def _footer(self, amounts: Array, present: Array, totals: list[int]) -> list[int]:
        ending = present[-_LONGEST_FOOTER:].tolist()
        above = np.setdiff1d(present[:-_LONGEST_FOOTER], totals, assume_unique=True)
        rows = [(float(amounts[index]), self._clues(index, index in totals)) for index in ending]
        footer = ending[len(ending) - footer_length(amounts[above], rows) :]
        return [index for index in footer if index not in totals]

    def _clues(self, index: int, is_total: bool) -> Clues:
        row = self._body.row(index)
        is_named = any(isinstance(cell, str) and _STATISTIC.match(cell.strip()) for cell in row)
        return Clues(is_total, self._stands_out(row), is_named)

    def _stands_out(self, row: Row) -> bool:
        return self._sparse(row) or not all(_starts_with_digit(row[at]) for at in self._numeric)

    def _sparse(self, row: Row) -> bool:
        return any(at >= len(row) or is_blank(row[at]) for at in self._filled)


def _starts_with_digit(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell.strip()[:1].isdigit()


def _judge_sums(amounts: Array, others: list[Array]) -> tuple[list[int], list[int]]:
    """The places of totals without a known label, and of rows that may be such totals."""
    last = amounts.size - 1
    if last < 2:
        return [], []
    if is_sum(amounts[0], amounts[1:]):
        return [0], []
    if any(is_weighted_sum(amounts, counts) for counts in others):
        return [last], []
    suspects, is_sure = subtotals(amounts)
    if is_sure:
        return suspects, []
    from_the_end, stand_above = subtotals(amounts[::-1])
    if stand_above:
        return [last - place for place in from_the_end], []
    for place, rest in ((0, slice(1, None)), (last, slice(last))):
        if agrees(amounts[place], amounts[rest].sum(), EXACT) or any(
            is_sum(other[place], np.nan_to_num(other[rest])) for other in others
        ):
            suspects.append(place)
    return [], suspects


def _labelled_cell(row: Row) -> tuple[int, bool] | None:
    for at, cell in enumerate(row):
        text = cell.strip().lower() if isinstance(cell, str) else ""
        if len(text) <= _LONGEST_LABEL and _PARTIAL.fullmatch(text):
            return at, bool(_EXACT.fullmatch(text))
    return None
