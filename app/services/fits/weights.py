"""Rows that each stand for a number of claims or policies."""

import re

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
    # A class such as `5 or more` holds the largest values, and so must not be left out.
    is_class = np.isnan(table.numbers[counted])
    cells = table.cells[counted]
    is_class[is_class] = [bool(re.search(r"\d", str(cells[at]))) for at in np.flatnonzero(is_class)]
    table.refuse(is_class, counted, "is not one number, and leaving it out would bias the fit.")
    return weights
