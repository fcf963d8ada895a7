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
from app.core.tolerance import PROBABILITY_FLOOR, probability_floor

_BELOW_SPAN = 1e-18  # See `LatticeModel.span`.
_MASS_OF_ROUGHNESS = 3.0  # An atom of mass m gives a discretisation error of at least m / 2.
_TOO_FAR = "The quantile lies too far out in the tail to be computed."


class LatticeDistribution(SharedSummary, LossDistribution):
    def __init__(self, model: LatticeModel, budget: Budget) -> None:
        self.source, self.model, self.budget = model, model, budget
        self.windows = Windows(model, budget)
        self._quantiles: dict[tuple[float, float], Estimate] = {}

    @cached_property
    def _least_cost(self) -> float:
        return sum(self.model.cost(self.model.first_size << k) for k in range(3))

    def _serving(self, amount: float) -> Window:
        self.budget.require(self._least_cost, "The roughest answer for this portfolio")
        self.budget.spend(5e3)
        return self.windows.serving(amount)

    @property
    def is_continuous(self) -> bool:
        lists_none = not self.model.atom_amounts.size or self.model.atomic_mass < 1e-15
        return lists_none and not self.model.unlisted_mass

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
        if amount <= self.model.least_loss and not self._may_be_atom(amount):
            return any_loss
        if amount < self.model.span[0]:
            return Estimate(1.0, _BELOW_SPAN, FFT)
        return self._survival_inside(amount, allowed).clipped(0.0, any_loss.most)

    def _survival_inside(self, amount: float, allowed: Callable[[float], float]) -> Estimate:
        def read(curve: LatticeCurve) -> LatticeValue:
            return curve.survival(amount)

        window = self._serving(amount)
        found = window.estimate(read, allowed)
        # A value beside a corner is extrapolated, which magnifies the noise.
        least = max(allowed(found.value), PROBABILITY_FLOOR / 8)
        if found.error <= least or not window.finest.has_sharp_corners:
            return found
        if read(window.finest).noise_floor < least / 2 or not self.budget.affords():
            return found
        again = self.windows.roomy(amount).estimate(read, allowed)
        return again if again.error < found.error else found

    @cached_property
    def _unit(self) -> float | None:
        return common_unit(self.model.atom_amounts)

    def _may_be_atom(self, amount: float) -> bool:
        atoms, unit = self.model.atom_amounts, self._unit
        if self.model.unlisted_mass:
            return True
        if not atoms.size or amount < atoms[0] * (1 - SAME_AMOUNT):
            return False
        return not unit or abs(math.remainder(amount, unit)) <= 2 * SAME_AMOUNT * amount

    def mass(self, amount: float, tolerance: float) -> Estimate:
        if amount == 0:
            return self.cdf(0.0, tolerance)
        model = self.model
        if not 0 < amount <= self.upper * (1 + SAME_AMOUNT):
            return Estimate(0.0)
        if not self._may_be_atom(amount):
            return Estimate(0.0, model.atom_error(0.0))
        if model.atomic_mass + model.unlisted_mass <= _BELOW_SPAN or amount < model.span[0]:
            return Estimate(0.0, _BELOW_SPAN + model.atom_error(0.0), FFT)
        window = self._serving(amount)
        discrete = window.discrete
        known = Estimate(0.0, 0.0, FFT)
        if discrete:
            error = 2 * discrete.noise_floor.at_amount(amount) + SUM_ROUNDING
            known = Estimate(discrete.mass_at(amount), error, FFT)
        if window.knows_every_atom:
            doubt = 0.0 if window.is_exact else model.atom_error(known.most)
            return (known + Estimate(0.0, doubt)).clipped(0.0, 1.0)

        def hidden(curve: LatticeCurve) -> LatticeValue:
            """An atom that is not known shows as roughness, or as periodicity error."""
            _, roughness, noise_floor = curve.survival(amount)
            return LatticeValue(0.0, _MASS_OF_ROUGHNESS * roughness, noise_floor)

        unknown = window.estimate(hidden, lambda _: _allowed(known.value, tolerance) / 2)
        at_most = (
            max(model.atomic_mass - window.known_mass, 0.0) + model.atom_error() + SUM_ROUNDING
        )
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
            lambda value: max(tolerance * abs(mean.value - value) - mean.error, mean.error / 4),
        )
        least = mean - amount * self.model.any_loss
        bounds = max(least.least, 0.0), mean.most
        found = (mean - limited).clipped(*bounds)
        if found.meets(tolerance) or (
            found.value > 1e-4 * mean.value and mean.error < limited.error
        ):
            return found
        # Far in the tail the difference is lost in the mean's error, so the tail is integrated.
        direct = self.integrate(lambda _, survival: survival, amount, self.upper, tolerance)
        return direct.clipped(*bounds) if direct.error < found.error else found

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        self._serving(min(self.model.rough_quantile(0.999), upper, FARTHEST))
        return integrate_survival(self.windows, g, lower, upper, tolerance)

    def quantile(self, level: float, tolerance: float) -> Estimate:
        if (level, tolerance) not in self._quantiles:
            self._quantiles[level, tolerance] = self._quantile(level, tolerance)
        return self._quantiles[level, tolerance]

    def _quantile(self, level: float, tolerance: float) -> Estimate:
        beyond = 1 - level
        allowance = min(STEP_ALLOWANCE, beyond / 2, level / 2)
        any_loss = self.model.any_loss
        if any_loss.most <= beyond + allowance:
            return Estimate(0.0, 0.0, any_loss.method)
        if any_loss.least <= beyond + allowance:  # It is not known whether the level is past 0.
            further = 1 - (any_loss.least - allowance) * (1 - 1e-3)
            most = self._quantile(further, tolerance) if level < further < 1 else self.upper
            return Estimate.between(Estimate(0.0, 0.0, FFT), most)
        window = self._window_of_quantile(level, allowance)
        if window is None:
            return Estimate.missing(_TOO_FAR, FFT)
        found = quantile_within(window, beyond, allowance, tolerance)
        if not found.meets(tolerance) and beyond < 1e-4:
            tilted = self.windows.tilted(found.value)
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
            elif near < self.windows.nearest_served(window) and near > NEAREST:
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
