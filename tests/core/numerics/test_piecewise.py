import math

import numpy as np
import pytest

from app.core.numerics.piecewise import Piecewise, resolved_edges, survival_table
from app.core.numerics.quadrature import panel_rule

X = np.linspace(0, 3, 1001)


def wave(x):
    return np.sin(20 * x)


def fitted(function, allowed=1e-12, most_panels=200):
    return Piecewise.fitted(function, np.array([0.0, 3]), lambda *_: allowed, most_panels)


@pytest.mark.parametrize("allowed", [1e-4, 1e-12])
def test_a_fit_is_within_its_residuals_and_they_within_what_was_allowed(allowed):
    table = fitted(wave, allowed)
    assert np.max(abs(table(X) - wave(X))) <= table.residuals.max() + 1e-14
    assert table.residuals.max() <= allowed


def test_too_few_panels_leave_residuals_that_say_so():
    table = fitted(wave, most_panels=4)
    assert len(table) <= 4
    assert 1e-12 < np.max(abs(table(X) - wave(X))) <= table.residuals.max()


def test_outside_the_edges_it_keeps_the_nearer_end():
    assert fitted(np.exp)(np.array([-5.0, 99])) == pytest.approx(np.exp([0, 3]), rel=1e-12)


def test_the_transforms_are_exact_at_any_frequency():
    s = np.array([0, 1e-9j, 0.5 + 3j, 40j, 300, 2 + 1e5j])
    table, rate = fitted(lambda x: np.exp(-x)), s + 1
    plain = -np.expm1(-3 * rate) / rate
    weighted = (plain - 3 * np.exp(-3 * rate)) / rate
    assert table.transform(s) == pytest.approx(plain, rel=1e-10, abs=1e-15)
    assert table.transforms(s) == pytest.approx(np.array([plain, weighted]), rel=1e-10, abs=1e-15)


def test_a_survival_table_keeps_a_heavy_tail_and_its_mean():
    def lomax(x):
        return (1 + x) ** -2.5

    table = survival_table(lomax, np.append(0, np.geomspace(1, 1e12, 13)))
    x = np.geomspace(1e-6, 1e4, 300)
    assert table(x) == pytest.approx(lomax(x), rel=1e-11, abs=1e-14)
    assert table.transform(np.zeros(1, complex)) == pytest.approx([1 / 1.5], rel=1e-12)


def test_resolved_panels_integrate_a_narrow_peak():
    def peak(x):
        return 1 / (1 + (100 * (x - 0.3)) ** 2)

    nodes, weights = panel_rule(resolved_edges(peak, np.array([0.0, 1])))
    truth = (math.atan(70) + math.atan(30)) / 100
    assert np.sum(weights * peak(nodes)) == pytest.approx(truth, rel=1e-12)
