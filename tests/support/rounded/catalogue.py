"""A portfolio's JSON as a loss, by the definitions in docs/models.md."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from tests.support.rounded.losses import (
    Atoms,
    Between,
    Continuous,
    Covered,
    Inflated,
    Mixed,
    Retained,
    Total,
    above,
)


class Count(NamedTuple):
    pgf: Callable
    mean: float


def loss_of(portfolio):
    assert portfolio.get("copula") is None, "Only independent portfolios are bounded."
    match portfolio["model"]:
        case "collective":
            one, policies = count_of(portfolio["frequency"]), portfolio.get("policies", 1)
            count = Count(lambda z: one.pgf(z) ** policies, policies * one.mean)
            parts = [(count, paid_claim(portfolio))]
        case "individual":
            parts = [(_claimants(group), paid_claim(group)) for group in portfolio["risks"]]
        case "couples":
            parts = [
                (_binomial(group.get("count", 1), 1), _couple(group))
                for group in portfolio.get("couples", [])
            ] + [
                (_claimants(group), Atoms([group.get("benefit", 1)], [1]))
                for group in portfolio.get("singles", [])
            ]
        case "lines":
            parts = [(_binomial(1, 1), loss_of(line["portfolio"])) for line in portfolio["lines"]]
    return _under(Total(parts), portfolio.get("aggregate"))


def paid_claim(holder):
    return _under(claim_of(holder["severity"]), holder.get("per_claim"))


def _under(loss, terms):
    if terms is None:
        return loss
    terms = {name: value for name, value in terms.items() if value is not None}
    kind = Retained if terms.pop("side", "covered") == "retained" else Covered
    return kind(Inflated(loss, 1 + terms.pop("inflation", 0)), **terms)


def _claimants(group):
    return _binomial(group.get("count", 1), group.get("claim_probability", 1))


def _couple(group):
    (p, q), (a, b) = group["claim_probabilities"], group.get("benefits", [1, 1])
    weight = group.get("dependence", 0)
    both = weight * min(p, q) + (1 - weight) * p * q
    return Atoms([0, a, b, a + b], [1 - p - q + both, p - both, q - both, both])


def claim_of(law):
    match law:
        case {"family": "constant", "amount": amount}:
            return Atoms([amount], [1])
        case {"family": "discrete", "amounts": amounts, "probabilities": probabilities}:
            return Atoms(amounts, probabilities)
        case {"family": "empirical", "amounts": amounts}:
            return Atoms(amounts, [1] * len(amounts))
        case {"family": "geometric", "mean": mean}:
            amounts = np.arange(1, 50 * mean)  # all but e^−49
            return Atoms(amounts, (1 - 1 / mean) ** (amounts - 1))
        case {"family": "mixture", "components": components, "weights": weights}:
            return Mixed([claim_of(component) for component in components], weights)
        case {"family": "splice", "body": body, "tail": tail, "threshold": threshold}:
            body, tail = claim_of(body), claim_of(tail)
            large = law.get("tail_probability", above(body, threshold)[0])
            parts = [Between(body, 0, threshold), Between(tail, threshold, math.inf)]
            return Mixed(parts, [1 - large, large])
        case {"family": "truncated", "base": base, "minimum": minimum}:
            return _truncated(claim_of(base), minimum, law.get("maximum") or math.inf)
    return Continuous(_scipy_law(law))


def _truncated(claim, minimum, maximum):
    if not isinstance(claim, Atoms):
        return Between(claim, minimum, maximum)
    kept = (claim.amounts >= minimum) & (claim.amounts <= maximum)
    return Atoms(claim.amounts[kept], claim.masses[kept])


def _scipy_law(law):
    match law:
        case {"family": "exponential"}:
            return stats.expon(scale=law.get("mean") or 1 / law["rate"])
        case {"family": "gamma", "mean": mean, "variance": variance}:
            return stats.gamma(mean**2 / variance, scale=variance / mean)
        case {"family": "gamma", "shape": shape}:
            return stats.gamma(shape, scale=law.get("scale") or 1 / law["rate"])
        case {"family": "lognormal", "mean": mean, "variance": variance}:
            spread = math.log1p(variance / mean**2)
            return stats.lognorm(math.sqrt(spread), scale=mean * math.exp(-spread / 2))
        case {"family": "lognormal", "mu": mu, "sigma": sigma}:
            return stats.lognorm(sigma, scale=math.exp(mu))
        case {"family": "weibull", "mean": mean, "variance": variance}:
            spread = math.log1p(variance / mean**2)
            t = _root(lambda t: math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t) - spread, 0, 50)
            return stats.weibull_min(1 / t, scale=mean / math.gamma(1 + t))
        case {"family": "weibull", "shape": shape, "scale": scale}:
            return stats.weibull_min(shape, scale=scale)
        case {"family": "inverse_gaussian", "mean": mean}:
            shape = law.get("shape") or mean**3 / law["variance"]
            own = stats.invgauss(mean / shape, scale=shape)
            # SciPy gives NaN far out, where the exponent alone is beyond what a float holds.
            gone = 2 * mean + 8000 * mean**2 / shape
            return _Law(lambda x: own.sf(np.minimum(x, gone)) * (x < gone), mean)
        case {"family": "lomax", "mean": mean, "variance": variance}:
            shape = 2 * variance / (variance - mean**2)
            return stats.lomax(shape, scale=mean * (shape - 1))
        case {"family": "lomax", "shape": shape, "scale": scale}:
            return stats.lomax(shape, scale=scale)
        case {"family": "pareto", "shape": shape, "minimum": minimum}:
            return stats.pareto(shape, scale=minimum)
        case {"family": "generalized_pareto", "shape": shape, "scale": scale}:
            return stats.genpareto(shape, law.get("location", 0), scale)
        case {"family": "burr", "shape": shape, "power": power, "scale": scale}:
            mean = scale * shape * special.beta(shape - 1 / power, 1 + 1 / power)
            return _Law(
                lambda x: np.exp(-shape * np.log1p((x / scale) ** power)),
                mean if shape * power > 1 else math.inf,
            )
        case {"family": "log_logistic", "shape": shape, "scale": scale}:
            return _scipy_law({"family": "burr", "shape": 1, "power": shape, "scale": scale})
        case {"family": "log_gamma", "shape": shape, "rate": rate}:
            scale = law.get("scale", 1)
            return _Law(
                lambda x: special.gammaincc(shape, rate * np.log(np.maximum(x / scale, 1))),
                scale * (1 - 1 / rate) ** -shape if rate > 1 else math.inf,
                scale,
            )
        case {"family": "inverse_gamma", "shape": shape, "scale": scale}:
            return stats.invgamma(shape, scale=scale)
        case {"family": "scaled_beta", "a": a, "b": b, "scale": scale}:
            return stats.beta(a, b, scale=scale)
        case {"family": "uniform", "maximum": maximum}:
            return stats.uniform(law.get("minimum", 0), maximum - law.get("minimum", 0))
    raise ValueError(law)


class _Law:
    """As much of a SciPy law as is needed."""

    def __init__(self, sf, mean, least=0):
        self.sf, self.mean, self.support = sf, lambda: mean, lambda: (least, math.inf)


def count_of(law):
    match law:
        case {"family": "poisson", "mean": mean}:
            return Count(lambda z: np.exp(mean * (z - 1)), mean)
        case {"family": "negative_binomial", "mean": mean}:
            size = law.get("size") or mean**2 / (law["variance"] - mean)
            return Count(lambda z: np.exp(-size * special.log1p(mean / size * (1 - z))), mean)
        case {"family": "binomial", "trials": trials, "probability": probability}:
            return _binomial(trials, probability)
        case {"family": "constant", "count": count}:
            return _binomial(count, 1)
        case {"family": "poisson_inverse_gaussian", "mean": mean, "variance": variance}:
            excess = variance / mean - 1
            return Count(
                lambda z: np.exp(2 * mean * (z - 1) / (1 + np.sqrt(1 + 2 * excess * (1 - z)))), mean
            )
        case {"family": "poisson_gamma_gamma", "a": a, "alpha": alpha, "beta": beta}:
            return _poisson_gamma_gamma(a, alpha, beta)
        case {"family": "delaporte", "negative_binomial_mean": mean, "size": size}:
            one = count_of({"family": "poisson", "mean": law["poisson_mean"]})
            other = count_of({"family": "negative_binomial", "mean": mean, "size": size})
            return Count(lambda z: one.pgf(z) * other.pgf(z), one.mean + other.mean)
        case {"family": "logarithmic"}:
            p = law.get("probability") or _root(
                lambda p: p / (p - 1) / math.log1p(-p) - law["mean"], 1e-9, 1 - 1e-9
            )
            scale = math.log1p(-p)
            return Count(lambda z: special.log1p(-p * z) / scale, p / (p - 1) / scale)
        case {"family": "zero_modified", "base": base, "zero_probability": zero}:
            base = count_of(base)
            kept = (1 - zero) / (1 - base.pgf(0.0))
            return Count(lambda z: 1 + kept * (base.pgf(z) - 1), kept * base.mean)
        case {"family": "discrete", "probabilities": masses}:
            return Count(lambda z: np.polyval(masses[::-1], z), np.arange(len(masses)) @ masses)
        case {"family": "mixture", "components": components, "weights": weights}:
            return _mixed([count_of(component) for component in components], weights)
    raise ValueError(law)


def _binomial(trials, probability):
    return Count(lambda z: (1 - probability + probability * z) ** trials, trials * probability)


def _mixed(counts, weights):
    parts = [(weight, count) for weight, count in zip(weights, counts, strict=True) if weight]
    return Count(
        lambda z: sum(weight * count.pgf(z) for weight, count in parts),
        sum(weight * count.mean for weight, count in parts),
    )


def _poisson_gamma_gamma(a, alpha, beta):
    """Negative binomial given b, mixed by the trapezoid rule in ln b.

    The rule converges geometrically, and a test holds it to Tricomi's function.
    """
    law = stats.gamma(alpha, scale=1 / beta)
    step = min(0.25, 0.5 / math.sqrt(alpha))
    rates = np.exp(np.arange(math.log(law.ppf(1e-14)), math.log(law.isf(1e-15)), step))
    counts = [count_of({"family": "negative_binomial", "mean": a / b, "size": a}) for b in rates]
    mixed = _mixed(counts, step * rates * law.pdf(rates))
    return Count(mixed.pgf, a * beta / (alpha - 1) if alpha > 1 else math.inf)


def _root(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-300, rtol=1e-15)
