"""What the charts and tables of all results share."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from app.formats.csv_out import Value
from app.schemas.base import Response, Schema
from app.schemas.estimates import EstimateOut

Row = dict[str, Value]

COLUMNS = ("figure", "case", "at", "value", "error", "method", "note")
"""One row for each figure. `case` says whose it is; `at` is its level, amount, capital or tau."""

_MOST_WARNINGS = 3


def row(figure: str, estimate: EstimateOut | float | None, case: str = "", at: Value = None) -> Row:
    place: Row = {"figure": figure, "case": case, "at": at}
    if not isinstance(estimate, EstimateOut):
        return place | {"value": estimate}
    found: Row = {"value": estimate.value, "error": estimate.error, "method": estimate.method}
    return place | found | {"note": estimate.reason}


def rows_along(
    figure: str, estimates: Sequence[Any] | None, places: Sequence[Value], case: str = ""
) -> Iterator[Row]:
    for estimate, at in zip(estimates or (), places, strict=False):
        yield row(figure, estimate, case, at)


def run_rows(response: Response) -> Iterator[Row]:
    """What repeats a simulation."""
    for name in ("scenarios", "seed"):
        if hasattr(response, name):
            yield row(name, getattr(response, name))


def warning_rows(response: Response) -> Iterator[Row]:
    for warning in response.warnings:
        yield {"figure": "warning", "case": warning.code, "note": warning.detail}


def warning_notes(response: Response) -> list[str]:
    notes = [f"Warning: {warning.detail}" for warning in response.warnings[:_MOST_WARNINGS]]
    if more := [warning.code for warning in response.warnings[_MOST_WARNINGS:]]:
        notes.append(f"More warnings in the JSON: {', '.join(dict.fromkeys(more))}.")
    return notes


def values(estimates: Iterable[EstimateOut]) -> list[float]:
    """NaN for a figure that does not exist."""
    return [math.nan if one.value is None else one.value for one in estimates]


def errors(estimates: Iterable[EstimateOut]) -> list[float]:
    return [one.error or 0.0 for one in estimates]


def words(name: str) -> str:
    return "TVaR" if name == "tvar" else name.replace("_", " ")


def principle_name(principle: Schema) -> str:
    """As `tvar 0.995`, or `quantile 0.99 (normal)`."""
    fields = principle.model_dump(exclude_none=True)
    name, approximation = fields.pop("principle"), fields.pop("approximation", None)
    named = " ".join([name, *(f"{value:.12g}" for value in fields.values())])
    return f"{named} ({approximation})" if approximation else named


def principle_label(principle: Schema) -> str:
    name, _, rest = principle_name(principle).partition(" ")
    return f"{words(name)} {words(rest)}".strip()
