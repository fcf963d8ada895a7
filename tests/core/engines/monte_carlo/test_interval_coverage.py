"""A quick part of the sweep of intervals: the kinds of figure that most easily fall short."""

import math

import pytest

from app.core.engines.monte_carlo.contributions import Contributions
from app.core.laws.severity import Discrete, Exponential
from app.services.simulations.storage import merge_summaries, stored_summary, summary_of
from tests.support.simulation_runs import Repeated, simulate
from tests.sweeps.interval_coverage import PROBLEMS, coverage, risks


@pytest.mark.parametrize(
    ("problem", "kinds", "runs"),
    [
        ("Gaussian, two benefits", ["contribution"], 100),
        ("independent, lognormal", ["shape"], 100),
        ("lines, comonotonic, steps", ["quantile", "contribution"], 30),
        ("lines, Clayton, gaps", ["quantile"], 30),
    ],
)
def test_intervals_hold_the_exact_figures(problem, kinds, runs):
    """A true share of 95% falls three standard errors short less than once in a hundred times."""
    shares = coverage(PROBLEMS[problem], range(runs), kinds)
    assert min(shares.values()) >= 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs), shares
    assert sum(shares.values()) / len(shares) >= 0.93


def test_a_part_that_was_never_drawn_keeps_an_error_and_a_certain_one_needs_none():
    rare, certain = (1, 1e-6, Discrete.constant(50)), (1, 1.0, Discrete.constant(3))
    loss = simulate(risks(rare, certain, (1, 1.0, Exponential(1))), 8_000, parts=3)
    never, always, _ = Contributions(loss).standard_deviation(0.0)
    assert never.value == 0
    assert never.error > 50e-6
    assert always.value == pytest.approx(3)
    assert always.error < 1e-6


def test_a_summary_stored_without_the_parts_sections_still_merges_and_is_read():
    repeated = Repeated(PROBLEMS["lines, Gumbel, smooth"].portfolio, 8_000, parts=2)
    loss = repeated(1)
    new, old = stored_summary(loss.summary), stored_summary(repeated(2).summary)
    del old["rough_parts"], old["part_sections"]
    expected = Contributions(loss).tvar(0.9)
    for stored in (old, merge_summaries(old, new), merge_summaries(new, old)):
        resumed = repeated(3)
        resumed.summary = summary_of(stored)
        for found, other in zip(Contributions(resumed).tvar(0.9), expected, strict=True):
            assert abs(found.value - other.value) < found.error + other.error < other.value / 2
