"""Loops that draw claims and sum them.

Random bits come from SFC64, continuing the state of NumPy's own generator. A loop that meets a
draw which its table cannot give notes it as a miss, for the caller to invert exactly, and stops
when there is no room to note another.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from app.core.arrays import Array
from app.core.engines.monte_carlo.kernels.compiling import compiled
from app.core.laws.frequency.base import Counts

State = NDArray[np.uint64]
Cells = tuple[Array, int, int]
"""Four coefficients for each cell and sign, the bits of a key within a cell, and the first cell."""

_U = np.uint64
_SIZE_BITS = _U(2**63 - 1)
_TILE = 512


@njit(inline="always")
def _advance(state: Any) -> Any:
    a, b, c, counter = state
    bits = a + b + counter
    turned = (c << _U(24)) | (c >> _U(40))
    return bits, (b ^ (b >> _U(11)), c + (c << _U(3)), turned + bits, counter + _U(1))


@njit(inline="always")
def _tail_key(bits: Any) -> float:
    """Uniform on (−1/2, 1/2) and never 0, so that both tails reach down to 2^−64."""
    return np.int64(bits | _U(1)) * 2.0**-64


@njit(inline="always")
def _cubic(cells: Cells, key: float) -> float:
    cubics, shift, first = cells
    bits = np.float64(key).view(np.uint64)
    cell = min(((bits & _SIZE_BITS) >> _U(shift)) - _U(first), _U(len(cubics) // 8 - 1))
    at = _U(8) * cell + _U(4) * (bits >> _U(63))
    within = float(np.int64(bits & ((_U(1) << _U(shift)) - _U(1))))
    higher = cubics[at + _U(2)] + within * cubics[at + _U(3)]
    return cubics[at] + within * cubics[at + _U(1)] + within * within * higher


@compiled
def look_up(cells: Cells, keys: Array) -> Array:
    """NaN where the table misses."""
    values = np.empty(len(keys))
    for index, key in enumerate(keys):
        values[index] = _cubic(cells, key)
    return values


@compiled
def tail_keys(stored: State, size: int) -> Array:
    state = (stored[0], stored[1], stored[2], stored[3])
    keys = np.empty(size)
    for index in range(size):
        bits, state = _advance(state)
        keys[index] = _tail_key(bits)
    stored[0], stored[1], stored[2], stored[3] = state
    return keys


@compiled
def add_claims(
    stored: State,
    start: int,
    counts: Counts,
    totals: Array,
    missed_in: Counts,
    missed_keys: Array,
    losses: Cells,
    joining: tuple[Cells, Array, Array, Array] | None,
) -> tuple[int, int]:
    """Add claims, using up `counts`. Returns the scenario reached and the misses.

    Independent claims are read at a uniform draw. Joined ones, of policies known to claim, are read
    at `shift + stretch × noise`, where the noise lies within `reach` of the top of its law. numba
    compiles the two cases apart, so the tests on `joining` cost nothing.
    """
    if joining is not None:
        noise, shifts, stretches, reaches = joining
    state = (stored[0], stored[1], stored[2], stored[3])
    scenario, misses = start, 0
    while scenario < len(counts) and 2 * misses < len(missed_keys):
        claims = min(counts[scenario], len(missed_keys) - misses)
        if joining is not None:
            shift, stretch, reach = shifts[scenario], stretches[scenario], reaches[scenario]
        total = 0.0
        for _ in range(claims):
            bits, state = _advance(state)
            score = key = _tail_key(bits)
            if joining is not None:
                key = 2 * abs(key) * reach
                key -= key > 0.5
                score = shift + stretch * _cubic(noise, key)
            amount = _cubic(losses, score)
            if np.isnan(amount):
                missed_in[misses], missed_keys[misses] = scenario, key
                misses += 1
            else:
                total += amount
        totals[scenario] += total
        counts[scenario] -= claims
        scenario += counts[scenario] == 0
    stored[0], stored[1], stored[2], stored[3] = state
    return scenario, misses


@compiled
def add_joined_policies(
    stored: State,
    start: int,
    counts: Counts,
    totals: Array,
    missed_in: Counts,
    missed_keys: Array,
    noise: Cells,
    losses: Cells,
    shifts: Array,
    stretches: Array,
    least: float,
) -> tuple[int, int]:
    """Like `add_claims`, with equal `counts` of losses read at scores `shift + stretch × noise`.

    A score up to `least` costs nothing. One policy is drawn for a tile of scenarios at a time, in
    short loops that the processor overlaps well; the tile's first count stands for the others.
    """
    state = (stored[0], stored[1], stored[2], stored[3])
    keys, scores = np.empty(_TILE), np.empty(_TILE)
    first, misses = start, 0
    while first < len(counts) and misses + _TILE <= len(missed_keys):
        end = min(first + _TILE, len(counts))
        shift, stretch, sums = shifts[first:end], stretches[first:end], totals[first:end]
        for index in range(len(sums)):
            bits, state = _advance(state)
            keys[index] = _tail_key(bits)
        for index in range(len(sums)):
            scores[index] = shift[index] + stretch[index] * _cubic(noise, keys[index])
        for index in range(len(sums)):
            amount = 0.0 if scores[index] <= least else _cubic(losses, scores[index])
            if np.isnan(amount):
                missed_in[misses], missed_keys[misses] = first + index, keys[index]
                misses += 1
            else:
                sums[index] += amount
        counts[first] -= 1
        if counts[first] == 0:
            first = end
    stored[0], stored[1], stored[2], stored[3] = state
    return first, misses


@compiled
def add_listed_claims(
    stored: State, counts: Counts, totals: Array, amounts: Array, beyond: Array, guide: Counts
) -> None:
    """Add claims of a discrete law, found through a guide table (Chen and Asau, 1974).

    `amounts` fall, and `beyond` is the probability of each or a larger one.
    """
    state = (stored[0], stored[1], stored[2], stored[3])
    for scenario in range(len(counts)):
        total = 0.0
        for _ in range(counts[scenario]):
            bits, state = _advance(state)
            level = 2 * abs(_tail_key(bits))
            atom = guide[int(level * (len(guide) - 1))]
            while beyond[atom] < level:
                atom += 1
            total += amounts[atom]
        totals[scenario] += total
    stored[0], stored[1], stored[2], stored[3] = state
