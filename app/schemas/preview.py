"""A table as it was read, before anything is fitted to it."""

from typing import Annotated

from pydantic import Field

from app.schemas.base import Output, Response, omitted_if_none
from app.schemas.uploads import COLUMN_HINT, ColumnName, Reconciliation, TableRequest, TableSource

MOST_LATER_ROWS = 200


class PreviewRequest(TableRequest):
    column: ColumnName | None = Field(
        None,
        description=f"The column of numbers to judge rows by, and to sum.{COLUMN_HINT} Left out: "
        "the one that looks most like amounts.",
    )
    rows: Annotated[int, Field(ge=1, le=1000)] = Field(
        20, description="How many of the first rows to show."
    )


class PreviewColumn(Output):
    name: str = Field(description="What to call it in a request: its name, or else `#2`.")
    numeric: bool = Field(description="Whether most of its first cells are numbers.")


class PreviewRow(Output):
    row: int = Field(description="The row's number, counted from 1 as a spreadsheet does.")
    cells: list[str] = Field(description="One text for each of `columns`, cut to 80 characters.")
    value: float | None = omitted_if_none("The number that was read in the column of numbers.")
    left_out: str | None = omitted_if_none("Why the row is not used: `total`, `in_doubt`, ...")
    doubt: str | None = omitted_if_none("The code of the warning that names the row.")


class PreviewResponse(Response):
    sheets: list[str] = Field(description="All of a workbook's sheets; none for other files.")
    source: TableSource = Field(description="How the file was read.")
    columns: list[PreviewColumn] = Field(description="The first 64 columns, in the file's order.")
    rows: list[PreviewRow] = Field(
        description=f"The first rows below the header; then up to {MOST_LATER_ROWS} later ones "
        "that are in doubt or are totals, and the five largest."
    )
    rows_read: int | None = omitted_if_none(
        "The rows below the header. Absent, like the next two, after the warning `not_read`."
    )
    left_out_counts: dict[str, int] | None = omitted_if_none("How many were left out, by cause.")
    reconciliation: Reconciliation | None = omitted_if_none("Figures to check against the file.")
