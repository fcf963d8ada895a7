"""Many groups of policies with fixed benefits, transformed at the cost of one.

With odds r = q / (1 − q), ln(1 − q + q z^a) is Σ (−1)^(k+1) r^k (z^(ka) − 1) / k (De Pril, 1989).
So the groups together are one compound Poisson sum whose rates have either sign.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from app.core.arrays import Array, ComplexArray
from app.core.engines.fft.discretise import discretise_atoms
from app.core.engines.fft.grid import Grid
from app.core.engines.independent.compound import Compound
from app.core.laws.atoms import Atoms
from app.core.laws.cumulants import Cumulants
from app.core.laws.frequency import Binomial
from app.core.laws.severity import Discrete
from app.core.laws.tail import Tail

_LARGEST_PROBABILITY = 0.3
_LARGEST_TILTED_ODDS = 0.6
_DEPTH = 38.0  # Terms below exp(−38) of the first are lost in its rounding.


def series_length(odds: ArrayLike) -> NDArray[np.intp]:
    return np.ceil(_DEPTH / -np.log(np.maximum(odds, 1e-20))).astype(np.intp)


def series_rates(odds: Array, policies: Array, length: int) -> Iterator[tuple[int, Array]]:
    """For each k from 1, the rates of claims of k benefits. The odds are below 1."""
    powers = -policies
    for k in range(1, length + 1):
        powers = powers * -odds
        yield k, powers / k


class DePrilSum:
    tail = Tail.bounded()
    is_discrete = True
    log_atomic_mass = 0.0

    @staticmethod
    def can_hold(part: Compound) -> bool:
        count, claim = part.frequency, part.severity
        is_rare = isinstance(count, Binomial) and count.probability <= _LARGEST_PROBABILITY
        return is_rare and isinstance(claim, Discrete) and len(claim.atoms) == 1

    def __init__(self, parts: Sequence[Compound]) -> None:
        self.amounts = np.array([part.severity.upper for part in parts])
        self.policies = np.array([part.frequency.upper for part in parts])
        self.claims = np.array([part.frequency.mean for part in parts])
        self.probabilities = self.claims / self.policies
        self._log_odds = np.log(self.probabilities) - np.log1p(-self.probabilities)
        self.upper = float(self.policies @ self.amounts)
        self.claim_amounts = self.breakpoints = np.unique(self.amounts)
        self.expected_claims = float(self.claims.sum())
        self.log_no_loss = float(self.policies @ np.log1p(-self.probabilities))
        room = math.log(_LARGEST_TILTED_ODDS) - self._log_odds
        self.largest_tilt = float((room / self.amounts).min())

    @cached_property
    def cumulants(self) -> Cumulants:
        q, a = self.probabilities, self.amounts
        spread = q * (1 - q)
        each = (q * a, spread * a**2, spread * (1 - 2 * q) * a**3, spread * (1 - 6 * spread) * a**4)
        return Cumulants.of(*(float(np.sum(self.policies * values)) for values in each))

    def log_mgf(self, t: float) -> float:
        q, exponents = self.probabilities, t * self.amounts
        near = np.log1p(q * np.expm1(np.minimum(exponents, 700.0)))
        return float(self.policies @ np.where(exponents < 700, near, exponents + np.log(q)))

    def tilted_mean(self, t: float) -> float:
        tilted = special.expit(self._log_odds + t * self.amounts)
        return float(self.policies @ (tilted * self.amounts))

    def claim_beyond(self, probability: float) -> float:
        order = np.argsort(-self.amounts)
        likely = int(np.cumsum(self.claims[order]).searchsorted(probability))
        return float(self.amounts[order[min(likely, order.size - 1)]])

    def cost(self, size: int) -> float:
        return 3 * size + 200 * self.amounts.size

    def log_transform(self, grid: Grid, atoms_only: bool = False) -> tuple[ComplexArray, float]:
        tilt = max(-grid.damping / (grid.size * grid.step), 0.0)
        lengths = series_length(np.exp(self._log_odds + tilt * self.amounts))
        series = series_rates(np.exp(self._log_odds), self.policies, lengths.max())
        terms = [(k * self.amounts[k <= lengths], rates[k <= lengths]) for k, rates in series]
        signed = Atoms(*map(np.concatenate, zip(*terms, strict=True)))
        return grid.transform(discretise_atoms(signed, grid))
