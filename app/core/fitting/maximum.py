"""The maximum of a likelihood, and the proof that it is one.

The simplex method finds the neighbourhood, and Newton's method the point. A search counts as
converged only where the likelihood curves down in every direction and Newton's step vanishes.
One that runs along a ridge towards a limiting family never passes, however flat the ridge.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from app.core.arrays import Array, as_array
from app.core.fitting.fit import NoFitError, Parameters

Likelihood = Callable[[Parameters], float]
Coordinates = Callable[[Array], Parameters]
"""From unconstrained coordinates, which are free of units, to parameters."""
Height = Callable[[Array], float]
Admits = Callable[[Parameters], bool]

_REACH = 20.0
"""How far a coordinate may go from its start. Most are logarithms."""
_LEAST_CURVATURE = 1e-3
_NEWTON_STEPS = 25
_RESOLUTION = 1e-7
"""How far the point found may lie from the peak, in standard errors of one observation. It is ten
times the most that Newton's method was seen to leave, and `test_intervals.py` holds it to that."""


@dataclass(frozen=True)
class Maximum:
    point: Array
    covariance: Array
    """The inverse of the observed information, in the coordinates. NaN where there is no peak."""
    coordinates: Coordinates
    start: Array
    height: Height
    """What was searched: the log-likelihood per observation, or its cheaper stand-in."""
    observations: float

    def log_likelihood(self, point: Array) -> float:
        return self.observations * self.height(point)

    def doubts(self) -> Array:
        """As columns, the axes of the ellipsoid about the point in which the true peak lies."""
        variances, directions = np.linalg.eigh(np.nan_to_num(self.covariance))
        return _RESOLUTION * directions * np.sqrt(np.abs(variances) * self.observations)

    def information(self) -> Array:
        if np.isfinite(self.covariance).all():
            return np.linalg.inv(self.covariance)
        curvature = _derivatives(self.log_likelihood, self.point, 1e-3 * np.eye(self.point.size))[2]
        return np.where(np.isfinite(curvature), -curvature, 0.0)

    @property
    def parameters(self) -> Parameters:
        return {name: float(value) for name, value in self.coordinates(self.point).items()}

    def standard_errors(self) -> dict[str, float | None]:
        """By the delta method."""
        errors: dict[str, float | None] = {}
        steps = 1e-6 * np.eye(self.point.size)
        ends = [[self.coordinates(self.point + way * step) for way in (1, -1)] for step in steps]
        for name in self.parameters:
            slopes = as_array([(up[name] - down[name]) / 2e-6 for up, down in ends])
            variance = float(slopes @ self.covariance @ slopes)
            errors[name] = math.sqrt(variance) if 0 < variance < math.inf else None
        return errors


def maximise(
    likelihood: Likelihood,
    coordinates: Coordinates,
    starts: Sequence[Sequence[float]],
    observations: float,
    rough: Likelihood | None = None,
    within: Admits | None = None,
) -> Maximum:
    """`rough` is a cheaper likelihood of the same size, which is used to get near.

    With `within`, this is the highest point whose parameters that admits, be it a peak or not.
    """
    origin = as_array(starts[0])

    def height(function: Likelihood) -> Height:
        def mean(point: Array) -> float:
            if not np.all(np.abs(point - origin) < _REACH):
                return -math.inf
            try:
                value = function(coordinates(point)) / observations
            except (ArithmeticError, ValueError):
                return -math.inf
            return value if math.isfinite(value) else -math.inf

        return mean

    exact, near = height(likelihood), height(rough or likelihood)
    if not origin.size:
        return Maximum(origin, np.empty((0, 0)), coordinates, origin, near, observations)
    if within:
        exact = height(lambda at: likelihood(at) if within(at) else -math.inf)
    with np.errstate(all="ignore"):
        found = [_simplex(exact if within else near, as_array(start)) for start in starts]
        best = max(found, key=near)
        if exact(best) == -math.inf:  # an observation that `rough` hid is outside the support
            best = _simplex(exact, origin)
        if exact(best) == -math.inf:
            raise NoFitError("It gives some observations no probability at all.")
        if within:
            no_covariance = np.full((best.size, best.size), math.nan)
            return Maximum(best, no_covariance, coordinates, origin, near, observations)
        point, covariance = _newton(exact, best, observations)
        if covariance is None or np.abs(point - origin).max() > _REACH - 2:
            raise NoFitError(_runaway(coordinates(origin), coordinates(point)))
    return Maximum(point, covariance, coordinates, origin, near, observations)


