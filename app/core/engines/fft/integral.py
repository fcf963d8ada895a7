"""Integrals of a function of the survival probability, over as many windows as it takes.

The range is cut into stretches: windows, a stub at 0 that monotonicity brackets, and the tail
beyond the last window. The stretch with the largest error is refined, or gives up part of itself to
a new window, until the whole meets the tolerance.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from app.core.arrays import SUM_ROUNDING, Array
from app.core.engines.fft.curve import LatticeCurve
from app.core.engines.fft.curve_integral import curve_integral
from app.core.engines.fft.far_tail import far_tail
from app.core.engines.fft.lattice_value import LatticeValue
from app.core.engines.fft.window import Window
from app.core.engines.fft.windows import FARTHEST, NEAREST, Windows
from app.core.estimate import FFT, Estimate
from app.core.loss.distribution import Integrand
from app.core.numerics.quadrature import panel_rule
from app.core.numerics.tail_integral import integral_to_infinity

_GROWTH = 4.0
_SHORT_GROWTH = 1.6
_MOST_REFINEMENTS = 300


def integrate_survival(
    windows: Windows, integrand: Integrand, lower: float, upper: float, tolerance: float
) -> Estimate:
    if upper <= lower:
        return Estimate(0.0)
    problem = _Problem(windows, integrand)
    stretches = problem.first_stretches(lower, upper)
    finished: list[_Stretch] = []
    for _ in range(_MOST_REFINEMENTS):
        total = sum((stretch.estimate for stretch in stretches + finished), Estimate(0.0, 0.0, FFT))
        settled = sum(stretch.estimate.error for stretch in finished)
        if total.meets(tolerance) or total.error <= 1.25 * settled or not stretches:
            break
        worst = max(stretches, key=lambda stretch: stretch.estimate.error)
        stretches.remove(worst)
        if (better := worst.refined()) is None:
            finished.append(worst)
        else:
            stretches += better
    return sum((stretch.estimate for stretch in stretches + finished), Estimate(0.0, 0.0, FFT))


class _Problem:
    def __init__(self, windows: Windows, integrand: Integrand) -> None:
        self.windows, self.model, self.integrand = windows, windows.model, integrand

    def first_stretches(self, lower: float, upper: float) -> list["_Stretch"]:
        start, top = self.model.span[0], min(upper, self.model.upper)
        stretches: list[_Stretch] = []
        if lower < start:
            stretches.append(_Flat(self, lower, min(start, upper), 1.0))
        if top < upper < math.inf:
            stretches.append(_Flat(self, max(top, lower), upper, 0.0))
        lower = max(lower, start)
        if lower >= top:
            return stretches
        body = min(self.model.rough_quantile(0.999), FARTHEST)
        if lower > body:
            return stretches + self.outward(lower, top)
        window = self.windows.serving(min(body, top))
        stretches += self.inward(window, lower, min(window.end, top))
        return [*stretches, self.tail(window, top)] if window.end < top else stretches

    def inward(self, window: Window, lower: float, upper: float) -> list["_Stretch"]:
        """A window's outer part, and a stub for the rest."""
        nearest = min(max(self.windows.nearest_served(window), lower), upper)
        outer = _InWindow(self, window, nearest, upper)
        return [outer, _Stub(self, window, lower, nearest)] if nearest > lower else [outer]

    def outward(self, lower: float, upper: float, growth: float = _GROWTH) -> list["_Stretch"]:
        """The next window out, and the tail beyond it."""
        start, window = self.model.span[0], self.windows.tilted(lower)
        end = window.end if window else min(start + growth * (lower - start), upper)
        if window is None:
            end = min(end, self.windows.bands_begin) if self.windows.bands_begin > lower else end
            window = self.windows.serving(end, room=1.0)
        covered = _InWindow(self, window, lower, min(end, upper))
        return [covered, self.tail(window, upper, end)] if end < upper else [covered]

    def tail(self, window: Window, upper: float, lower: float | None = None) -> "_Stretch":
        kind = _LightTail if self.windows.chernoff.applies else _HeavyTail
        return kind(self, window, window.end if lower is None else lower, upper)

    def between(self, lower: float, upper: float, least: float, most: float) -> Estimate:
        """The integral over a range in which the survival probability has these bounds."""
        x, weights = (part.ravel() for part in panel_rule(np.linspace(lower, upper, 33)))
        low, high = (weights * self.integrand(x, np.full(x.size, p)) for p in (least, most))
        error = np.abs(high - low).sum() / 2 + SUM_ROUNDING * np.abs(high).sum()
        return Estimate(float((low + high).sum() / 2), float(error), FFT)

    def along(self, survival: Callable[[Array], Array], lower: float, upper: float) -> Estimate:
        """The integral with a given survival function, which falls at least as a power."""
        start = self.model.span[0]
        return integral_to_infinity(lambda x: self.integrand(x, survival(x)), start, lower, upper)


