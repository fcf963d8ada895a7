"""Integrals of a function of the survival probability, over as many windows as it takes.

The range is cut into stretches: windows, a stub at 0 that monotonicity brackets, and the tail
beyond the last window. The stretch with the largest error is refined, or gives up part of itself to
a new window, until the whole meets the tolerance.
"""

import math
from dataclasses import dataclass
from functools import cache

from app.core.engines.fft.curve import LatticeCurve
from app.core.engines.fft.curve_integral import curve_integral
from app.core.engines.fft.far_tail import Survival, far_tail
from app.core.engines.fft.lattice_value import LatticeValue
from app.core.engines.fft.window import Window
from app.core.engines.fft.windows import FARTHEST, NEAREST, Windows
from app.core.estimate import FFT, Estimate
from app.core.loss.distribution import Integrand
from app.core.loss.integrands import bracketed_integral
from app.core.numerics.tail_integral import integral_to_infinity

_GROWTH = 4.0
_SHORT_GROWTH = 1.6
_MOST_REFINEMENTS = 300
_MOST_BUDGETS = 2  # A new window's first lattices are made even past the budget, up to this.
_CHEAP_REFINEMENT = 4  # Finer lattices, made for other figures, are read only if they are needed.


def integrate_survival(
    windows: Windows, g: Integrand, lower: float, upper: float, tolerance: float
) -> Estimate:
    if upper <= lower:
        return Estimate(0.0)
    problem, budget = _Problem(windows, g), windows.budget
    stretches = problem.first_stretches(lower, upper)
    finished: list[_Stretch] = []
    for _ in range(_MOST_REFINEMENTS):
        total = sum((stretch.estimate for stretch in stretches + finished), Estimate(0.0, 0.0, FFT))
        settled = sum(stretch.estimate.error for stretch in finished)
        if total.meets(tolerance) or total.error <= 1.25 * settled or not stretches:
            break
        if budget.spent > _MOST_BUDGETS * budget.operations and math.isfinite(total.error):
            break
        worst = max(stretches, key=lambda stretch: stretch.estimate.error)
        stretches.remove(worst)
        if (better := worst.refined()) is None:
            finished.append(worst)
        else:
            stretches += better
    return sum((stretch.estimate for stretch in stretches + finished), Estimate(0.0, 0.0, FFT))


class _Problem:
    def __init__(self, windows: Windows, g: Integrand) -> None:
        self.windows, self.model, self.g = windows, windows.model, g

    def first_stretches(self, lower: float, upper: float) -> list["_Stretch"]:
        start, top = self.model.span[0], min(upper, self.model.upper)
        stretches: list[_Stretch] = []
        for first, last, survival in (lower, min(start, upper), 1.0), (max(top, lower), upper, 0.0):
            if first < last < math.inf:
                flat = bracketed_integral(self.g, first, last, Estimate(survival))
                stretches.append(_Stretch(flat))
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


@dataclass(eq=False)
class _Stretch:
    """Plainly, one that the loss all but certainly passes, or certainly does not reach."""

    estimate: Estimate

    def refined(self) -> "list[_Stretch] | None":
        """What replaces it with a smaller error, if anything can."""
        return None


class _InWindow(_Stretch):
    def __init__(self, problem: _Problem, window: Window, lower: float, upper: float) -> None:
        self.problem, self.window, self.lower, self.upper = problem, window, lower, upper
        self._read = cache(self._integral)
        self._refinement = min(window.refinement, _CHEAP_REFINEMENT)
        self._compare()

    def _integral(self, curve: LatticeCurve) -> LatticeValue:
        self.window.budget.spend((5e4 + 25 * curve.points) * (1 + curve.has_sharp_corners))
        return curve_integral(curve, self.problem.g, self.lower, self.upper)

    def _compare(self) -> None:
        self._found = self.window.compared(self._read, self._refinement)
        self.estimate = Estimate(self._found.value, self._found.error, FFT)

    def refined(self) -> list[_Stretch] | None:
        if self._found.is_at_noise_floor:
            return None if self.window.tilt else self._handed_to_tilted_windows()
        if not self.window.reaches(self._refinement + 1):
            return None
        self._refinement += 1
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
        survival = Estimate.between(window.survival_bounds(upper)[0], problem.model.any_loss.most)
        self.estimate = bracketed_integral(problem.g, lower, upper, survival)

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
        def along(survival: Survival) -> Estimate:
            g, start = self.problem.g, self.window.start
            return integral_to_infinity(lambda x: g(x, survival(x)), start, self.lower, self.upper)

        found = Estimate.between(*map(along, far_tail(self.window, self.lower)))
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
        is_rough = found.discretisation_error > max(1e-3 * found.value, found.noise_floor)
        if is_rough and self.window.refine():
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
