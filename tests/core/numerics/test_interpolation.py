import numpy as np
import pytest
from numpy.polynomial import polynomial

from app.core.numerics.interpolation import lagrange_polynomials, lagrange_shares, spread

STENCILS = [2, 4, 6]


@pytest.mark.parametrize("stencil", STENCILS)
def test_each_polynomial_is_1_at_its_own_point_and_0_at_the_others(stencil):
    points = np.arange(stencil) - (stencil - 1) / 2
    values = polynomial.polyval(points, lagrange_polynomials(stencil))
    assert values == pytest.approx(np.eye(stencil), abs=1e-13)


@pytest.mark.parametrize("stencil", STENCILS)
def test_the_shares_reproduce_powers(stencil):
    positions = np.array([-1.0, -0.3, 0.0, 0.75])
    found = lagrange_shares(positions, -1, stencil) @ np.vander(np.arange(stencil) - 1.0)
    assert found == pytest.approx(np.vander(positions, stencil), abs=1e-12)


def test_shares_beside_a_point_keep_their_digits():
    """Just off 0, they are the weights of the difference formula for the slope there."""
    shares = lagrange_shares(np.array([1e-200]), -1, 4)[0]
    assert shares == pytest.approx([-1e-200 / 3, 1, 1e-200, -1e-200 / 6], rel=1e-14, abs=0)


@pytest.mark.parametrize("stencil", STENCILS)
def test_spreading_keeps_the_moments_even_at_the_ends(stencil):
    positions = np.array([0, 0.2, 3.5, 7, 10.9])
    weights = np.random.default_rng(0).random((5, 3))
    found = spread(positions, weights, 12, stencil).T @ np.vander(np.arange(12.0), stencil)
    assert found == pytest.approx(weights.T @ np.vander(positions, stencil), rel=1e-12)
