"""Claims on a lattice or near one, which put corners and stairs in the ruin probability."""

import math

import numpy as np
import pytest
from scipy import stats

from app.core.budget import Budget
from app.core.laws.severity import Discrete, Exponential, Mixture
from app.core.models.processes import Classical
from app.core.ruin.classical.finite import FiniteHorizon
from tests.support.estimates import assert_covers
from tests.support.ruin import EXPONENTIAL, ONE, ask, classical, listed, mixture, renewal, values


def test_a_short_horizon_with_constant_claims_by_hand():
    """Capital 1 and premium 1 for a time of 1: ruin needs a second claim."""
    response = ask(classical(ONE, 2, premium_rate=1), [0, 1], horizon=1)
    assert_covers(
        response.probabilities,
        [-math.expm1(-2), stats.poisson.sf(1, 2)],
        tolerance=None,
        slack=1e-13,
    )


def test_atoms_beside_a_density_are_right_on_their_corners():
    """Rounded to a fine lattice, the density too can go through Seal's formulae."""
    capitals, horizon = np.array([0.0, 1.0, 2.0, 2.5]), 2.0

    def ruin(rest):
        severity = Mixture([Discrete.constant(1.0), rest], [0.7, 0.3])
        return FiniteHorizon(Classical(1, 1, severity), horizon, Budget()).probabilities(
            capitals, 1e-7
        )

    def on_lattice(step):
        amounts = np.arange(0, 5, step)  # A larger claim is ruin, whatever its size.
        above = np.exp(-amounts) * -math.expm1(-step) / step
        rest = Discrete(np.append(amounts, 5), -np.diff(above, prepend=1, append=0))
        return np.array([estimate.value for estimate in ruin(rest)])

    fine, coarse = on_lattice(1 / 128), on_lattice(1 / 64)
    found = ruin(Exponential(1))
    assert_covers(found, fine + (fine - coarse) / 3, tolerance=None, slack=2e-9)
    assert all(estimate.meets(1e-6) for estimate in found)


@pytest.mark.parametrize(
    ("amounts", "premium", "horizon"), [([1, 1.01], 1.05, 60), ([1, 2.01], 1.6, 40)]
)
def test_claims_near_a_lattice_that_have_no_common_unit(amounts, premium, horizon):
    def ruin(shift, tolerance):
        severity = listed([amounts[0], amounts[1] + shift], [0.5, 0.5])
        process = classical(severity, premium_rate=premium)
        return ask(process, [0, 2.5, 10], horizon=horizon, tolerance=tolerance)

    on_unit, off_unit = ruin(0, 1e-6), ruin(math.pi * 1e-11, 1e-3)
    assert on_unit.probabilities[0].method != off_unit.probabilities[0].method
    assert_covers(off_unit.probabilities, values(on_unit), tolerance=None, slack=1e-9)


def test_a_ripple_that_only_the_series_in_time_resolves_stays_in_the_error():
    def ruin(severity, work):
        process = classical(severity, premium_rate=1.92)
        return ask(process, np.linspace(10.39, 10.43, 5), work, horizon=5)

    truths = values(ruin(listed([1, 2.5], [0.6, 0.4]), 5e8))
    near = listed([1, 1 + math.pi * 1e-11, 2.5], [0.3, 0.3, 0.4])
    assert_covers(ruin(near, 2e7).probabilities, truths, tolerance=None, slack=1e-9)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
@pytest.mark.parametrize("blur", ["narrow laws", "a rare density"])
def test_the_stairs_of_a_walk_near_a_lattice_stay_in_the_error(blur, tolerance):
    """Between the stairs, which are 0.2 wide, so slight a blur changes nothing."""
    capitals, wait = [8.63, 9.17, 9.83], {"family": "constant", "amount": 2.6}
    exact = listed([2, 3], [0.5, 0.5])
    narrow = [{"family": "lognormal", "mu": math.log(x), "sigma": 1e-4} for x in (2, 3)]
    near = {
        "narrow laws": mixture(narrow, [0.5, 0.5]),
        "a rare density": mixture([exact, EXPONENTIAL], [1 - 1e-12, 1e-12]),
    }[blur]
    truths = values(ask(renewal(wait, exact, premium_rate=1), capitals))
    found = ask(renewal(wait, near, premium_rate=1), capitals, 1e8, tolerance=tolerance)
    assert_covers(found.probabilities, truths, tolerance=None, slack=1e-9)
