"""The first four cumulants, and how they pass through sums, random sums and mixtures.

An infinite moment is `inf`, and so is every one of higher order.
"""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np


class Cumulants(NamedTuple):
    mean: float
    variance: float
    third: float
    fourth: float

    @staticmethod
    def of(*values: float) -> "Cumulants":
        """Take the values up to the first that is not finite; from there on they are infinite."""
        finite = list(takewhile(math.isfinite, map(float, values)))
        return Cumulants(*finite, *[math.inf] * (4 - len(finite)))

    @staticmethod
    def from_central(mean: float, second: float, third: float, fourth: float) -> "Cumulants":
        return Cumulants.of(mean, second, third, fourth - 3 * second * second)

    @staticmethod
    def from_raw(m1: float, m2: float, m3: float, m4: float) -> "Cumulants":
        """From the moments about zero. This loses digits for a law far from zero."""
        square = m1 * m1
        third = m3 - 3 * m1 * m2 + 2 * m1 * square
        fourth = m4 - 4 * m1 * m3 + 6 * square * m2 - 3 * square * square
        return Cumulants.from_central(m1, m2 - square, third, fourth)

    @staticmethod
    def summed(parts: Sequence["Cumulants"]) -> "Cumulants":
        return Cumulants.of(*(sum(part[k] for part in parts) for k in range(4)))

    @staticmethod
    def mixed(parts: Sequence["Cumulants"], weights: Sequence[float]) -> "Cumulants":
        mean = sum(weight * part.mean for part, weight in zip(parts, weights, strict=True))
        with np.errstate(all="ignore"):
            about_mean = np.dot(weights, [part.moments_about(mean) for part in parts])
        return Cumulants.from_central(mean, *about_mean[1:].tolist())

    def moments_about(self, centre: float) -> tuple[float, float, float, float]:
        """E (X − centre)^k for k from 1 to 4."""
        k1, k2, k3, k4 = self.mean - centre, self.variance, self.third, self.fourth
        square = k1 * k1
        fourth = k4 + 4 * k3 * k1 + 3 * k2 * k2 + 6 * k2 * square + square * square
        return Cumulants.of(k1, k2 + square, k3 + 3 * k2 * k1 + k1 * square, fourth)

    def times(self, copies: float) -> "Cumulants":
        """Of the sum of independent copies."""
        return Cumulants.of(*(copies * value if copies else 0.0 for value in self))

    def compounded(self, claim: "Cumulants") -> "Cumulants":
        """Of a sum of claims whose number has these cumulants (Faà di Bruno's formula)."""
        if self.mean == 0 or claim.mean == 0:
            return NOTHING
        n1, n2, n3, n4 = self
        x1, x2, x3, x4 = claim
        square = x1 * x1
        third = n1 * x3 + 3 * n2 * x1 * x2 + n3 * x1 * square
        fourth = n1 * x4 + n2 * (4 * x1 * x3 + 3 * x2 * x2) + (6 * n3 * x2 + n4 * square) * square
        return Cumulants.of(n1 * x1, n1 * x2 + n2 * square, third, fourth)


NOTHING = Cumulants(0.0, 0.0, 0.0, 0.0)
