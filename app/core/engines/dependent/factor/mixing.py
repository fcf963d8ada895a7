"""Mixes conditional figures over a copula's factor, only as finely as the figures wanted need.

A higher factor makes every loss larger, so a conditional survival probability lies between its
values at a panel's two ends. That bracket is enough for most panels. The others get a Gauss rule,
or are halved. With many policies the probability climbs from 0 to 1 within a sliver of the factor's
range, which halving finds in a few steps, so the work hardly depends on the number of policies.

The t copula's scale is mixed outside that by the trapezoid rule, whose error falls geometrically
for a smooth integrand (Trefethen and Weideman, 2014).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.core.arrays import EPSILON, Array, Function
from app.core.budget import Budget
from app.core.engines.dependent.factor.panel_sums import FactorRules, PanelSums, Span
from app.core.estimate import Estimates
from app.core.laws.copulas import Factor, StudentFactors

Conditional = Callable[[Array, Array], Array]
"""From values of the factor and of the t copula's scale, one row of figures for each."""
Allowed = Function
"""From the mixed figures so far, the error allowed in each; infinite in those not wanted."""

_MASS_ROUNDING = 1e-12
"""So little is lost to rounding in the density, and so from every panel alike."""

# The trapezoid rule's error is judged from three steps, as its digits double with each. These are
# empirical, and test_error_coverage.py holds them.
_CONVERGENCE_SAFETY = 4  # on the ratio of the last two changes
_LEAST_GAIN = 2e-3  # The error is never taken for less than this of the last change.
_CHANCE_AT_MOST = 0.1  # Of a large earlier change, the cube of this may be left.
_BEYOND_SAFETY = 4  # A figure may go on growing past the last scale.

_LOPSIDED = 0.98
_ROUNDING_AT_MOST = 1e-10
_MOST_ROUNDS = 120
_MOST_FIGURES = 6_000_000
_FIRST_SCALE_DEPTH = 12.0