def _simplex(height: Height, start: Array) -> Array:
    from scipy import optimize  # large, and the idle service has no use for it

    if height(start) == -math.inf:
        return start
    simplex = np.vstack([start, start + 0.3 * np.eye(start.size)])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-7, "maxfev": 200 * start.size}
    return optimize.minimize(lambda x: -height(x), start, method="Nelder-Mead", options=options).x


def _newton(height: Height, point: Array, observations: float) -> tuple[Array, Array | None]:
    """Derivatives are taken along the last curvature's axes, so that a ridge costs no digits."""
    axes = 1e-4 * np.eye(point.size)
    flattest, stride = math.nan, 1.0
    for _ in range(_NEWTON_STEPS):
        centre, slope, curvature = _derivatives(height, point, axes)
        if not np.all(np.isfinite([*slope, *curvature.flat])):
            axes, stride = axes / 10, stride / 10  # the edge of a law's support is near
            continue
        bends, directions = np.linalg.eigh(-curvature)
        sizes = np.maximum(np.abs(bends), 1e-12)
        step = directions @ (directions.T @ slope / sizes)
        axes = stride * directions * np.minimum(1e-3 / np.sqrt(sizes), 0.01)
        # On a plateau the curvature is rounding noise, and does not come out the same twice.
        is_steady = abs(bends[0] - flattest) < 0.05 * bends[0]
        flattest = bends[0]
        is_peak = is_steady and flattest * observations > _LEAST_CURVATURE
        if is_peak and np.abs(step).max() < 1e-4 and slope @ step < 1e-10:
            return point + step, (directions / bends) @ directions.T / observations
        step /= max(np.abs(step).max(), 1.0)
        shares = (0.5**halvings for halvings in range(12))
        share = next((s for s in shares if height(point + s * step) >= centre - 1e-13), 0.0)
        point = point + share * step
        if share < 1 and np.abs(step).max() < np.abs(axes).max():
            stride /= 4  # the differences were too wide for so sharp a peak
        if stride < 1e-4:
            break
    return point, None


def _derivatives(height: Height, point: Array, axes: Array) -> tuple[float, Array, Array]:
    """Central differences along the columns of `axes`, returned in the coordinates."""
    centre = height(point)
    size = point.size
    slope, curvature = np.empty(size), np.empty((size, size))
    for i, axis in enumerate(axes.T):
        up, down, far_up, far_down = (height(point + k * axis) for k in (1, -1, 2, -2))
        slope[i] = (8 * (up - down) - (far_up - far_down)) / 12
        curvature[i, i] = up - 2 * centre + down
    for i, j in combinations(range(size), 2):
        both = axes[:, i] + axes[:, j]
        along = height(point + both) - 2 * centre + height(point - both)
        curvature[i, j] = curvature[j, i] = (along - curvature[i, i] - curvature[j, j]) / 2
    inverse = np.linalg.inv(axes)
    return centre, inverse.T @ slope, inverse.T @ curvature @ inverse


def _runaway(start: Parameters, end: Parameters) -> str:
    moves = []
    for name, before in start.items():
        after = abs(end[name])
        if before and not 1e-3 < after / abs(before) < 1e3:
            moves.append(f"`{name}` {'grows without end' if after > abs(before) else 'nears 0'}")
    if not moves:
        return "The search did not converge: the likelihood is flat, or highest at a limit."
    return f"The search did not converge: the likelihood keeps rising as {', '.join(moves)}."
