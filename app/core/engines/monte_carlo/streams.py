"""Random streams: one for each chunk of a run, fixed by the seed and the chunk's number alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Array
from app.core.laws.frequency.base import Counts

_MOST_MISSES = 2**16


def stream(seed: int, chunk: int = 0) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(chunk,))))


def kernel_state(rng: np.random.Generator) -> NDArray[np.uint64]:
    """A fresh state of SFC64 for a compiled loop. Its counter rules out a short cycle."""
    return rng.bit_generator.random_raw(4)


def sum_claims(
    rng: np.random.Generator,
    counts: Counts,
    totals: Array,
    exact: Callable[[Counts, Array], Array],
    kernel: Callable[..., tuple[int, int]],
    *arguments: Any,
) -> None:
    """Run a summing kernel to its end. `exact` gives the amounts of the draws that it misses."""
    state, left, reached = kernel_state(rng), np.array(counts, dtype=np.int64), 0
    scenarios, keys = np.empty(_MOST_MISSES, np.int64), np.empty(_MOST_MISSES)
    while reached < len(left):
        reached, misses = kernel(state, reached, left, totals, scenarios, keys, *arguments)
        if misses:
            np.add.at(totals, scenarios[:misses], exact(scenarios[:misses], keys[:misses]))
