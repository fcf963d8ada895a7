"""Digests merge without losing a scenario, stay small, and own up to their resolution."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.engines.monte_carlo.digest import COARSE, FINE, Digest, ordered
from app.core.engines.monte_carlo.order_statistics import OrderStatistics
from app.core.engines.monte_carlo.sample import Sample

SHAPES = {
    "lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "narrow": lambda rng, n: rng.normal(1e9, 1, n),
    "over 300 orders of magnitude": lambda rng, n: rng.gamma(0.01, 1, n),
    "no mean": lambda rng, n: rng.pareto(0.3, n),
    "atoms in a continuum": lambda rng, n: np.clip(rng.normal(5, 3, n), 0, 7.3),
    "fine lattice": lambda rng, n: rng.poisson(4e6, n) * 1.0,
    "two clusters": lambda rng, n: rng.random(n) + 1e6 * (rng.random(n) < 0.3),
}


def merged(chunks, fineness=FINE):
    digests = (Digest.of(chunk, fineness) for chunk in chunks)
    return reduce(lambda a, b: a.merged(b, fineness), digests)


def ranks_of(digest):
    return OrderStatistics(Sample(digest, 0.0, np.inf))


@settings(max_examples=25, deadline=None)
@given(
    st.sampled_from(sorted(SHAPES)),
    st.lists(st.sampled_from([1, 7, 300, 5_000, 70_000]), min_size=1, max_size=4),
    st.sampled_from([FINE, COARSE]),
)
def test_each_cell_holds_exactly_the_totals_within_it(shape, sizes, fineness):
    rng = np.random.default_rng(len(sizes))
    chunks = [SHAPES[shape](rng, size) for size in sizes]
    digest, totals = merged(chunks, fineness), np.sort(np.concatenate(chunks))
    firsts = digest.before.astype(int)
    np.testing.assert_array_equal(digest.lows, totals[firsts[:-1]])
    np.testing.assert_array_equal(digest.highs, totals[firsts[1:] - 1])
    np.testing.assert_allclose(digest.sums[:, 0], np.add.reduceat(totals, firsts[:-1]), rtol=1e-10)
    assert firsts[-1] == len(totals)
    assert np.all(digest.lows[1:] > digest.highs[:-1])


@pytest.mark.parametrize("shape", SHAPES)
def test_the_resolution_is_small_beside_the_sampling_error_and_counted(shape):
    rng = np.random.default_rng(1)
    chunks = [SHAPES[shape](rng, 100_000) for _ in range(10)]
    digest, totals = merged(chunks), np.sort(np.concatenate(chunks))
    assert len(digest.lows) < 5_000
    ranks, within = ranks_of(digest), []
    for level in [0.01, 0.1, 0.25, 0.5, 0.9, 0.95, 0.99, 0.995, 0.999, 0.9999]:
        estimate, truth = ranks.quantile(level), totals[round(level * len(totals)) - 1]
        assert abs(estimate.value - truth) <= 2 * estimate.resolution + 0.15 * estimate.sampling
        within.append(estimate.resolution <= 0.2 * estimate.sampling)
        excess = ranks.sample.stop_loss(truth)
        exact = np.maximum(totals - truth, 0).mean()
        assert abs(excess.value - exact) <= excess.resolution + 1e-7 * exact + 1e-15 * truth
    assert np.mean(within) >= 0.8


def test_the_size_does_not_grow_with_the_scenarios():
    rng = np.random.default_rng(1)
    digest = Digest.of(rng.lognormal(0, 1, 1_000_000), FINE)
    sizes = []
    for _ in range(14):  # sixteen billion scenarios, of which each doubling adds some new ones
        digest = digest.merged(digest, FINE).merged(
            Digest.of(rng.lognormal(0, 1, 70_000), FINE), FINE
        )
        sizes.append(len(digest.lows))
    assert max(sizes) < 4_500


def test_discrete_totals_stay_exact_through_the_rounding_of_their_sums():
    rng = np.random.default_rng(1)
    first, second = rng.poisson(300, (2, 200_000))
    ranks = ranks_of(merged(np.split(0.1 * first + 0.1 * second, 2)))
    assert ranks.sample.is_atom.all()
    tenths = np.sort(first + second)
    assert ranks.quantile(0.9).value == tenths[179_999] / 10
    assert ranks.count_at(60.1) == (np.count_nonzero(tenths == 601), 0.0)
    assert ranks.count_up_to(60.1) == (np.count_nonzero(tenths <= 601), 0.0)


def test_an_atom_within_a_continuum_keeps_a_cell_of_its_own():
    rng = np.random.default_rng(1)
    totals = np.where(rng.random(400_000) < 0.02, 1.234, rng.exponential(1, 400_000))
    ranks = ranks_of(merged(np.split(totals, 4)))
    assert ranks.count_at(1.234) == (np.count_nonzero(totals == 1.234), 0.0)


def test_no_cell_spans_a_mark():
    totals, marks = np.random.default_rng(1).exponential(1, 200_000), np.array([2.0, 0.3, 50.0])
    cells = ordered(totals, FINE, marks)
    counted = cells.before[cells.lows.searchsorted(marks)]
    np.testing.assert_array_equal(counted, (totals[:, None] < marks).sum(axis=0))
