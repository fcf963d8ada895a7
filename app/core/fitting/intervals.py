"""A confidence interval for a layer's expected loss, from the uncertainty of both fitted laws.

The cost is the expected count times a claim's mean in the layer. The second is given its profile
likelihood interval (Venzon and Moolgavkar): its least and its largest value among the laws that the
losses do not reject. That follows a ridge to the family's limit, where the delta method fails. The
two intervals are joined on the logarithmic scale by Zou and Donner's recovery of variances.
`tests/sweeps/experience_coverage.py` counts how often the result covers the truth.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import combinations, pairwise

import numpy as np
from scipy import linalg, special

from app.core.arrays import Array, Function
from app.core.fitting.losses import Losses
from app.core.fitting.maximum import Maximum
from app.core.fitting.severity import SeverityFit
from app.core.numerics.quadrature import edges_within, graded, panel_rule
from app.core.numerics.roots import root_between

END_LEVEL = 0.95
"""Each end of a 90% interval is a one-sided bound at this level."""

_LONGEST_AXIS = 1.5
"""In the fit's coordinates. A likelihood that is flatter than this is far from quadratic."""
_DEEPEST_THRESHOLD = -1e6
"""Where ln P(X > threshold) is so far below the fit's own, the likelihood is lost in rounding."""
_ON_THE_EDGE = 1.002
_FARTHEST = 1e20
_STEP = 1e-5
_SATURATION = 4.0

LogFigure = Callable[[Function], float]
"""From a law's log survival function to the logarithm of one of its figures."""


class LayerMean:
    """The logarithm of a recorded loss's mean in a layer, by one rule for every law."""

    def __init__(
        self, losses: Losses, attachment: float, limit: float, corner: float | None = None
    ) -> None:
        excesses = losses.amounts - losses.truncation
        typical = min(float(excesses.mean()), limit)
        width = min(limit, _FARTHEST * (typical + attachment))
        marks = np.append(np.quantile(losses.amounts, np.linspace(0, 1, 7)), corner or 0.0)
        edges = np.union1d(graded(np.array([1e-3 * typical, width]), 2.5), marks - attachment)
        nodes, weights = panel_rule(edges_within(edges, 0.0, width), 8)
        self._weights, self._is_open = weights.ravel(), width < limit
        self._end = attachment + width
        ends = [losses.truncation[0], self._end / math.e, self._end]
        self._amounts = np.append(ends, attachment + nodes)

    def __call__(self, log_sf: Function) -> float:
        logs = log_sf(self._amounts)
        logs = logs[1:] - logs[0]
        mean = float(self._weights @ np.exp(logs[2:]))
        if self._is_open and logs[1] > -math.inf:  # so far out, the tail is a power or nothing
            index = logs[0] - logs[1]
            mean += self._end * math.exp(logs[1]) / (index - 1) if index > 1 else math.inf
        return math.log(mean) if mean else -math.inf


