"""The exponential and Esscher figures of what aggregate terms pay.

Exponentials are taken from a reference payment near the answer, so that none overflows.
"""

import math

import numpy as np

from app.core.arrays import Array
from app.core.contracts.terms import Terms
from app.core.estimate import FFT, Estimate
from app.core.loss.distribution import LossDistribution
from app.core.loss.payments import PaymentFunction, expected, pivot_at
from app.core.tolerance import to_tolerance

_LARGEST_EXPONENT = 600.0
_TOO_FAR = "The premium exists, but it rests on losses too far out in the tail to be computed."


class TiltedPayment:
    def __init__(
        self,
        paid: LossDistribution,
        total: LossDistribution,
        terms: Terms,
        rate: float,
        tolerance: float,
    ) -> None:
        self.total, self.terms, self.rate, self.tolerance = total, terms, rate, tolerance
        self._last, self._upper = terms.pieces[-1], paid.upper
        self._mean = paid.mean(tolerance)
        self._reference = self._mean.value
        self._line = Estimate(0.0)
        """ln E exp(rate × payment), were the last piece's line the payment for every loss."""
        if rate > paid.tail.decay_rate:
            self._line = Estimate.missing(paid.tail.no_exponential_moment_reason(rate))
        elif self._last.slope:
            slope, intercept = self._last.slope, float(self._last.payment(0.0))
            self._line = total.log_mgf(rate * slope, tolerance / 8) + rate * intercept
            self._reference = max(self._reference, self._line.value / rate)
        elif rate * (self._upper - self._reference) > _LARGEST_EXPONENT:
            # No payment exceeds the inflated loss.
            whole = total.log_mgf(rate * (1 + terms.inflation), 1e-3)
            self._reference = min(self._upper, whole.value / rate) if whole.exists else self._upper
        # Near the mean, exp − 1 keeps the digits of a small rate.
        self._less = 1.0 if rate * (self._reference - self._mean.value) < 1 else 0.0

    def _exp(self, exponent: float) -> float:
        return float(np.expm1(exponent) if self._less else np.exp(exponent))

    def _weighed(self, payments: Array, probabilities: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            exponents = self.rate * (payments - self._reference) + np.log(probabilities)
        return np.exp(np.minimum(exponents, _LARGEST_EXPONENT + 50))

    def _expected(self, function: PaymentFunction, tolerance: float) -> Estimate:
        pivot = pivot_at(self.terms, self._mean.value)
        return expected(self.total, self.terms, function, pivot, tolerance)

    def _growth(self, tolerance: float) -> Estimate:
        """E exp(rate × (payment − reference)), less `_less`."""
        exponential = PaymentFunction(
            lambda y: self._exp(self.rate * (y - self._reference)),
            lambda y, s: self.rate * self._weighed(y, s),
            lambda: (self._line - self.rate * self._reference).mapped(self._exp),
        )
        return self._expected(exponential, tolerance)

    def _bracketed(self, figure: Estimate, scale: float) -> Estimate:
        """Both premiums lie between the mean and the largest payment."""
        least, most = scale * max(self._mean.least, 0.0), scale * self._upper
        if figure.exists and math.isfinite(figure.error):
            return figure.clipped(least, most)
        if math.isinf(most):
            return Estimate.missing(_TOO_FAR, FFT)
        return Estimate.between(Estimate(least, 0.0, FFT), most)

    def log_mgf(self) -> Estimate:
        if not (missing := self._line + self._mean).exists:
            return missing

        def figure(asked: float) -> Estimate:
            growth = self._growth(asked)
            if not growth.least > -self._less:
                return Estimate.missing(_TOO_FAR)
            logarithm = growth.mapped(math.log1p if self._less else math.log)
            return logarithm + Estimate.rounded(self.rate * self._reference)

        return self._bracketed(to_tolerance(figure, self.tolerance), self.rate)

    def mean(self) -> Estimate:
        if not (missing := self._line + self._mean).exists:
            return missing

        def along_last_piece() -> Estimate:
            tilted = self.total.tilted_mean(self.rate * self._last.slope, self.tolerance / 8)
            weight = (self._line - self.rate * self._reference).mapped(lambda x: float(np.exp(x)))
            return weight * (self._last.slope * (tilted - self._last.start) + self._last.paid)

        weighted = PaymentFunction(
            lambda y: y * float(np.exp(self.rate * (y - self._reference))),
            lambda y, s: (1 + self.rate * y) * self._weighed(y, s),
            along_last_piece,
        )
        if self._last.slope and not (on_line := along_last_piece()).exists:
            return on_line

        def figure(asked: float) -> Estimate:
            return self._expected(weighted, asked / 2) / (self._growth(asked / 2) + self._less)

        return self._bracketed(to_tolerance(figure, self.tolerance), 1.0)
