"""The truth lies within every stated error, and nearly every portfolio meets the tolerance."""

import math

from tests.core.engines.independent.draws import draw
from tests.support.answers import codes, distribution

PORTFOLIOS = 520


def uncovered(seed):
    """The figures of one random portfolio that their errors do not cover, and its response."""
    request, truth = draw(seed)
    answer = distribution(**request)
    levels, amounts = request["levels"], request["amounts"]
    scale = 1e-14 * max(truth.quantile(0.9999), *amounts)  # the rounding of the truth's own sums
    figures = [
        ("mean", [answer.moments.mean], [truth.stop_loss(0)], scale),
        ("quantile", answer.quantiles, map(truth.quantile, levels), scale),
        ("tvar", answer.tvar, map(truth.tvar, levels), 100 * scale),
        ("survival", answer.survival, map(truth.survival, amounts), 1e-14),
        ("cdf", answer.cdf, (1 - truth.survival(x) for x in amounts), 1e-13),
        ("mass", answer.mass, map(truth.mass, amounts), 1e-14),
        ("stop_loss", answer.stop_loss, map(truth.stop_loss, amounts), scale),
    ]
    faults = [
        (seed, name, estimate, true)
        for name, estimates, trues, rounding in figures
        for estimate, true in zip(estimates, trues, strict=True)
        if not _covers(estimate, true, rounding)
    ]
    return faults, answer


def _covers(estimate, true, rounding):
    if estimate.value is None or math.isinf(true):
        return estimate.value is None and math.isinf(true)
    return abs(estimate.value - true) <= estimate.error + 1e-11 * abs(true) + rounding


def test_errors_cover_the_truth_and_meet_the_tolerance():
    results = [uncovered(seed) for seed in range(PORTFOLIOS)]
    assert [fault for faults, _ in results for fault in faults] == []
    missed = sum("tolerance_not_met" in codes(answer) for _, answer in results)
    assert missed <= 0.02 * PORTFOLIOS
