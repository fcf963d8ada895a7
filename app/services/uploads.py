"""Reads an upload as a request describes it, and reports what was read."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, get_args

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables import Column, ReadOptions, Table, TableLimits, read_table
from app.formats.tables.options import quoted
from app.formats.tables.table import LeftOut
from app.schemas.base import WarningOut
from app.schemas.uploads import MOST_LISTED_ROWS, LeftOutRow, Reason, TableRequest, TableSource
from app.settings import get_settings

_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_MARK_NAMES = {mark: name for name, mark in _MARKS.items()}
_NAMES_A_MULTIPLE = re.compile(
    r"(?<!\d)(1.?)?000|thousand|million|\b(k|mn?|mln|mio|tys|tsd|[kmt]eur)\b", re.IGNORECASE
)


def named_column(field: str, name: str | None, *, numeric: bool = True) -> Column | None:
    return Column((field,), (name,), numeric=numeric) if name else None


def read_upload(request: TableRequest, content: bytes, columns: Sequence[Column | None]) -> Table:
    settings = get_settings()
    options = ReadOptions(
        decimal_separator=_MARKS.get(request.decimal_separator or ""),
        delimiter=_MARKS.get(request.delimiter or ""),
        encoding=request.encoding,
        sheet=request.sheet,
        header_row=request.header_row,
        date_format=request.date_format,
    )
    limits = TableLimits(settings.max_unpacked_bytes, settings.max_rows)
    return read_table(content, [column for column in columns if column], options, limits)


def require_rows(table: Table, fewest: int, column: Column) -> None:
    usable = int(table.kept.sum())
    if usable < fewest:
        left_out = f" Left out: {_tally(table)}." if usable < table.rows_read else ""
        raise InvalidModelError(
            f"The table has {usable} usable row(s), and needs at least {fewest}.{left_out}",
            *column.field,
        )


def unit_notices(table: Table, amounts: Column) -> list[Notice]:
    name = table.names[amounts]
    detail = f"Amounts, and so premiums, are in the unit of {quoted(name)}."
    return [Notice("amounts_not_scaled", detail)] if _NAMES_A_MULTIPLE.search(name) else []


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
    grid = table.header.grid
    return {
        "warnings": [WarningOut(**asdict(notice)) for notice in notices],
        "rows_read": table.rows_read,
        "left_out_counts": counts,
        "left_out": list(map(_left_out_row, table.left_out(MOST_LISTED_ROWS))),
        "source": TableSource(
            columns=list(table.names.values()),
            header_row=table.header.row,
            sheet=grid.sheet,
            encoding=grid.encoding,
            delimiter=_MARK_NAMES.get(grid.delimiter or ""),
            decimal_separator=_MARK_NAMES.get(table.decimal_separator or ""),
        ),
    }


def _left_out_row(row: LeftOut) -> LeftOutRow:
    """A finer cause is a kind of unreadable cell, or else of row that is no part of the data."""
    if row.reason in get_args(Reason):
        return LeftOutRow(**vars(row))
    reason = "not_a_number" if row.reason == "not_a_date" else "total"
    return LeftOutRow(**vars(row) | {"reason": reason, "cause": row.reason})


def _tally(table: Table) -> str:
    counts = table.left_out_counts()
    return ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in counts.items())
