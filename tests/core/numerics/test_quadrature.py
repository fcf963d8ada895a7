import math

import numpy as np
import pytest
from scipy import special

from app.core.numerics import quadrature


@pytest.mark.parametrize("points", [1, 6, 12])
def test_a_gauss_rule_is_exact_below_twice_its_order(points):
    nodes, weights = quadrature.gauss_rule(points)
    powers = np.arange(2 * points)
    assert weights @ nodes[:, None] ** powers == pytest.approx(1 / (powers + 1), rel=1e-13)


def test_each_interval_gets_its_own_rule():
    starts, ends = np.array([[0.0, 1], [-2, 3]]), np.array([[1.0, 1], [0.5, 4]])
    nodes, weights = quadrature.rule_between(starts, ends)
    found = np.sum(weights * np.exp(nodes), axis=-1)
    assert found == pytest.approx(np.exp(ends) - np.exp(starts), rel=1e-14)


def test_edges_are_cut_to_an_interval():
    assert quadrature.edges_within(np.arange(6.0), 1, 3.5).tolist() == [1, 2, 3, 3.5]
    assert quadrature.edges_within(np.arange(6.0), 7, 8).tolist() == [7, 8]


def test_graded_panels_integrate_a_singularity():
    edges = quadrature.graded(np.array([1e-20, 0.7, 1]))
    assert np.isin([1e-20, 0.7, 1], edges).all()
    assert np.all(edges[1:] / edges[:-1] <= quadrature.PANEL_RATIO * (1 + 1e-12))
    nodes, weights = quadrature.panel_rule(edges)
    assert np.sum(weights / np.sqrt(nodes)) == pytest.approx(2 - 2e-10, rel=1e-13)


@pytest.mark.parametrize("shape", [3, 5000])
def test_the_log_rule_gives_a_gamma_function_that_overflows(shape):
    edges = np.array([0, 1, 30.0 * shape])
    nodes, logs, _ = quadrature.log_rule(lambda x: (shape - 1) * np.log(x) - x, edges)
    assert special.logsumexp(logs) == pytest.approx(math.lgamma(shape), rel=1e-12)
    assert np.sum(special.softmax(logs) * nodes) == pytest.approx(shape, rel=1e-11)
