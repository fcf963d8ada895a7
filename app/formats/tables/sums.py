"""Totals that only arithmetic gives away, whatever their label and without one.

Each function takes the amounts of the rows that have one, and returns places among them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array

ROUNDED = 1e-4
EXACT = 1e-9
_SHOWN = 5e-3
"""A mean or a deviation may be shown to three digits."""
_ENOUGH_PARTS = 5
"""So many rows do not add up to their neighbour by chance."""


@dataclass(frozen=True)
class Clues:
    """What a row shows beside its amount."""

    is_total: bool = False
    """Known already, by its label."""
    stands_out: bool = False
    names_a_statistic: bool = False


def agrees(amount: float, total: float, tolerance: float = ROUNDED) -> bool:
    return amount != 0 and math.isclose(amount, total, rel_tol=tolerance)


def is_sum(amount: float, parts: Array, *, stands_out: bool = False) -> bool:
    fewest, tolerance = (2, 10 * ROUNDED) if stands_out else (_ENOUGH_PARTS, ROUNDED)
    return int(np.count_nonzero(parts)) >= fewest and agrees(amount, parts.sum(), tolerance)


def footer_length(data: Array, ending: Sequence[tuple[float, Clues]]) -> int:
    """How many of the `ending` rows, which follow `data`, sum up or describe the rows above."""
    for start, (amount, clues) in enumerate(ending):
        above = np.append(data, [value for value, seen in ending[:start] if not seen.is_total])
        footer = ending[start:]
        unknown = [(value, seen) for value, seen in footer if not seen.is_total]
        if np.count_nonzero(above) < 2:
            continue
        stands_out = clues.stands_out or clues.is_total
        is_opened = is_sum(amount, above, stands_out=stands_out) or (
            agrees(amount, above.sum())
            and np.unique(above).size > 2
            and any(agrees(value, above.mean(), _SHOWN) for value, _ in footer)
        )
        is_named = len(footer) > 1 and all(seen.names_a_statistic for _, seen in unknown)
        if is_opened:
            unknown = [(value, seen) for value, seen in footer[1:] if not seen.is_total]
        if (is_opened or is_named) and all(_describes(value, above) for value, _ in unknown):
            return len(footer)
    return 0


def _describes(amount: float, data: Array) -> bool:
    exact = (data.size, data.min(), data.max(), data.sum())
    rounded = (data.mean(), np.median(data), data.std(), data.std(ddof=1), data.var(ddof=1))
    return amount in exact or any(agrees(amount, value, _SHOWN) for value in rounded)


def subtotals(amounts: Array) -> tuple[list[int], bool]:
    """Rows that each add up those since the last, and whether that goes on to the table's end."""
    before = np.cumsum(amounts) - amounts
    is_first = np.isclose(amounts, before, rtol=EXACT, atol=0) & (np.cumsum(amounts != 0) > 2)
    if not is_first.any():
        return [], False
    found = [int(is_first.argmax())]
    total, parts = 0.0, 0
    for place, amount in enumerate(amounts[found[0] + 1 :].tolist(), found[0] + 1):
        if parts and agrees(amount, total, EXACT):
            found.append(place)
            total, parts = 0.0, 0
        else:
            total, parts = total + amount, parts + 1
    if parts == 1 and agrees(total, amounts[found].sum()):
        found.append(amounts.size - 1)
    # Small whole numbers, such as counts of claims, add up by chance.
    is_varied = np.unique(np.delete(amounts, found)).size >= np.clip(amounts.size / 3, 4, 30)
    if len(found) < 2 or not is_varied:
        return found[:1] if np.unique(amounts[: found[0]]).size >= _ENOUGH_PARTS else [], False
    return found, found[-1] == amounts.size - 1


def is_weighted_sum(amounts: Array, counts: Array) -> bool:
    """Whether the last row has the sum of the counts, and that of each amount times its count."""
    counts = np.nan_to_num(counts, nan=1.0)
    weighted = float(amounts[:-1] @ counts[:-1])
    return (
        amounts.size > 2
        and agrees(counts[-1], counts[:-1].sum())
        and agrees(amounts[-1], weighted)
        and not agrees(amounts[:-1].sum(), weighted)
    )
