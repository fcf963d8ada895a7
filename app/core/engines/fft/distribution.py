"""The loss distribution of any model that has a transform, computed by FFT to a tolerance."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from app.core.arrays import EPSILON, SUM_ROUNDING, Array
from app.core.budget import Budget
from app.core.engines.fft.curve import LatticeCurve
from app.core.engines.fft.integral import integrate_survival
from app.core.engines.fft.lattice_value import LatticeValue
from app.core.engines.fft.model import LatticeModel
from app.core.engines.fft.quantile import quantile_within
from app.core.engines.fft.window import Window
from app.core.engines.fft.windows import FARTHEST, NEAREST, Windows
from app.core.estimate import FFT, Estimate
from app.core.loss.distribution import STEP_ALLOWANCE, Integrand, LossDistribution, SharedSummary
from app.core.numerics.decimals import SAME_AMOUNT, common_unit
from app.core.tolerance import probability_floor

_BELOW_SPAN = 1e-18  # See `LatticeModel.span`.
_MASS_OF_ROUGHNESS = 3.0  # An atom of mass m gives a discretisation error of at least m / 2.
_TOO_FAR = "The quantile lies too far out in the tail to be computed."


class LatticeDistribution(SharedSummary, LossDistribution):
    def __init__(self, model: LatticeModel, budget: Budget) -> None:
        self.source, self.model, self.budget = model, model, budget
        self._windows = Windows(model, budget)
        self._quantiles: dict[tuple[float, float], Estimate] = {}

    @cached_property
    def _least_cost(self) -> float:
        return sum(self.model.cost(self.model.first_size << k) for k in range(3))

    def _serving(self, amount: float) -> Window:
        self.budget.require(self._least_cost, "The roughest answer for this portfolio")
        self.budget.spend(5e3)
        return self._windows.serving(amount)

    @property
    def is_continuous(self) -> bool:
        return not self.model.atom_amounts.size or self.model.atomic_mass < 1e-15

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return self._survival(amount, lambda p: _allowed(p, tolerance))

    def cdf(self, amount: float, tolerance: float) -> Estimate:
        survival = self._survival(amount, lambda p: _allowed(1 - p, tolerance))
        return 1 - survival + Estimate(0.0, EPSILON * (survival.error > 0))

    def _survival(self, amount: float, allowed: Callable[[float], float]) -> Estimate:
        if amount * (1 + SAME_AMOUNT) >= self.upper:
            return Estimate(0.0)
        any_loss = self.model.any_loss
        if amount * (1 + SAME_AMOUNT) < self.model.least_loss or amount <= 0:
            return any_loss if amount >= 0 else Estimate(1.0)
        if amount < self.model.span[0]:
            return Estimate(1.0, _BELOW_SPAN, FFT)
        return self._survival_inside(amount, allowed).clipped(0.0, any_loss.most)

    def _survival_inside(self, amount: float, allowed: Callable[[float], float]) -> Estimate:
        return self._serving(amount).estimate(lambda curve: curve.survival(amount), allowed)

    @cached_property
    def _unit(self) -> float | None:
        return common_unit(self.model.atom_amounts)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        if amount == 0:
            return self.cdf(0.0, tolerance)
        atoms = self.model.atom_amounts
        least, most = atoms[:1].sum() * (1 - SAME_AMOUNT), self.upper * (1 + SAME_AMOUNT)
        if not (atoms.size and least <= amount <= most):
            return Estimate(0.0)
        if self._unit and abs(math.remainder(amount, self._unit)) > 2 * SAME_AMOUNT * amount:
            return Estimate(0.0)
        if self.model.atomic_mass <= _BELOW_SPAN or amount < self.model.span[0]:
            return Estimate(0.0, _BELOW_SPAN, FFT)
        window = self._serving(amount)
        discrete = window.discrete
        known = Estimate(0.0, 0.0, FFT)
        if discrete:
            error = 2 * discrete.noise_floor.at_amount(amount) + SUM_ROUNDING
            known = Estimate(discrete.mass_at(amount), error, FFT)
        if window.knows_every_atom:
            return known.clipped(0.0, 1.0)

        def hidden(curve: LatticeCurve) -> LatticeValue:
            """An atom that is not known shows as roughness, or as periodicity error."""
            _, roughness, noise_floor = curve.survival(amount)
            return LatticeValue(0.0, _MASS_OF_ROUGHNESS * roughness, noise_floor)

        unknown = window.estimate(hidden, lambda _: _allowed(known.value, tolerance) / 2)
        at_most = max(self.model.atomic_mass - window.known_mass, 0.0) + SUM_ROUNDING
        return (known + unknown.clipped(0.0, at_most)).clipped(0.0, 1.0)

    def atoms_up_to(self, amount: float, most: int) -> Array | None:
        if self.is_continuous or not (window := self._serving(amount)).discrete:
            return super().atoms_up_to(amount, most)
        atoms = window.discrete.amounts[-np.diff(window.discrete.above) > 10 * SUM_ROUNDING]
        return atoms if window.knows_every_atom and len(atoms) <= most else None

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        if amount * (1 + SAME_AMOUNT) >= self.upper:
            return Estimate(0.0)
        mean = self.mean(tolerance)
        if not mean.exists or amount <= self.model.span[0]:
            return mean - amount
        limited = self._serving(amount).estimate(
            lambda curve: curve.limited_mean(amount),
            lambda value: tolerance * abs(mean.value - value) - mean.error,
        )
        least = mean - amount * self.model.any_loss
        bounds = max(least.least, 0.0), mean.most
        found = (mean - limited).clipped(*bounds)
        if found.meets(tolerance) or found.value > 1e-4 * mean.value:
            return found
        # Far in the tail the difference is rounding, so the tail itself is integrated.
        direct = self.integrate(lambda _, survival: survival, amount, self.upper, tolerance)
        return direct.clipped(*bounds) if direct.error < found.error else found

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        self._serving(min(self.model.rough_quantile(0.999), upper, FARTHEST))
        return integrate_survival(self._windows, g, lower, upper, tolerance)

    def quantile(self, level: float, tolerance: float) -> Estimate:
        if (level, tolerance) not in self._quantiles:
            self._quantiles[level, tolerance] = self._quantile(level, tolerance)
        return self._quantiles[level, tolerance]

    def _quantile(self, level: float, tolerance: float) -> Estimate:
        beyond = 1 - level
        allowance = min(STEP_ALLOWANCE, beyond / 2, level / 2)
        if self.model.any_loss.value <= beyond + allowance:
            return Estimate(0.0, 0.0, self.model.any_loss.method)
        window = self._window_of_quantile(level, allowance)
        if window is None:
            return Estimate.missing(_TOO_FAR, FFT)
        found = quantile_within(window, beyond, allowance, tolerance)
        if not found.meets(tolerance) and beyond < 1e-4:
            tilted = self._windows.tilted(found.value)
            deeper = tilted and quantile_within(tilted, beyond, allowance, tolerance)
            found = deeper if deeper and deeper.error < found.error else found
        found = found.clipped(self.model.least_loss, self.upper)
        return found if math.isfinite(found.error) else Estimate.missing(_TOO_FAR, FFT)

    def _window_of_quantile(self, level: float, allowance: float) -> Window | None:
        start = self.model.span[0]
        window = self._serving(min(self.model.rough_quantile(level), FARTHEST))
        too_small: list[Window] = []
        settled = False
        while True:
            curve = window.refinements[-1] if settled else window.finest
            step = curve.continuous.step if curve.continuous else 0.0
            near = curve.rough_inverse(1 - level + allowance * window.is_exact) + 2 * step
            if near > window.end and window.end <= min(self.upper, FARTHEST):
                too_small.append(window)
                window, settled = self._serving(start + 4 * (window.end - start)), False
            elif near < self._windows.nearest_served(window) and near > NEAREST:
                smaller = self._serving(near)
                if smaller is window or smaller in too_small:
                    return window
                window, settled = smaller, False
            elif settled:
                return None if near > FARTHEST and math.isinf(self.upper) else window
            else:
                settled = True  # The coarsest lattice chose this window; the finer ones must agree.


def _allowed(probability: float, tolerance: float) -> float:
    return max(tolerance * abs(probability), probability_floor(tolerance) / 4)
