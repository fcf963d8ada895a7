"""A run, cut into chunks whose summaries merge. A chunk depends only on its number and seed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.arrays import Array
from app.core.engines.monte_carlo.digest import COARSE, FINE, SAME_TOTAL, Digest, Fineness, ordered
from app.core.engines.monte_carlo.sampling.sampler import Cost, Sampler
from app.core.engines.monte_carlo.sampling.tables import CEILING
from app.core.engines.monte_carlo.streams import stream
from app.core.errors import InvalidModelError

CHUNK_NANOSECONDS = 7e8
SECTIONS = 16
"""Reordered scenarios are not independent, so their error comes from this many separate runs."""

_LONGEST_SCENARIO = 6e10
_SUMMARY = Cost(5e6, 15.0)
_LARGEST_CHUNK = 2**22
_LARGEST_BLOCK = 2**17
_NUMBERS_AT_ONCE = 2**21
_USEFUL_POOL = 2**14


@dataclass(frozen=True)
class Layout:
    """A chunk is drawn in blocks, which are also the pools in which lines are ranked."""

    scenarios: int
    chunk_scenarios: int
    block_scenarios: int

    @staticmethod
    def of(sampler: Sampler, scenarios: int, allocated_parts: int = 0) -> "Layout":
        cost = work_of(sampler, allocated_parts)
        if cost.each_scenario > _LONGEST_SCENARIO or sampler.width > _NUMBERS_AT_ONCE:
            raise InvalidModelError(
                "One scenario of this portfolio has too many claims or policies to be drawn one "
                f"by one: the limit is about {_LONGEST_SCENARIO / 4:.0e} claims, or "
                f"{_NUMBERS_AT_ONCE:,} policies under negative dependence."
            )
        affordable = int(max(CHUNK_NANOSECONDS - cost.once, 2 * cost.once) / cost.each_scenario)
        block = min(_LARGEST_BLOCK, _NUMBERS_AT_ONCE // (sampler.width + 2 * allocated_parts))
        if sampler.is_reordered:
            # A small pool blurs the copula, which is worse than a chunk that takes longer.
            block = min(block, max(affordable, min(_USEFUL_POOL, 8 * affordable)))
            block = min(block, math.ceil(scenarios / SECTIONS))
        else:
            block = min(block, affordable)
        block = max(block, 1)
        return Layout(scenarios, block * max(min(affordable, _LARGEST_CHUNK) // block, 1), block)

    @property
    def chunks(self) -> int:
        return -(-self.scenarios // self.chunk_scenarios)

    def size_of(self, chunk: int) -> int:
        return min(self.chunk_scenarios, self.scenarios - chunk * self.chunk_scenarios)


def work_of(sampler: Sampler, allocated_parts: int = 0) -> Cost:
    allocating = Cost(0.0, 60.0 * bool(allocated_parts) + 20.0 * allocated_parts)
    return sampler.cost + _SUMMARY + allocating


@dataclass(frozen=True)
class RunSummary:
    totals: Digest
    tallies: Array
    """For each amount asked about, the scenarios below it and those up to it."""
    parts: Digest | None = None
    """For allocation. Its columns are each part's X, then X², then X × total."""
    rough: Digest | None = None
    sections: Mapping[int, Digest] = field(default_factory=dict)
    rough_parts: Digest | None = None
    part_sections: Mapping[int, Digest] = field(default_factory=dict)
    """These four are kept only for reordered scenarios. The last two have each part's X."""

    def merged(self, other: "RunSummary") -> "RunSummary":
        return RunSummary(
            self.totals.merged(other.totals, FINE),
            self.tallies + other.tallies,
            other.parts and _onto(self.parts, other.parts),
            other.rough and _onto(self.rough, other.rough, FINE),
            _each_onto(self.sections, other.sections),
            other.rough_parts and _onto(self.rough_parts, other.rough_parts),
            _each_onto(self.part_sections, other.part_sections),
        )


def _onto(earlier: Digest | None, later: Digest, fineness: Fineness = COARSE) -> Digest:
    return later if earlier is None else earlier.merged(later, fineness)


def _each_onto(earlier: Mapping[int, Digest], later: Mapping[int, Digest]) -> dict[int, Digest]:
    return {**earlier, **{key: _onto(earlier.get(key), each) for key, each in later.items()}}


def _bounded(totals: Array, sampler: Sampler) -> Array:
    """Within their bounds, which rounding can pass; and with no −0, whose bits are out of order."""
    if np.isnan(totals).any():
        raise FloatingPointError("A simulated total is not a number.")
    return np.abs(np.clip(totals, min(sampler.least, CEILING), min(sampler.most, CEILING)))


def run_chunk(
    sampler: Sampler, layout: Layout, seed: int, chunk: int, amounts: Array, allocate: bool = False
) -> RunSummary:
    rng, size, block = stream(seed, chunk), layout.size_of(chunk), layout.block_scenarios
    totals, rough = np.empty(size), np.empty(size if sampler.is_reordered else 0)
    by_part = rough_parts = None
    sections: dict[int, Digest] = {}
    part_sections: dict[int, Digest] = {}
    for start in range(0, size, block):
        here = slice(start, min(start + block, size))
        parts = sampler.parts(rng, here.stop - start)
        kept = list(parts) if allocate else []
        drawn = sampler.total(kept or parts)
        totals[here] = _bounded(drawn.amounts, sampler)
        if allocate:
            own = _by_part(totals[here], [part.amounts for part in kept], products=True)
            by_part = _onto(by_part, own)
        if sampler.is_reordered:
            rough[here] = _bounded(drawn.rough_or_exact, sampler)
            number = (chunk * layout.chunk_scenarios + start) // block % SECTIONS
            sections = _each_onto(sections, {number: Digest.of(totals[here], COARSE)})
            if allocate:
                section = replace(own, sums=own.sums[:, : 1 + len(kept)])
                part_sections = _each_onto(part_sections, {number: section})
                losses = [part.rough_or_exact for part in kept]
                rough_parts = _onto(rough_parts, _by_part(rough[here], losses))
    marks = np.outer(amounts, [1 - SAME_TOTAL, 1 + SAME_TOTAL])
    cells = ordered(totals, FINE, marks.ravel())
    places = [cells.lows.searchsorted(marks[:, 0]), cells.lows.searchsorted(marks[:, 1], "right")]
    tallies, whole = cells.before[np.column_stack(places)], cells.compressed(FINE)
    roughly = Digest.of(rough, FINE) if sampler.is_reordered else None
    return RunSummary(whole, tallies, by_part, roughly, sections, rough_parts, part_sections)


def _by_part(totals: Array, parts: list[Array], products: bool = False) -> Digest:
    order = np.argsort(totals)
    totals, losses = totals[order], np.array([part[order] for part in parts])
    columns = np.vstack([losses, losses**2, losses * totals]) if products else losses
    return Digest.of_each(totals, columns.T).compressed(COARSE)
