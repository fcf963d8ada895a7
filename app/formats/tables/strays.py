"""Leaves out the rows that are no data, and names those that may not be."""

import re
from collections import Counter

import numpy as np

from app.core.arrays import Array
from app.formats.tables.header import filled
from app.formats.tables.likeness import Indices, Likeness, at_ends
from app.formats.tables.options import Column, Mask, is_blank, quoted, shown
from app.formats.tables.spelling import is_missing, is_number
from app.formats.tables.sums import breakdown, group_totals, is_near_sum
from app.formats.tables.table import Table
from app.formats.tables.totals import TotalsFinder, Verdict

_YEARS = range(1950, 2100)
_LONGEST_FOOTER = 10
_OVERRULE = "Name any that is no data in `skip_rows`."


def leave_out_strays(table: Table, column: Column, skipped: Mask, wanted: Mask) -> None:
    """Judge rows by the amounts in `column`. The caller has `skipped` some, and `wanted` some."""
    table.leave_out(skipped, "skipped", column)
    table.protected = wanted
    _other_tables(table, column)
    amounts = np.where(table.kept | skipped, table.numbers[column], np.nan)
    numeric = [table.positions[other] for other in table.numbers]
    present = np.flatnonzero(~np.isnan(amounts) & ~skipped)
    if not present.size:
        return
    likeness = Likeness(table.body, present, table.positions[column], numeric)
    table.like_data = likeness.like_data()
    with np.errstate(all="ignore"):
        if skipped.any():  # a total may have been made with them or without
            _leave_out_totals(table, column, amounts, likeness)
        amounts[skipped] = np.nan
        verdict = _leave_out_totals(table, column, amounts, likeness)
        _judge_unusual(table, column, amounts, likeness, verdict)


def _leave_out_totals(table: Table, column: Column, amounts: Array, likeness: Likeness) -> Verdict:
    others = [numbers for other, numbers in table.numbers.items() if other is not column]
    verdict = TotalsFinder(table.header, table.body).judge(amounts, others)
    _leave_out(table, verdict.totals, "total", column)
    rows = np.flatnonzero(~np.isnan(amounts) & table.kept)
    _leave_out(table, rows[group_totals(amounts[rows], likeness.patterns[rows])], "total", column)
    rows = np.flatnonzero(~np.isnan(amounts) & table.kept)
    is_unlike = likeness.differences[rows] > 0
    _leave_out(table, rows[breakdown(amounts[rows], np.diff(rows) > 1, is_unlike)], "total", column)
    return verdict


def _leave_out(table: Table, rows: Indices | list[int], reason: str, column: Column) -> Indices:
    is_chosen = np.zeros(table.rows_read, dtype=bool)
    is_chosen[rows] = True
    is_chosen &= table.kept & ~table.protected
    table.leave_out(is_chosen, reason, column)
    return np.flatnonzero(is_chosen)


def _judge_unusual(
    table: Table, column: Column, amounts: Array, likeness: Likeness, verdict: Verdict
) -> None:
    """A row is left out on two signs against it, and named on one."""
    rows = np.flatnonzero(~np.isnan(amounts) & table.kept)
    if not rows.size:
        return
    unusual = np.intersect1d(likeness.unusual(), rows, assume_unique=True)
    beyond = _beyond_the_total(table, amounts, rows)
    near_totals = [int(rows[at]) for at in (0, -1) if is_near_sum(amounts[rows], at)]
    numbering = [int(rows[0])] if _numbers_the_columns(table, int(rows[0])) else []
    signs = {*beyond, *near_totals, *numbering, *_counters(table, amounts, rows, unusual, likeness)}
    sure = [
        index
        for index in unusual.tolist()
        if index in signs or (likeness.is_summary(index) and _has_label(table, index, likeness))
    ]
    sure += [index for index in numbering if likeness.differences[index]]
    table.warn(
        "rows_in_doubt",
        _leave_out(table, sure, "in_doubt", column),
        "are unlike the data around them, and were left out. Name any that is data in `keep_rows`.",
    )
    unusual = _less_gaps_in_data(table, amounts, rows, unusual, likeness)
    is_open = table.kept & ~table.protected
    for code, named, remark in (
        ("total_label_kept", verdict.labelled, "carry a word such as 'total' but add up nothing"),
        ("possible_total", verdict.suspects + near_totals, "add up other rows, perhaps by chance"),
        ("unusual_rows", [*unusual.tolist(), *beyond, *numbering], "are unlike the rows around"),
    ):
        fresh = sorted({index for index in named if is_open[index]})
        is_open[fresh] = False
        table.warn(code, fresh, f"{remark}, and were kept as data. {_OVERRULE}")


def _less_gaps_in_data(
    table: Table, amounts: Array, rows: Indices, unusual: Indices, likeness: Likeness
) -> Indices:
    """Claims often lack one cell. That tells only in the last row, or if all such are large."""
    single = unusual[likeness.differences[unusual] == 1].tolist()
    gaps = [index for index in single if not _has_label(table, index, likeness)]
    if not gaps or gaps == [rows[-1]] or amounts[gaps].min() > 2 * np.median(amounts[rows]):
        return unusual
    return np.setdiff1d(unusual, gaps, assume_unique=True)


