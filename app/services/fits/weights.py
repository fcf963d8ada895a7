"""Rows that each stand for a number of claims or policies."""

import numpy as np

from app.core.arrays import Array
from app.formats.tables import Column, Table

_LARGEST_WEIGHT = 1e9


def row_weights(table: Table, weight: Column | None, counted: Column) -> Array:
    """Rows that stand for nothing are left out. Call this before `counted` loses any."""
    if weight is None:
        return np.ones(table.rows_read)
    table.require_numbers(weight)
    weights = table.numbers[weight]
    is_whole = (weights == np.floor(weights)) & (weights <= _LARGEST_WEIGHT)
    table.refuse(~is_whole, weight, "is not a whole number of claims or policies, up to a billion.")
    # A class such as `none` or `5 or more` holds the least or the largest values.
    is_class = np.isnan(table.numbers[counted]) & ~table.blanks(counted)
    advice = "Write it as one, or name the row in `skip_rows` if its value is not known."
    table.refuse(
        is_class, counted, f"is not one number, and leaving it out would bias the fit. {advice}"
    )
    return weights
