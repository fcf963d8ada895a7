import math

import numpy as np
import pytest
from scipy import special

from app.core.numerics.panels import Panels, integrate, integrate_each, logistic_rule, paired_rule

EDGES = np.array([-60.0, -20, -4, 0, 4, 20, 60])
POWERS = np.array([0.3, 1, 400])


def powers_of_a_uniform(logits):
    return special.expit(logits)[:, None] ** POWERS


def test_the_logistic_rule_weighs_each_panel_by_its_probability():
    left, right = np.array([-40.0, -1, 0.5]), np.array([-39.0, 0, 1])
    _, weights = logistic_rule(left, right, 9)
    truths = special.expit(right) - special.expit(left)
    assert weights.sum(axis=-1) == pytest.approx(truths, rel=1e-12, abs=0)


def test_a_paired_rule_overstates_its_own_error():
    nodes, weights, gaps = paired_rule(logistic_rule, np.array([0.0]), np.array([5.0]))
    values, truth = special.expit(nodes), (special.expit(5) ** 2 - 0.25) / 2
    assert abs(np.sum(weights * values) - truth) < abs(np.sum(gaps * values)) < 1e-4


@pytest.mark.parametrize("tolerance", [1e-4, 1e-11])
def test_each_integral_meets_the_tolerance_and_holds_the_truth(tolerance):
    values, errors = integrate(powers_of_a_uniform, EDGES, logistic_rule, tolerance)
    assert np.all(abs(values - 1 / (POWERS + 1)) <= errors + 1e-15)
    assert np.all(errors <= tolerance * values)


@pytest.mark.parametrize("limit", [{"most_panels": 6}, {"may_go_on": lambda: False}, {"floor": 1}])
def test_stopping_early_leaves_a_wider_error_that_still_holds(limit):
    values, errors = integrate(powers_of_a_uniform, EDGES, logistic_rule, 1e-13, **limit)
    assert np.all(abs(values - 1 / (POWERS + 1)) <= errors)
    assert errors.max() > 1e-9


def test_several_integrals_keep_their_own_panels():
    ends = np.array([-3.0, 0, math.log(9)])
    panels = Panels.of_rows(np.array([[end, -60, -10, -10, end - 1] for end in ends]))

    def function(logits, owners):
        return special.expit(logits)[:, None] ** owners[:, None]

    values, errors = integrate_each(function, panels, 3, logistic_rule, 1e-10)
    truths = special.expit(ends) ** [1, 2, 3] / [1, 2, 3]
    assert np.all(abs(values[:, 0] - truths) <= errors[:, 0] + 1e-15)
    assert np.all(errors <= 1e-10 * values)


def test_panels_are_chosen_cut_and_joined_with_their_owners():
    panels = Panels.of_rows(np.array([[2.0, 0, 2], [5, 3, 4]]))
    first = panels.owner == 0
    changed = panels.chosen(first).cut(2).joined(panels.chosen(~first))
    assert sorted(zip(*changed, strict=True)) == [(0, 1, 0), (1, 2, 0), (3, 4, 1), (4, 5, 1)]
