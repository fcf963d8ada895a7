"""Totals that only arithmetic gives away, whatever their label and without one.

Each function takes the amounts of the rows that have one, and returns places among them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.core.arrays import Array
from app.formats.tables.options import Mask

ROUNDED = 1e-4
EXACT = 1e-9
SHOWN = 5e-3
"""A mean or a deviation may be shown to three digits."""
_ENOUGH_PARTS = 5
"""So many rows do not add up to their neighbour by chance."""
_LONGEST_SUMMARY = 60
_STALE = 0.2
"""A total that was typed before the last claims came is within this share of their sum."""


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
            and any(agrees(value, above.mean(), SHOWN) for value, _ in footer)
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
    return amount in exact or any(agrees(amount, value, SHOWN) for value in rounded)


def subtotals(amounts: Array) -> tuple[list[int], bool]:
    """Rows that each add up those since the last, and whether that goes on to the table's end."""
    before = np.cumsum(amounts) - amounts
    is_first = _is_shown_as(amounts, before) & (np.cumsum(amounts != 0) > 2)
    if not is_first.any():
        return [], False
    found = [int(is_first.argmax())]
    total, parts = 0.0, 0
    for place, amount in enumerate(amounts[found[0] + 1 :].tolist(), found[0] + 1):
        if parts and amount and _is_shown_as(amount, total):
            found.append(place)
            total, parts = 0.0, 0
        else:
            total, parts = total + amount, parts + 1
    if parts == 1 and agrees(total, amounts[found].sum()):
        found.append(amounts.size - 1)
    if len(found) < 2 or not _is_varied(np.delete(amounts, found), amounts.size):
        return found[:1] if np.unique(amounts[: found[0]]).size >= _ENOUGH_PARTS else [], False
    return found, found[-1] == amounts.size - 1


def _is_shown_as(amounts: Any, totals: Any) -> Any:
    """Exactly, or as a large total is when it is rounded to the unit. For numbers or arrays."""
    gaps, sizes = abs(amounts - totals), abs(amounts)
    return (gaps <= EXACT * sizes) | (
        (amounts % 1 == 0) & (gaps <= 0.5) & (gaps <= ROUNDED * sizes)
    )


def _is_varied(parts: Array, rows: int) -> bool:
    """Small whole numbers, such as counts of claims, add up by chance."""
    return bool(np.unique(parts[:10_000]).size >= np.clip(rows / 3, 4, 30))


def group_totals(amounts: Array, patterns: np.ndarray) -> Mask:
    """Rows unlike most that add up the ordinary rows above or below, as far as another such row.

    `patterns` is 0 for an ordinary row, and equal for rows that differ in the same way.
    """
    found = np.zeros(amounts.size, dtype=bool)
    kinds, sizes = np.unique(patterns[patterns != 0], return_counts=True)
    # A kind of row may be data that lacks a cell, so each is tried alone, then with the others.
    rare = kinds[np.argsort(-sizes)[:8]].tolist()
    for tried in [*([kind] for kind in rare), *([rare] if len(rare) > 1 else [])]:
        places = np.flatnonzero(np.isin(patterns, tried) & ~found)
        parts = np.where(found, 0.0, amounts)
        parts[places] = 0.0
        if np.count_nonzero(parts) < _ENOUGH_PARTS or not places.size:
            continue
        ends = np.cumsum(parts)[[*places, -1]]
        marks = np.sort(np.append(ends, 0.0))
        for direction in (1, -1):
            adds_up = _is_among(ends[:-1] + direction * amounts[places], marks, amounts[places])
            is_enough = adds_up.sum() > 1 or np.count_nonzero(parts) > 2 * _ENOUGH_PARTS
            if is_enough and adds_up.mean() > 0.6 and _is_fine(parts, adds_up.sum()):
                found[places[adds_up]] = True
    return found


def _is_among(values: Array, marks: Array, amounts: Array) -> Mask:
    """To within the rounding of a sum that is shown to the cent or the unit."""
    above = np.clip(marks.searchsorted(values), 1, marks.size - 1)
    distance = np.minimum(np.abs(marks[above] - values), np.abs(marks[above - 1] - values))
    return (distance <= ROUNDED * np.abs(amounts)) & (amounts != 0)


def _is_fine(parts: Array, matches: int) -> bool:
    """Whether so many sums of these amounts would not match by chance."""
    return matches >= _ENOUGH_PARTS or _is_varied(parts[parts != 0], int(np.count_nonzero(parts)))


def breakdown(amounts: Array, follows_gap: Mask, is_unlike: Mask) -> Mask:
    """A few rows at one end, set apart or unlike the rest, that add up to what the rest does.

    They may do so several times over: by year, and then by status.
    """
    found = np.zeros(amounts.size, dtype=bool)
    for order in (slice(None), slice(None, None, -1)):
        values = amounts[order]
        most = min(_LONGEST_SUMMARY, (values.size - 1) // 2, values.size - _ENOUGH_PARTS)
        if most < 1:
            break
        summaries = np.cumsum(values[:most])
        times = summaries / (values.sum() - summaries)
        is_apart = follows_gap[order][:most] | np.logical_and.accumulate(is_unlike[order][:most])
        adds_up = is_apart & np.isclose(times[:, None], [1, 2, 3, 4], rtol=1e-5).any(axis=1)
        if adds_up.any() and _is_varied(values[most:], values.size - most):
            found[order][: np.flatnonzero(adds_up)[-1] + 1] = True
            break
    return found


def is_near_sum(amounts: Array, place: int) -> bool:
    """Whether one row is about the sum of many others, none of which is most of it."""
    rest = np.delete(amounts, place)
    is_spread = np.count_nonzero(rest) >= 4 * _ENOUGH_PARTS and rest.max() < amounts[place] / 2
    return bool(is_spread and agrees(amounts[place], rest.sum(), _STALE))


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
