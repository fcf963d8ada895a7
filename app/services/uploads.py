"""Reads an upload as a request describes it, and reports what was read."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables import Column, ReadOptions, Table, TableLimits, read_table
from app.formats.tables.currencies import currency_of
from app.formats.tables.grids.delimited import NO_DELIMITER
from app.formats.tables.header import Header
from app.formats.tables.options import quoted
from app.formats.tables.table import LeftOut, mixed_currencies
from app.schemas.base import WarningOut
from app.schemas.uploads import (
    MOST_LISTED_ROWS,
    LargestRow,
    LeftOutRow,
    Reason,
    Reconciliation,
    TableRequest,
    TableSource,
    row_spans,
)
from app.settings import get_settings

_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_MARK_NAMES = {mark: name for name, mark in _MARKS.items()}
_LARGEST_SHOWN = 5
_NAMES_A_MULTIPLE = re.compile(
    r"(?<!\d)(1.?)?000|thousand|million|\b(k|mn?|mln|mio|tys|tsd|[kmt]eur)\b", re.IGNORECASE
)
_STATES_A_MULTIPLE = re.compile(
    r"(?<!\d)['’(]000|\bin (thousands|millions)|\b[kmt]eur\b", re.IGNORECASE
)
"""In a title, which may also name an amount."""


def named_column(field: str, name: str | None, *, numeric: bool = True) -> Column | None:
    return Column((field,), (name,), numeric=numeric) if name else None


def read_upload(request: TableRequest, content: bytes, columns: Sequence[Column | None]) -> Table:
    wanted = [column for column in columns if column]
    return read_table(content, wanted, read_options(request), table_limits())


def read_options(request: TableRequest) -> ReadOptions:
    return ReadOptions(
        decimal_separator=_MARKS.get(request.decimal_separator or ""),
        delimiter=(_MARKS | {"none": NO_DELIMITER}).get(request.delimiter or ""),
        encoding=request.encoding,
        sheet=request.sheet,
        header_row=request.header_row,
        date_format=request.date_format,
        skip_rows=row_spans(",".join(request.skip_rows)),
        keep_rows=row_spans(",".join(request.keep_rows)),
    )


def table_limits() -> TableLimits:
    settings = get_settings()
    return TableLimits(settings.max_unpacked_bytes, settings.max_rows)


def require_rows(table: Table, fewest: int, column: Column) -> None:
    usable = int(table.kept.sum())
    if usable < fewest:
        left_out = f" Left out: {_tally(table)}." if usable < table.rows_read else ""
        raise InvalidModelError(
            f"The table has {usable} usable row(s), and needs at least {fewest}.{left_out}",
            *column.field,
        )


def unit_notices(table: Table, amounts: Column) -> list[Notice]:
    """What the file says of the amounts' unit outside their own cells."""
    heading = table.heading(amounts)
    notices = []
    if not any(map(currency_of, re.findall(r"[A-Z]{3}\b|[^\w\s]", heading))):  # not converted
        columns = table.currency_columns().items()
        notices = [mixed_currencies(name, found) for name, found in columns if len(found) > 1]
    above = table.header.grid.head[: max(table.header.row - 1, 0)]
    titles = (str(cell) for row in above for cell in row if _STATES_A_MULTIPLE.search(str(cell)))
    if unit := heading if _NAMES_A_MULTIPLE.search(heading) else next(titles, None):
        detail = f"Amounts, and so premiums, are in the unit of {quoted(unit)}."
        notices.append(Notice("amounts_not_scaled", detail))
    return notices


def table_report(table: Table, notices: Iterable[Notice]) -> dict[str, Any]:
    """The fields of a `TableResponse`."""
    counts = table.left_out_counts()
    notices = [*table.notices, *notices]
    if left_out := sum(counts.values()):
        listed = f"the first {MOST_LISTED_ROWS:,}" if left_out > MOST_LISTED_ROWS else "them"
        detail = (
            f"{left_out:,} of {table.rows_read:,} rows were left out: {_tally(table)}. `left_out` "
            f"lists {listed}."
        )
        notices.insert(0, Notice("rows_left_out", detail))
    return {
        "warnings": [WarningOut(**asdict(notice)) for notice in notices],
        "rows_read": table.rows_read,
        "left_out_counts": counts,
        "left_out": list(map(_left_out_row, table.left_out(MOST_LISTED_ROWS))),
        "source": table_source(table.header, table.names.values(), table.decimal_separator),
        "reconciliation": _reconciliation(table),
    }


def table_source(header: Header, columns: Iterable[str], separator: str | None) -> TableSource:
    return TableSource(
        columns=list(columns),
        header_row=header.row,
        sheet=header.grid.sheet,
        encoding=header.grid.encoding,
        delimiter=_MARK_NAMES.get(header.grid.delimiter or ""),
        decimal_separator=_MARK_NAMES.get(separator or ""),
    )


def _reconciliation(table: Table) -> Reconciliation:
    column, numbers = next(iter(table.numbers.items()))
    rows = np.flatnonzero(table.kept & ~np.isnan(numbers))
    values = numbers[rows]
    with np.errstate(all="ignore"):
        total = float(f"{values.sum():.15g}")  # less the noise of binary fractions
    least = (
        np.partition(values, -_LARGEST_SHOWN)[-_LARGEST_SHOWN]
        if rows[_LARGEST_SHOWN:].size
        else -np.inf
    )
    top = rows[values >= least]
    largest = top[np.argsort(-numbers[top], kind="stable")[:_LARGEST_SHOWN]]
    return Reconciliation(
        column=table.names[column],
        rows_used=int(table.kept.sum()),
        sum=total if math.isfinite(total) else None,
        largest=[LargestRow(row=table.row_number(at), value=numbers[at]) for at in largest],
    )


def _left_out_row(row: LeftOut) -> LeftOutRow:
    """A finer cause is a kind of unreadable cell, or else of row that is no part of the data."""
    if row.reason in get_args(Reason):
        return LeftOutRow(**vars(row))
    reason = "not_a_number" if row.reason == "not_a_date" else "total"
    return LeftOutRow(**vars(row) | {"reason": reason, "cause": row.reason})


def _tally(table: Table) -> str:
    counts = table.left_out_counts()
    return ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in counts.items())
