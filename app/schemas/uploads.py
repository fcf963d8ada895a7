"""What every route that reads a table shares: how to read it, and what was read."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from app.core.errors import InvalidModelError
from app.schemas.base import Output, Response, Schema, omitted_if_none

ColumnName = Annotated[str, Field(min_length=1, max_length=200)]
COLUMN_HINT = " Its name in any case, or its position as `#2`."

MOST_LISTED_ROWS = 10_000

Reason = Literal["blank", "zero", "negative", "not_a_number", "total", "below_truncation"]
"""Closed, since a generated client fails on a new value. `cause` may grow."""


def row_spans(text: str) -> tuple[range, ...]:
    """`2, 40-45, 90-` as ranges of row numbers."""
    spans = []
    for part in filter(None, re.split(r"[\s,;]+", re.sub(r" ?[-–] ?", "-", text))):
        found = re.fullmatch(r"([0-9]{1,9})(-([0-9]{1,9})?)?", part)
        rows = range(0)
        if found:
            rows = range(int(found[1]), int(found[3] or (10**9 if found[2] else found[1])) + 1)
        if not rows or rows.start < 1:
            raise InvalidModelError(
                "Give row numbers from 1 up, and ranges of them, such as `2, 40-45, 90-`."
            )
        spans.append(rows)
    return tuple(spans)


def _checked_rows(text: str) -> str:
    row_spans(text)
    return text


RowNumbers = Annotated[str, Field(max_length=1000), AfterValidator(_checked_rows)]


class TableRequest(Schema):
    """Form fields are text, so numbers here are not strict."""

    decimal_separator: Literal["point", "comma"] | None = Field(
        None, description="Needed only where every number could be read both ways, as `1,234` can."
    )
    sheet: ColumnName | None = Field(
        None,
        description="A workbook's sheet, or a file in a zip archive. Needed only where several "
        "have the columns.",
    )
    encoding: Annotated[str, Field(min_length=1, max_length=40)] | None = Field(
        None,
        description="A text file's encoding, such as `windows-1250`. Needed only where a name "
        "could be read in more than one.",
    )
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space", "none"] | None = Field(
        None,
        description="What stands between a text file's cells: `space` for fixed widths too, "
        "`none` for one column. Detected if left out.",
    )
    header_row: Annotated[int, Field(ge=0, le=200)] | None = Field(
        None,
        description="The row of the column names, counted from 1; 0 if there is none. Detected "
        "if left out.",
    )
    date_format: Literal["year_first", "year_last", "excel_1904"] | None = Field(
        None,
        description="Needed only where a column of dates leaves the year in doubt, as `03/04/05` "
        "may, or holds Excel's serial numbers counted from 1904.",
    )
    skip_rows: list[RowNumbers] = Field(
        default_factory=list,
        max_length=1000,
        description="Rows to leave out, numbered as a spreadsheet shows them: `2, 40-45`, or `90-` "
        "for all from there on.",
    )
    keep_rows: list[RowNumbers] = Field(
        default_factory=list,
        max_length=1000,
        description="Rows that are data, though they look like totals or are in doubt. Written as "
        "`skip_rows` is.",
    )

    @model_validator(mode="before")
    @classmethod
    def _as_forms_send_it(cls, fields: Any) -> Any:
        """A browser sends a field that was left blank, and may join a list with commas."""
        if not isinstance(fields, dict):
            return fields
        given = {name: value for name, value in fields.items() if value not in ("", [""], None)}
        if isinstance(families := given.get("families"), list):
            given["families"] = [
                name.strip() for entry in families for name in str(entry).split(",") if name.strip()
            ]
        for name in ("skip_rows", "keep_rows"):
            if isinstance(rows := given.get(name), str):
                given[name] = [rows]
        if isinstance(separator := given.get("decimal_separator"), str):
            given["decimal_separator"] = {".": "point", ",": "comma"}.get(separator, separator)
        return given


class TableSource(Output):
    """How the file was read."""

    columns: list[str] = Field(description="The columns that were used, as the file names them.")
    header_row: int = Field(description="The row of the column names; 0 if there is none.")
    sheet: str | None = omitted_if_none("The workbook's sheet.")
    encoding: str | None = omitted_if_none("The text's encoding.")
    delimiter: str | None = omitted_if_none("What stands between cells, if there are several.")
    decimal_separator: str | None = omitted_if_none("`point` or `comma`, if any cell shows it.")


class LeftOutRow(Output):
    row: int = Field(description="The row's number, counted from 1 as a spreadsheet does.")
    reason: Reason = Field(description="Why it was left out, broadly.")
    cause: str | None = omitted_if_none(
        "A finer name than `reason`, where there is one: `not_a_date`, `in_doubt`, `skipped`, ..."
    )
    column: str = Field(description="The column of the cell at fault.")
    text: str = Field(description="What that cell holds, cut to 40 characters.")


class LargestRow(Output):
    row: int = Field(description="The row's number, counted from 1 as a spreadsheet does.")
    value: float = Field(description="The number that was read in it.")


class Reconciliation(Output):
    """Figures to check against the file, before any sum by claim, weight or trend."""

    column: str = Field(description="The column that they are of: the first one asked for.")
    rows_used: int = Field(description="The rows that were not left out.")
    sum: float | None = Field(description="The column's sum over them; null if it overflows.")
    largest: list[LargestRow] = Field(description="The five largest of them, largest first.")


class TableResponse(Response):
    rows_read: int = Field(description="The rows below the header, less empty ones at the end.")
    left_out_counts: dict[str, int] = Field(
        description="How many rows were left out, by `cause` or else `reason`."
    )
    left_out: list[LeftOutRow] = Field(
        description=f"The rows that were left out; at most the first {MOST_LISTED_ROWS:,}."
    )
    source: TableSource = Field(description="How the file was read.")
    reconciliation: Reconciliation = Field(description="Figures to check against the file.")