@dataclass
class Mixer:
    """Keeps its panels, so that a like problem starts where the last one ended."""

    factor: Factor | StudentFactors
    edges: Array
    budget: Budget

    def __post_init__(self) -> None:
        self._student = self.factor if isinstance(self.factor, StudentFactors) else None
        self._inner = self.factor.at_scales(1.0)
        self._rules = FactorRules(self._inner)
        self._mixings, self._step = np.zeros(1), 0.0
        if self._inner.width > 1e40:  # The factor has no effect.
            self.edges = np.zeros(2)
        if self._student:
            self._step = min(0.7, 0.55 / math.sqrt(self._student.degrees_of_freedom / 2))
            self._top = self._student.mixing.edges(36.0)[-1]
            self._mixings = self._mixings_to(_FIRST_SCALE_DEPTH)
        self._spans = self._first_spans(self._mixings)

    def _mixings_to(self, depth: float) -> Array:
        assert self._student
        count = math.ceil((self._top - self._student.mixing.edges(depth)[0]) / self._step)
        return self._top - self._step * np.arange(count + 1)

    def _first_spans(self, mixings: Array) -> list[Span]:
        ends = list(zip(self.edges[:-1].tolist(), self.edges[1:].tolist(), strict=True))
        return [Span(mixing, *each) for mixing in mixings.tolist() for each in ends]

    def _scale_weights(self, stride: int = 1) -> Array:
        weights = np.zeros(len(self._mixings))
        density = self._student.mixing.density(self._mixings) if self._student else np.ones(1)
        weights[::stride] = density[::stride]
        return weights / weights.sum()

    def mix(self, conditional: Conditional, allowed: Allowed, monotone: bool = True) -> Estimates:
        """Figures that are not `monotone` in the factor must be of the size of probabilities."""

        def at_mixings(values: Array, mixings: Array) -> Array:
            return conditional(values, self._scales(mixings))

        sums = PanelSums(self._rules, at_mixings, monotone, self.budget)
        earlier = len(self._spans), math.inf
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            values, errors = sums.over(self._spans)
            slices = (-self._mixings).searchsorted([-span.mixing for span in self._spans])
            weights = self._scale_weights()[slices]
            total, inner = weights @ values, weights @ errors
            too_coarse, cut_short = self._scale_errors(slices, values)
            found = Estimates(total, inner + too_coarse + cut_short + 8 * EPSILON * np.abs(total))
            room = np.maximum(allowed(total), 64 * EPSILON * np.abs(total) + 1e-300)
            if not self.budget.affords():  # Settle for a rough answer.
                room = np.maximum(room, 1e-3 * np.abs(total))
            spent = self.budget.spent > 1.5 * self.budget.operations or values.size > _MOST_FIGURES
            if (found.errors <= room).all() or spent or not rounds_left:
                break
            if (short := inner > room / 2).any():
                if len(self._spans) >= earlier[0]:
                    # An error that twice the panels do not halve is rounding.
                    excess = float((inner / room).max())
                    if excess > earlier[1] / 2 and inner[short].max() < _ROUNDING_AT_MOST:
                        break
                    earlier = 2 * len(self._spans), excess
                self._refine(sums, weights * (errors[:, short] / room[short]).max(axis=1), room)
            elif (cut_short > room / 8).any():
                earlier = 0, math.inf
                self._add_mixings(self._mixings_to(min(-math.log(room.min()) + 4, 690.0)))
            elif self._student and len(self._mixings) < 2000:
                self._step, earlier = self._step / 2, (0, math.inf)
                self._add_mixings(self._top - self._step * np.arange(2 * len(self._mixings) - 1))
            else:
                break
        return Estimates(total, found.errors + self._unaccounted(weights, values))

    def _unaccounted(self, weights: Array, values: Array) -> Array:
        """The panels' probabilities must add up to 1. What is missing could lie in any of them."""
        masses = np.array(self._rules.masses(self._spans))
        missing = abs(1 - weights @ masses)
        if missing <= _MASS_ROUNDING:
            return missing * np.abs(weights @ values)
        return missing * (np.abs(values) / np.maximum(masses, 1e-300)[:, None]).max(axis=0)

    def _scale_errors(self, slices: np.ndarray, values: Array) -> tuple[Array, Array]:
        if self._student is None:
            return np.zeros(values.shape[1]), np.zeros(values.shape[1])
        fine, middle, coarse = (self._scale_weights(k)[slices] @ values for k in (1, 2, 4))
        last, earlier = np.abs(fine - middle), np.abs(middle - coarse)
        # Two rules can agree by chance, so the change before has a say too.
        gain = np.clip(_CONVERGENCE_SAFETY * last / np.maximum(earlier, 1e-300), _LEAST_GAIN, 1.0)
        agreement = np.minimum(earlier / np.maximum(np.abs(fine), 1e-300), _CHANCE_AT_MOST)
        chance = earlier * agreement**3
        beyond = float(self._student.mixing.split(self._mixings[-1])[0])
        size = np.maximum(np.abs(values[slices == slices.max()].sum(axis=0)), np.abs(fine))
        return np.maximum(last * gain, chance), beyond * np.maximum(_BEYOND_SAFETY * size, 1.0)

    def _add_mixings(self, wanted: Array) -> None:
        new = np.setdiff1d(wanted, self._mixings)
        if not len(new):
            new = self._top - self._step * (len(self._mixings) + np.arange(8))
        self._mixings = np.union1d(self._mixings, new)[::-1]
        self._spans += self._first_spans(new)

    def _refine(self, sums: PanelSums, shares: Array, room: Array) -> None:
        """Better the worst panels, until the rest have a third of the error allowed."""
        order = np.argsort(shares)
        chosen = order[(np.cumsum(shares[order]) > 1 / 3) & (shares[order] >= shares.max() / 1e4)]
        halved = []
        for index in chosen:
            span = self._spans[index]
            if span.has_rule or span.is_lopsided:
                halved.append(index)
            else:
                self._spans[index] = span._replace(has_rule=True)
        halves = [self._halves(self._spans[index]) for index in halved]
        sums.visit([half for pair in halves for half in pair])
        for index, pair in zip(halved, halves, strict=True):
            rises = [sums.rise(half, room) for half in pair]
            lower, upper = (
                half._replace(is_lopsided=sums.monotone and rise > _LOPSIDED * sum(rises))
                for half, rise in zip(pair, rises, strict=True)
            )
            self._spans[index] = lower
            self._spans.append(upper)

    @staticmethod
    def _halves(span: Span) -> tuple[Span, Span]:
        middle = (span.left + span.right) / 2
        return Span(span.mixing, span.left, middle), Span(span.mixing, middle, span.right)

    def _scales(self, mixings: Array) -> Array:
        return self._student.scale(mixings) if self._student else np.ones(len(mixings))
