"""Fits a named approximation to a loss's moments, and says when it is unsafe."""

import math
from collections.abc import Callable

from numpy.polynomial import Polynomial

from app.core.budget import Budget
from app.core.estimate import Estimate
from app.core.laws.severity import Discrete, Lognormal
from app.core.loss.distribution import LossDistribution
from app.core.loss.single_claim import SingleClaim
from app.core.premiums import normal_power as formulas
from app.core.premiums import translated
from app.core.premiums.approximation import UNSAFE

_LARGEST_SKEWNESS_GAP = 0.3  # for a law that does not match the skewness
_MOST_SKEWNESS = 1.0
_LEAST_SKEWNESS = 1e-5  # Below this the shift of a translated law swamps its digits.
MIXTURE = "gamma_inverse_gaussian_mixture"
POLYNOMIALS: dict[str, Callable[..., Polynomial]] = {
    "wilson_hilferty": formulas.wilson_hilferty,
    "wilson_hilferty_series": formulas.wilson_hilferty_series,
    "normal_power_2": formulas.normal_power_2,
    "normal_power_3": formulas.normal_power_3,
}
_MOMENTS_NEEDED = {"normal": 2, "lognormal": 2, "normal_power_3": 4, MIXTURE: 4}
"""The others need three."""


def fitted_to_moments(
    name: str, exact: LossDistribution, budget: Budget, tolerance: float
) -> LossDistribution | Estimate:
    """Or, if it cannot be fitted to this loss, the missing figure that says why."""
    moments = exact.moments(tolerance)
    if moments.variance.value == 0:
        return SingleClaim(Discrete.constant(moments.mean.value))
    figures = [moments.mean, moments.standard_deviation, moments.skewness, moments.excess_kurtosis]
    needed = figures[: _MOMENTS_NEEDED.get(name, 3)]
    if reason := next((figure.reason for figure in needed if not figure.exists), None):
        return Estimate.missing(f"`{name}` needs the first {len(needed)} moments. {reason}")
    mean, deviation, *shape = (figure.value for figure in needed)

    def warn(complaint: str) -> None:
        budget.warn(UNSAFE, f"`{name}` {complaint}.")

    skewness = moments.skewness.value
    if any(each.error > max(1e-3, tolerance) * max(abs(each.value), 1) for each in needed[2:]):
        warn("rests on a skewness or kurtosis that is known only roughly here")
    if not shape:
        spread = deviation / mean if name == "lognormal" else 0.0
        its_own = spread * (3 + spread * spread)
        if not abs(skewness - its_own) <= _LARGEST_SKEWNESS_GAP:
            true = f"{skewness:.3g}" if math.isfinite(skewness) else "no finite skewness"
            warn(f"is unsafe: its skewness is {its_own:.3g}, and this loss has {true}")
        if name == "normal":
            return formulas.Normal(exact, mean, deviation, warn)
        return translated.Translated(exact, Lognormal.from_moments(mean, deviation**2), 0.0)
    if abs(skewness) > _MOST_SKEWNESS:
        warn(f"is unsafe at a skewness above {_MOST_SKEWNESS:g}, and this loss has {skewness:.3g}")
    if name in POLYNOMIALS:
        return formulas.ScorePolynomial(exact, mean, deviation, POLYNOMIALS[name](*shape), warn)
    if not _LEAST_SKEWNESS <= skewness <= 1e4:
        return Estimate.missing(
            f"`{name}` needs a skewness between 1e-5 and 1e4, and this loss has {skewness:.3g}."
        )
    gamma = translated.translated_gamma(exact, mean, deviation, skewness)
    other = translated.translated_inverse_gaussian(exact, mean, deviation, skewness)
    if name != MIXTURE:
        return gamma if name == "translated_gamma" else other
    mixture = translated.GammaInverseGaussianMixture(gamma, other, 10 - 6 * shape[1] / skewness**2)
    if not mixture.is_distribution:
        warn(f"is no distribution: its weight of {mixture.weight:.3g} makes the density negative")
    return mixture
