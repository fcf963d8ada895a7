"""The integral of a function of the survival probability along one lattice's curve."""

import math

import numpy as np

from app.core.arrays import Array
from app.core.engines.fft.continuous_part import STENCIL, STENCIL_GAIN
from app.core.engines.fft.curve import DiscretePart, LatticeCurve
from app.core.engines.fft.lattice_value import LatticeValue
from app.core.estimate import Estimates
from app.core.loss.distribution import Integrand
from app.core.loss.integrands import over_steps, rule_in_blocks, with_spreads
from app.core.numerics.quadrature import edges_within

# Around a corner, discretising spills an error that has no mass. So it cancels in an integral, but
# for three shares of it. test_curve_integral.py holds them to eight times the true error.
_SPILT_SHARE = 1 / 4
"""Roughness shows over a whole stencil, four times the width that is really in error."""
_SPILL_STEPS, _SPILL_HEIGHTS = 8, 4
"""The survival function changes across a spill by so many steps' fall, and times the roughness."""
_NEVER_CANCELS = 0.02
"""The integrand also changes with the amount, and the rule has an error of its own: empirical."""


def curve_integral(curve: LatticeCurve, g: Integrand, lower: float, upper: float) -> LatticeValue:
    step = curve.continuous.step if curve.continuous else 0.0
    panels = max(math.ceil((upper - lower) / step / 2), 16) if step else 512
    edges = np.linspace(lower, upper, panels + 1)
    if curve.discrete:
        edges = np.union1d(edges, edges_within(curve.discrete.amounts, lower, upper))
    if not curve.continuous:
        assert curve.discrete
        return _over_steps(curve.discrete, g, edges)
    found = _with_spill(curve, g, edges)
    if not curve.has_sharp_corners or found.is_at_noise_floor:
        return found
    sharp = _clear_of_corners(curve, g, lower, upper)
    return sharp if sharp.error < found.error else found


def _with_spill(curve: LatticeCurve, g: Integrand, edges: Array) -> LatticeValue:
    assert curve.continuous
    lower, upper, step = edges[0], edges[-1], curve.continuous.step
    total = np.zeros(3)
    for _, x, weights in rule_in_blocks(edges, 3):
        survival, roughness, fall = curve.continuous.survivals(x)
        inherited, inherited_noise = curve.continuous.inherited_at(x)
        noise_floor = STENCIL_GAIN * curve.continuous.noise_floor.at(x) + inherited_noise
        survival, noise_floor = _with_atoms(curve.discrete, x, survival, noise_floor)
        # The integrand's slope changes across a spill no faster than the survival function does.
        change = _SPILL_STEPS * fall + _SPILL_HEIGHTS * roughness
        left = np.minimum(change / np.maximum(np.abs(survival), 1e-300), 1.0)
        left[np.minimum(x - lower, upper - x) < STENCIL / 2 * step] = 1.0  # An end cuts it off.
        spilt = roughness * (_NEVER_CANCELS + _SPILT_SHARE * left) + inherited
        total += with_spreads(g, x, survival, spilt, noise_floor) @ weights
    return LatticeValue(*total.tolist())


def _clear_of_corners(
    curve: LatticeCurve, g: Integrand, lower: float, upper: float
) -> LatticeValue:
    """Each side of a corner is read from its own points, so nothing spills and nothing cancels."""
    assert curve.continuous
    edges, total = curve.panel_edges(lower, upper), np.zeros(3)
    edges = np.union1d(edges, np.linspace(lower, upper, 17))
    if curve.discrete:
        edges = np.union1d(edges, edges_within(curve.discrete.amounts, lower, upper))
    for _, x, weights in rule_in_blocks(edges, 3):
        survival, error, noise_floor = curve.continuous.sharp_survivals(x)
        survival, noise_floor = _with_atoms(curve.discrete, x, survival, noise_floor)
        total += with_spreads(g, x, survival, error, noise_floor) @ weights
    return LatticeValue(*total.tolist())


def _with_atoms(
    discrete: DiscretePart | None, x: Array, survival: Array, noise_floor: Array
) -> tuple[Array, Array]:
    if not discrete:
        return survival, noise_floor
    above = discrete.above[discrete.amounts.searchsorted(x)]
    return survival + above, noise_floor + discrete.noise_floor.at(x)


def _over_steps(discrete: DiscretePart, g: Integrand, edges: Array) -> LatticeValue:
    """No finer lattice will follow, so a second rule checks the first."""
    points = 4 if edges.size < 2e4 else 2 if edges.size < 2e5 else 1
    above = discrete.above[discrete.amounts.searchsorted(edges[:-1], "right")]
    noise_floor = np.maximum(*(discrete.noise_floor.at(x) for x in (edges[:-1], edges[1:])))
    found = over_steps(g, edges, Estimates(above, noise_floor), points, points + 1)
    return LatticeValue(found.value, 0.0, found.error)