class LikelihoodRegion:
    """The laws of a fit's family that the losses do not reject.

    Its points are in units in which it would be the unit ball, were the likelihood quadratic.
    """

    def __init__(self, found: SeverityFit, threshold: float) -> None:
        self._found, self._threshold = found, np.array([threshold])
        self._deepest = _DEEPEST_THRESHOLD + 10 * float(found.law.log_sf(threshold))
        maxima = found.maxima
        self._peak = np.concatenate([maximum.point for maximum in maxima])
        self._splits = np.cumsum([0, *(maximum.point.size for maximum in maxima)]).tolist()
        self._heights = [maximum.log_likelihood(maximum.point) for maximum in maxima]
        self._falls = [_allowed_fall(maximum) for maximum in maxima]
        self._axes = linalg.block_diag(*map(_axes, maxima, self._falls))
        self._starts = []
        if np.linalg.norm(self._axes, axis=0).max() > 0.99 * _LONGEST_AXIS:
            # From a plateau no slope leads back to the body of the family.
            start = np.concatenate([maximum.start for maximum in maxima])
            self._starts.append(np.linalg.solve(self._axes, start - self._peak))

    def interval(self, figure: LogFigure, margins: tuple[float, float]) -> tuple[float, float]:
        """For the figure times an independent factor near 1, whose logarithm has these margins."""
        origin = np.zeros(self._peak.size)
        centre = figure(self._law(origin)[1])
        on_rim = [(centre, origin), *((figure(log_sf), point) for point, log_sf in self._rim)]
        on_rim = [pair for pair in on_rim if not math.isnan(pair[0])]
        ends = []
        for way, margin in zip((-1, 1), margins, strict=True):
            value, point = max(on_rim, key=lambda pair: way * pair[0])
            end = self._furthest(figure, way, centre, value, point)
            own = abs(end - centre) if math.isfinite(end) else math.inf
            ends.append(float(np.exp(end + way * margin**2 / (math.hypot(margin, own) + own))))
        return ends[0], ends[1]

    def search_error(self, figure: LogFigure) -> float:
        """The relative error that the figure has because the peak is found only so nearly."""
        doubts = linalg.block_diag(*(maximum.doubts() for maximum in self._found.maxima))
        points = np.linalg.solve(self._axes, doubts).T
        centre, *moved = (figure(self._law(point)[1]) for point in (0 * points[0], *points))
        return math.dist(moved, [centre] * len(moved)) if math.isfinite(centre) else 0.0

    def _law(self, point: Array) -> tuple[float, Function]:
        """How far the likelihood has fallen, where 1 is the region's edge, and the law there."""
        place, maxima = self._peak + self._axes @ point, self._found.maxima
        parts = [place[a:b] for a, b in pairwise(self._splits)]
        each = zip(maxima, parts, self._heights, self._falls, strict=True)
        fall = sum((top - one.log_likelihood(x)) / allowed for one, x, top, allowed in each)
        if fall < math.inf:
            parameters = (one.coordinates(x) for one, x in zip(maxima, parts, strict=True))
            log_sf = self._found.log_sf(*parameters)
            if log_sf(self._threshold)[0] > self._deepest:
                return fall, log_sf
        return math.inf, self._found.law.log_sf

    @cached_property
    def _rim(self) -> list[tuple[Array, Function]]:
        """Laws near the edge, along each axis and each diagonal of two."""
        units = np.eye(self._peak.size)
        diagonals = [(a + way * b) / 2**0.5 for a, b in combinations(units, 2) for way in (1, -1)]
        return [self._last_inside(way * ray) for ray in [*units, *diagonals] for way in (1, -1)]

    def _last_inside(self, ray: Array) -> tuple[Array, Function]:
        inside: dict[float, Function] = {0.0: self._found.law.log_sf}

        @lru_cache
        def excess(length: float) -> float:
            fall, log_sf = self._law(length * ray)
            if fall <= 1:
                inside[length] = log_sf
            return math.sqrt(min(max(fall, 0.0), 9.0)) - 1

        near, far = 0.0, 1.0
        while excess(far) < 0:  # it ends, since the coordinates do
            near, far = far, 2 * far
        root_between(excess, near, far, xtol=1e-6, rtol=0.03)
        return max(inside) * ray, inside[max(inside)]

    def _furthest(
        self, figure: LogFigure, way: int, centre: float, value: float, point: Array
    ) -> float:
        """The figure's extreme in the region, from a point inside at which it has this value."""
        starts = list(self._starts)
        for _ in range(6):
            if not math.isfinite(value):
                break
            before, scale = value, min(max(abs(value - centre), 1e-3), 1.0)
            for start in [point, *starts]:
                value, point = self._climb(figure, way, scale, start, value, point)
            starts.clear()
            if abs(value - before) < _SATURATION / 2:
                break
        return value

    def _climb(
        self, figure: LogFigure, way: int, scale: float, start: Array, value: float, point: Array
    ) -> tuple[float, Array]:
        """The best point inside that sequential quadratic programming visits, or the given one."""
        from scipy import optimize  # large, and the idle service has no use for it

        best = [(value, point)]

        @lru_cache
        def read(place: bytes) -> Array:
            at = np.frombuffer(place)
            fall, log_sf = self._law(at)
            found = figure(log_sf)
            if fall <= _ON_THE_EDGE and way * found > way * best[-1][0]:
                best.append((found, at))
            # Both are squashed, since the figure may be 0 or infinite, and the likelihood 0.
            gain = _SATURATION * math.tanh(way * (found - value) / _SATURATION) / scale
            return np.array([-gain, math.asinh(1 - min(fall, 1e9))])

        def slopes(at: Array) -> Array:
            moved = [read(near.tobytes()) for near in at + _STEP * np.eye(at.size)]
            return (np.array(moved) - read(at.tobytes())).T / _STEP

        optimize.minimize(
            lambda at: read(at.tobytes())[0],
            start,
            jac=lambda at: slopes(at)[0].copy(),
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda at: read(at.tobytes())[1],
                "jac": lambda at: slopes(at)[1].copy(),
            },
            options={"ftol": 1e-4, "maxiter": 40},
        )
        return best[-1]


def _allowed_fall(maximum: Maximum) -> float:
    """Of the log-likelihood. It is exact for a normal mean, and tends to half of chi-squared's."""
    freedom = max(maximum.observations - maximum.point.size, 1)
    t = special.stdtrit(freedom, END_LEVEL)
    return maximum.observations * math.log1p(t * t / freedom) / 2


def _axes(maximum: Maximum, fall: float) -> Array:
    bends, directions = np.linalg.eigh(maximum.information())
    return directions * np.sqrt(2 * fall / np.maximum(bends, 2 * fall / _LONGEST_AXIS**2))