class _Stretch(ABC):
    estimate: Estimate

    @abstractmethod
    def refined(self) -> "list[_Stretch] | None":
        """What replaces it with a smaller error, if anything can."""


class _Flat(_Stretch):
    """Where the loss all but certainly lies beyond, or certainly does not."""

    def __init__(self, problem: _Problem, lower: float, upper: float, survival: float) -> None:
        self.estimate = problem.between(lower, upper, survival, survival)

    def refined(self) -> None:
        return None


class _InWindow(_Stretch):
    def __init__(self, problem: _Problem, window: Window, lower: float, upper: float) -> None:
        self.problem, self.window, self.lower, self.upper = problem, window, lower, upper
        self._read = cache(partial(self._integral, problem.integrand, lower, upper))
        self._compare()

    def _integral(
        self, integrand: Integrand, lower: float, upper: float, curve: LatticeCurve
    ) -> LatticeValue:
        self.window.budget.spend(5e4 + 25 * curve.points)
        return curve_integral(curve, integrand, lower, upper)

    def _compare(self) -> None:
        self._reading = self.window.compared(self._read)
        self.estimate = Estimate(self._reading.value, self._reading.error, FFT)

    def refined(self) -> list[_Stretch] | None:
        if self._reading.is_at_noise_floor:
            return None if self.window.tilt else self._handed_to_tilted_windows()
        if not self.window.refine():
            return None
        self._compare()
        return [self]

    def _handed_to_tilted_windows(self) -> list[_Stretch] | None:
        split = max(self.problem.windows.bands_begin, self.lower)
        if split >= self.upper or self.problem.windows.tilted(split) is None:
            return None
        near = (
            [_InWindow(self.problem, self.window, self.lower, split)] if split > self.lower else []
        )
        return [*near, *self.problem.outward(split, self.upper)]


class _Stub(_Stretch):
    """From near 0 to where a window takes over."""

    def __init__(self, problem: _Problem, window: Window, lower: float, upper: float) -> None:
        self.problem, self.lower, self.upper = problem, lower, upper
        any_loss = problem.model.any_loss
        most = min(any_loss.value + any_loss.error, 1.0)
        self.estimate = problem.between(lower, upper, window.survival_bounds(upper)[0], most)

    def refined(self) -> list[_Stretch] | None:
        if self.upper < NEAREST * 1e3:
            return None
        window = self.problem.windows.serving(self.upper * (1 - 1e-9), room=1 + 2e-9)
        return self.problem.inward(window, self.lower, self.upper)


class _Tail(_Stretch):
    def __init__(self, problem: _Problem, window: Window, lower: float, upper: float) -> None:
        self.problem, self.window, self.lower, self.upper = problem, window, lower, upper
        self._bracket()

    def _bracket(self) -> None:
        survivals = far_tail(self.window, self.lower)
        found = Estimate.between(
            *(self.problem.along(s, self.lower, self.upper) for s in survivals)
        )
        self.estimate = found if found.exists else Estimate(0.0, math.inf, FFT)


class _LightTail(_Tail):
    def refined(self) -> list[_Stretch] | None:
        windows = self.problem.windows
        if self.lower >= windows.bands_begin and windows.tilted(self.lower) is None:
            return None
        return self.problem.outward(self.lower, self.upper)


class _HeavyTail(_Tail):
    def refined(self) -> list[_Stretch] | None:
        if self.lower > FARTHEST:
            return None
        found = self.window.compared(lambda curve: curve.survival(self.lower))
        if (
            found.discretisation_error > 1e-3 * found.value
            and not found.is_at_noise_floor
            and self.window.refine()
        ):
            self._bracket()
            return [self]
        if found.noise_floor < 1e-7 * found.value or math.isinf(self.estimate.error):
            return self.problem.outward(self.lower, self.upper)
        # As rounding comes to rule, go on in short strides, and only while that gains.
        further = self.problem.outward(self.lower, self.upper, _SHORT_GROWTH)
        while further[0].estimate.error > self.estimate.error / 16 and further[0].refined():
            pass
        gained = sum(stretch.estimate.error for stretch in further) < self.estimate.error
        return further if gained else None