def _has_label(table: Table, index: int, likeness: Likeness) -> bool:
    """`NA` or `unknown` is what a claim may have in place of its number or date."""
    row = table.body.row(index)
    unlike = [at for at in likeness.steady if int(likeness.patterns[index]) >> at & 1]
    return any(at < len(row) and not is_missing(row[at]) for at in unlike)


def _beyond_the_total(table: Table, amounts: Array, rows: Indices) -> list[int]:
    """The few rows, such as a reserve for claims not yet reported, below the sum of the rest."""
    totals = np.flatnonzero(~np.isnan(amounts) & ~table.kept)
    for total in totals[-_LONGEST_FOOTER:].tolist():
        above, below = np.split(rows, [rows.searchsorted(total)])
        is_last = 0 < below.size <= _LONGEST_FOOTER and below.size < above.size
        if is_last and np.isclose(amounts[total], amounts[above].sum(), rtol=1e-4):
            later = totals[totals > total]
            is_group = np.isclose(amounts[later], amounts[below].sum()).any() and below.size > 1
            return [] if is_group else below.tolist()
    return []


def _numbers_the_columns(table: Table, index: int) -> bool:
    cells = [shown(cell).strip("().") for cell in table.body.row(index) if not is_blank(cell)]
    return len(cells) > 2 and cells == [str(number) for number in range(1, len(cells) + 1)]


def _counters(
    table: Table, amounts: Array, rows: Indices, unusual: Indices, likeness: Likeness
) -> list[int]:
    """Among the unusual rows: years above the data, a count of it, and the numbers of pages."""
    ends = np.intersect1d(unusual, rows[at_ends(likeness.differences[rows] > 0)]).tolist()
    count = rows.size - unusual.size
    found = [index for index in ends if amounts[index] == count]
    if ends and ends[0] == rows[0]:
        numbers = [shown(cell) for cell in table.body.row(ends[0]) if is_number(cell)]
        if all(number.isdecimal() and int(number) in _YEARS for number in numbers):
            found.append(ends[0])
    pages = unusual[np.isin(amounts[unusual], np.arange(1, unusual.size + 2))]
    is_paged = pages.size > 1 and (np.diff(amounts[pages]) == 1).all()
    are_small = np.median(amounts[rows]) <= 10 * unusual.size  # as counts of claims are
    return found + (pages.tolist() if is_paged and not are_small else [])


def _other_tables(table: Table, column: Column) -> None:
    """Rows under a later header are left out if it has the column elsewhere, and else named."""
    name, at = table.names[column], table.positions[column]
    is_text = np.isnan(table.numbers[column]) & table.kept
    headers = _headers_without_the_name(table, column)
    moved: list[int] = []
    start = None
    for index in table.body.rows_with([name.lower()]) if is_text.any() else []:
        place = _place_in_header(table, index, name) if is_text[index] else None
        if place is None:
            continue
        moved += range(start, index) if start is not None else []
        start = None if place == at else index
        names = [shown(cell, 200) for cell in table.body.row(index)]
        if place == at and any(map(str.__ne__, names, table.header.names)):
            headers.append(index)
    moved += range(start, table.rows_read) if start is not None else []
    table.warn(
        "rows_in_doubt",
        _leave_out(table, moved, "in_doubt", column),
        f"belong to another table, which has {quoted(name)} in another column, and were left out.",
    )
    table.warn(
        "second_table",
        sorted(headers),
        f"look like the header of another table, whose numbers were read as {quoted(name)} too. "
        "Name the rows of any table that does not belong in `skip_rows`.",
    )


def _place_in_header(table: Table, index: int, name: str) -> int | None:
    """Where the row has the name, if it has no numbers, and stands over one or in its place."""
    if not 0 < index < table.rows_read - 1:
        return None
    above, row, below = map(table.body.row, (index - 1, index, index + 1))
    places = [at for at, cell in enumerate(row) if shown(cell, 200).lower() == name.lower()]
    if not places or any(map(is_number, row)) or not any(map(is_number, below[places[0] :][:1])):
        return None
    is_in_place = table.header.names[places[0] :][:1] == [name]
    return places[0] if is_in_place or filled(above) <= 1 else None


def _headers_without_the_name(table: Table, column: Column) -> list[int]:
    """Such a header shows as a word of its own below a gap, with numbers under it."""
    cells, is_amount = table.cells[column], ~np.isnan(table.numbers[column])
    below_gaps = np.flatnonzero(~is_amount[:-2] & ~is_amount[1:-1] & is_amount[2:]) + 1
    remarks = Counter(cells[index] for index in np.flatnonzero(~is_amount))
    return [
        index
        for index in below_gaps[table.kept[below_gaps]].tolist()
        if is_blank(cells[index - 1])
        and remarks[cells[index]] == 1
        and re.search(r"[^\W\d]{3}", str(cells[index]))
        and not is_missing(cells[index])
        and shown(cells[index], 200).casefold() != table.names[column].casefold()
    ]
