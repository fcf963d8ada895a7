import mpmath
import numpy as np
import pytest
from scipy import special, stats

from app.core.numerics import logits


def test_a_normal_logit_keeps_its_digits_in_both_tails():
    points = [-700.0, -38.0, -5.0, -0.1, 1.0, 3.0, 6.0, 38.0]
    with mpmath.workdps(250):
        truths = [float(mpmath.log(mpmath.ncdf(x) / mpmath.ncdf(-x))) for x in points]
    assert logits.normal_logit(np.array(points)) == pytest.approx(truths, rel=1e-12, abs=0)


def test_a_logit_takes_its_digits_from_the_smaller_probability():
    found = logits.logit_of([1e-300, 0.25, 1], [1, 0.75, 1e-300])
    assert found == pytest.approx(np.log([1e-300, 1 / 3, 1e300]), rel=1e-15)


def test_normal_scores_are_quantiles():
    depths = np.array([0.2, 5, 40, 690])
    truths = stats.norm.isf(special.expit(-depths))
    assert logits.normal_score(depths) == pytest.approx(truths, rel=1e-12)
    assert logits.normal_score(-depths) == pytest.approx(-truths, rel=1e-12)


@pytest.mark.parametrize("degrees_of_freedom", [0.5, 1, 4, 30])
def test_student_scores_and_logits_follow_the_incomplete_beta_function(degrees_of_freedom):
    def logit(score):
        nu = mpmath.mpf(degrees_of_freedom)
        tail = mpmath.betainc(nu / 2, 0.5, 0, nu / (nu + score**2), regularized=True) / 2
        return float(mpmath.sign(score) * mpmath.log(1 / tail - 1))

    scores = np.array([-1e9, -3, 0.25, 7, 1e4])
    with mpmath.workdps(30):
        truths = np.array([logit(score) for score in scores])
    assert logits.student_logit(scores, degrees_of_freedom) == pytest.approx(truths, rel=1e-11)
    assert logits.student_score(truths, degrees_of_freedom) == pytest.approx(scores, rel=1e-10)


def test_gauss_rules_between_the_edges_integrate_the_logistic_law():
    edges = logits.logit_edges(60)
    assert np.all(np.diff(edges) > 0)
    assert edges[0] == -edges[-1]
    nodes, weights = special.roots_sh_legendre(12)
    x = edges[:-1, None] + np.outer(np.diff(edges), nodes)
    variance = np.diff(edges) @ (x**2 * stats.logistic.pdf(x)) @ weights
    assert variance == pytest.approx(np.pi**2 / 3, rel=1e-11)
