"""Premium principles (Nowicka-Zagrajek and Burnecki; Wang, 1996).

Each is a function of a loss distribution, a tolerance and its own parameters. With those filled
in, it is a `Figure`.
"""

import math
from dataclasses import replace

from app.core.arrays import EPSILON
from app.core.estimate import Estimate
from app.core.loss.distortions import DualPower, ProportionalHazard, WangTransform
from app.core.loss.distribution import LossDistribution

_PEAK_ROUNDINGS = 16  # tried by test_an_esscher_premium_whose_weight_peaks_far_out


def net(loss: LossDistribution, tolerance: float) -> Estimate:
    return loss.mean(tolerance)


def expected_value(loss: LossDistribution, tolerance: float, *, loading: float) -> Estimate:
    return (1 + loading) * loss.mean(tolerance)


def variance(loss: LossDistribution, tolerance: float, *, loading: float) -> Estimate:
    if loading == 0:
        return net(loss, tolerance)
    moments = loss.moments(tolerance)
    return moments.mean + loading * moments.variance


def standard_deviation(loss: LossDistribution, tolerance: float, *, loading: float) -> Estimate:
    if loading == 0:
        return net(loss, tolerance)
    moments = loss.moments(tolerance)
    return moments.mean + loading * moments.standard_deviation


def exponential(loss: LossDistribution, tolerance: float, *, risk_aversion: float) -> Estimate:
    return loss.log_mgf(risk_aversion, tolerance) / risk_aversion


def esscher(loss: LossDistribution, tolerance: float, *, tilt: float) -> Estimate:
    if not tilt:
        return net(loss, tolerance)
    found = loss.tilted_mean(tilt, tolerance)
    # The rounding of a huge exponent blurs where the weight peaks, up to half of the digits.
    blur = _PEAK_ROUNDINGS * EPSILON * math.sqrt(min(abs(tilt * found.value), 1 / EPSILON))
    is_certain = found.error == 0
    return found if is_certain else replace(found, error=max(found.error, blur * abs(found.value)))


def quantile(loss: LossDistribution, tolerance: float, *, level: float) -> Estimate:
    return loss.quantile(level, tolerance)


def tvar(loss: LossDistribution, tolerance: float, *, level: float) -> Estimate:
    return loss.tvar(level, tolerance)


def cost_of_capital(
    loss: LossDistribution, tolerance: float, *, level: float, rate: float
) -> Estimate:
    return (1 - rate) * loss.mean(tolerance) + rate * loss.quantile(level, tolerance)


def proportional_hazard(loss: LossDistribution, tolerance: float, *, exponent: float) -> Estimate:
    if exponent == 1:
        return net(loss, tolerance)
    return loss.distorted_mean(ProportionalHazard(exponent), tolerance)


def wang(loss: LossDistribution, tolerance: float, *, shift: float) -> Estimate:
    return loss.distorted_mean(WangTransform(shift), tolerance) if shift else net(loss, tolerance)


def dual_power(loss: LossDistribution, tolerance: float, *, power: float) -> Estimate:
    return loss.distorted_mean(DualPower(power), tolerance) if power > 1 else net(loss, tolerance)
