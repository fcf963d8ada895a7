"""A policy schedule, turned into a portfolio."""

from typing import Any, Literal

from pydantic import Field

from app.schemas.base import listed
from app.schemas.uploads import COLUMN_HINT, ColumnName, TableRequest, TableResponse

USUAL_NAMES = {
    "claim_probability_column": ("claim_probability", "probability", "q", "qx"),
    "sum_insured_column": ("sum_insured", "sum_assured", "benefit", "amount"),
    "count_column": ("count", "policies", "policy_count", "number_of_policies", "lives"),
    "name_column": ("name", "group"),
}


def _column(field: str, holds: str) -> Any:
    usual = listed(USUAL_NAMES[field], "or")
    return Field(None, description=f"The column of {holds}.{COLUMN_HINT} Left out: {usual}.")


class ImportRequest(TableRequest):
    claim_probability_column: ColumnName | None = _column(
        "claim_probability_column", "each policy's chance of a claim, as 0.015 or 1.5%"
    )
    sum_insured_column: ColumnName | None = _column(
        "sum_insured_column", "what a claim on one policy pays"
    )
    count_column: ColumnName | None = _column(
        "count_column", "how many policies a row stands for, if not 1"
    )
    name_column: ColumnName | None = _column("name_column", "the groups' names, if they have any")
    probability_unit: Literal["fraction", "percent", "per_mille"] | None = Field(
        None,
        description="The unit of probabilities written without % or ‰. A fraction if left out, "
        "but needed where the column's name suggests another.",
    )
    ignore_names: bool = Field(
        False, description="Merge rows that differ only in their names, and drop the names."
    )


class ImportResponse(TableResponse):
    policies: int = Field(description="The number of policies in the portfolio.")
    sum_insured: float = Field(description="Their total sum insured, to check against the file.")
    portfolio: dict[str, Any] = Field(
        description="An `individual` portfolio, ready to send. Equal rows are merged into one "
        "group, and groups follow the order of the file."
    )
