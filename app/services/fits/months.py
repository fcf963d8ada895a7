"""Whether a file's first or last year is only part of one, as far as its dates show."""

import re
from collections.abc import Sequence

import numpy as np

from app.core.arrays import Array
from app.formats.tables.options import Cell

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_DATE_LENGTH = 12
_NUMERIC = re.compile(r"\s*(\d{1,4})[-./](\d\d?)[-./]\d")
_MISSED_ROWS = 3
"""Months that should have had so many rows have none with a chance of 5%."""


def months_of(cells: Sequence[Cell]) -> Array:
    """From 1 to 12, and NaN for the rarer ways of writing a date. It serves only a warning."""
    texts = [str(cell)[:_DATE_LENGTH] for cell in cells]
    numeric = {text: found for text in set(texts) if (found := _NUMERIC.match(text))}
    month_at = 1 if any(int(found[2]) > 12 for found in numeric.values()) else 2
    months = {text: int(found[month_at]) for text, found in numeric.items()}
    worded = set(texts) - set(numeric)
    for number, name in enumerate(MONTHS, 1):
        months |= {text: number for text in worded if name[:3] in text.title()}
    numbers = np.array([months.get(text, 0) for text in texts])
    return np.where((numbers >= 1) & (numbers <= 12), numbers, np.nan)


def cut_at(months: Array, years: Array, year: float, way: int) -> str | None:
    """The month after which (`way` 1) or before which (−1) the year lacks rows that it should have.

    The other years say how many it should have, so that a seasonal book is not suspected.
    """
    known = ~np.isnan(months)
    own, others = months[known & (years == year)], known & (years != year)
    if not own.size:
        return None
    edge = int(own.max() if way > 0 else own.min())
    if others.any():
        missed = np.sum(way * months[others] > way * edge) / np.unique(years[others]).size
    else:
        seen = edge if way > 0 else 13 - edge
        missed = own.size * (12 - seen) / seen
    return MONTHS[edge - 1] if missed > _MISSED_ROWS else None
