"""The transform of the time of ruin of a compound Poisson process (Gerber and Shiu, 1998)."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Array, ComplexArray, Function
from app.core.budget import Budget
from app.core.numerics.laplace import ROUNDING, abscissae
from app.core.numerics.piecewise import survival_table

TIME_DAMPING = 30.0
"""More than in the capital, since what wraps round from later times is larger, not smaller."""

_NOISE_SHARE = 1 / 6  # The sizes that bound the rounding overstate it. Empirical.
_NEWTON_STEPS = 120
_USUAL_STEPS = 5


class _Roots(NamedTuple):
    discounts: ComplexArray
    roots: ComplexArray
    transforms: ComplexArray
    """Of the claim rates, at the roots."""
    noise: Array
    """The size against which those were rounded."""


class RuinTime:
    """`rates(x)` is the rate of claims above x. A path counts only if it escapes `killing`.

    Each method applies rows of weights to a series in time with the given period.
    """

    def __init__(
        self,
        rates: Function,
        edges: Array,
        premium_rate: float,
        killing: float,
        period: float,
        budget: Budget,
    ) -> None:
        budget.spend(100 * edges.size)
        self.table = survival_table(rates, edges)
        self.claim_rate = float(rates(np.zeros(1))[0])
        self.premium_rate, self.killing, self.period = premium_rate, killing, period
        self._known = self._solved(abscissae(1, TIME_DAMPING) / period + killing, None)

    def cost(self, time_terms: int, terms: int) -> float:
        unsolved = max(time_terms - self._known.roots.size, 0)
        transforms = (_USUAL_STEPS * unsolved + terms) * self.table.transform_cost
        return 50_000 + transforms + 5 * time_terms * terms

    def from_zero(self, weights: ComplexArray) -> tuple[Array, float]:
        """Ruin with no capital, and the rounding error of the first row."""
        discounts, _, transforms, noise = self._roots(weights.shape[1])
        scaled = weights / (discounts * self.period * self.premium_rate)
        return (scaled @ transforms).real, ROUNDING * float(np.linalg.norm(scaled[0] * noise))

    def survival_from_zero(self, weights: ComplexArray) -> Array:
        roots = self._roots(weights.shape[1]).roots
        return (weights @ (1 / (roots * self.period * self.premium_rate))).real

    def in_capital(self, weights: ComplexArray, s: ComplexArray) -> tuple[ComplexArray, Array]:
        """The transform of ruin in the capital, and the size against which it was rounded."""
        discounts, _, at_roots, root_noise = self._roots(weights.shape[1])
        # The function of time is complex here, so its series has both halves.
        scaled = weights / (2 * discounts * self.period)
        halves = scaled, discounts, at_roots
        scaled, discounts, at_roots = (np.concatenate((z, z.conj()), axis=-1) for z in halves)
        at_s = self.table.transform(s)
        exponents = s * (self.premium_rate - at_s)
        shares, root_noise = np.abs(scaled[0]) ** 2, np.tile(root_noise, 2)[:, None]
        transform, noise = np.empty((len(weights), s.size), dtype=complex), np.empty(s.size)
        for part in np.array_split(np.arange(s.size), 1 + s.size * discounts.size // 50_000):
            inverse = 1 / (exponents[part] - discounts[:, None])
            terms = (at_roots[:, None] - at_s[part]) * inverse
            transform[:, part] = scaled @ terms
            sizes = root_noise + np.abs(at_s[part]) * (1 + np.abs(terms) * np.abs(s[part]))
            noise[part] = np.sqrt(shares @ (sizes * np.abs(inverse)) ** 2)
        return transform, _NOISE_SHARE * noise

    def _roots(self, terms: int) -> _Roots:
        known = self._known
        if known.roots.size < terms:
            discounts = abscissae(terms, TIME_DAMPING)[known.roots.size :] / self.period
            discounts += self.killing
            more = self._solved(discounts, self._guesses(discounts))
            self._known = _Roots(*map(np.concatenate, zip(known, more, strict=True)))
        return _Roots(*(column[:terms] for column in self._known))

    def _guesses(self, discounts: ComplexArray) -> ComplexArray:
        """A few roots are found the slow way, and the rest start from between them."""
        index = np.arange(discounts.size)
        few = np.unique(np.geomspace(1, discounts.size, 8).astype(np.intp) - 1)
        return np.interp(index, few, self._solved(discounts[few], None).roots)

    def _solved(self, discounts: ComplexArray, guesses: ComplexArray | None) -> _Roots:
        """Newton's method for Lundberg's equation, whose only root to the right is the one wanted.

        From the safe start it always converges, so a guess that strays is sent back there.
        """
        safe = (discounts + self.claim_rate) / self.premium_rate
        roots = safe.copy() if guesses is None else guesses
        transforms, noise = np.zeros_like(safe), np.full(safe.size, np.inf)
        active = np.arange(safe.size)
        for count in range(_NEWTON_STEPS):
            root = roots[active]
            plain, weighted = self.table.transforms(root)
            slope = self.premium_rate - plain + root * weighted
            step = (root * (self.premium_rate - plain) - discounts[active]) / slope
            blur = np.abs(root * plain / slope)
            roots[active], transforms[active] = root - step, plain + step * weighted
            done = np.abs(step) <= 1e-9 * root.real + 16 * EPSILON * (blur + np.abs(root))
            noise[active[done]] = (np.abs(plain) + np.abs(weighted) * blur)[done]
            strayed = ~(roots[active].real > 0) | (guesses is not None and count == 12)
            roots[active[strayed & ~done]] = safe[active[strayed & ~done]]
            active = active[~done]
            if active.size == 0:
                break
        return _Roots(discounts, roots, transforms, noise)
