"""Random portfolios, each with its independently known distribution."""

import math

import numpy as np
from scipy import stats

from tests.support import truths


def _log_uniform(rng, least, most):
    return float(math.exp(rng.uniform(math.log(least), math.log(most))))


def _frequency(rng, most):
    """A count with a mean of at most about `most`, and the number of policies."""
    mean = _log_uniform(rng, 1e-4 if rng.random() < 0.3 else 0.5, most)
    small = min(mean, 3.0, most / 8)
    poisson = {"family": "poisson", "mean": small}
    plain = [
        {"family": "poisson", "mean": mean},
        {"family": "poisson", "mean": mean},
        {
            "family": "negative_binomial",
            "mean": min(mean, 300),
            "size": _log_uniform(rng, 1, 100) + mean / 10,
        },
        {
            "family": "binomial",
            "trials": int(mean * 1.5) + 2,
            "probability": rng.uniform(0.01, 0.99),
        },
        {"family": "constant", "count": int(mean) + 2},
    ]
    others = [
        {"family": "discrete", "probabilities": rng.dirichlet(np.ones(4)).tolist()},
        {
            "family": "zero_modified",
            "base": poisson,
            "zero_probability": float(rng.choice([0, 0.4])),
        },
        {"family": "logarithmic", "probability": rng.uniform(0.05, 0.7)},
        {"family": "delaporte", "poisson_mean": small, "negative_binomial_mean": small, "size": 2},
        {
            "family": "poisson_inverse_gaussian",
            "mean": small,
            "variance": small * rng.uniform(1.1, 2),
        },
        {
            "family": "mixture",
            "components": [poisson, {"family": "constant", "count": 7}],
            "weights": [0.7, 0.3],
        },
    ]
    if rng.random() < 0.65:
        return plain[rng.integers(len(plain))], 1
    return others[rng.integers(len(others))], int(rng.integers(1, 4))


def _thinned(counts, pmf, kept):
    left = np.arange(counts.max() + 1)
    return left, stats.binom.pmf(left[:, None], counts, kept) @ pmf


def _gamma(rng, unit):
    shape, share, inflation = _log_uniform(rng, 0.1, 300), rng.uniform(0.1, 1), rng.uniform(0, 0.3)
    frequency, policies = _frequency(rng, 1e5 / shape)  # SciPy's gamma cdf holds up to this shape.
    fields = {"severity": {"family": "gamma", "shape": shape, "scale": unit}}
    if rng.random() < 0.3:
        fields["per_claim"] = {"share": share, "inflation": inflation}
        unit *= share * (1 + inflation)
    return (
        frequency,
        policies,
        fields,
        truths.GammaSum(*truths.count_pmf(frequency, policies), shape, unit),
    )


def _inverse_gaussian(rng, unit):
    frequency, policies = _frequency(rng, 1e7 if rng.random() < 0.2 else 1e4)
    shape = unit * _log_uniform(rng, 0.02, 100)
    fields = {"severity": {"family": "inverse_gaussian", "mean": unit, "shape": shape}}
    return (
        frequency,
        policies,
        fields,
        truths.InverseGaussianSum(*truths.count_pmf(frequency, policies), unit, shape),
    )


def _levy(rng, unit):
    frequency, policies = _frequency(rng, 1e7)
    fields = {"severity": {"family": "inverse_gamma", "shape": 0.5, "scale": unit / 1e3}}
    return (
        frequency,
        policies,
        fields,
        truths.LevySum(*truths.count_pmf(frequency, policies), unit / 1e3),
    )


def _deductible(rng, unit):
    """Having no memory, an exponential claim is the same above any deductible."""
    frequency, policies = _frequency(rng, 200)
    deductible, franchise = rng.uniform(0.1, 3), bool(rng.random() < 0.5)
    fields = {
        "severity": {"family": "exponential", "mean": unit},
        "per_claim": {"deductible": deductible * unit, "franchise": franchise},
    }
    paying = _thinned(*truths.count_pmf(frequency, policies), math.exp(-deductible))
    return (
        frequency,
        policies,
        fields,
        truths.GammaSum(*paying, 1, unit, franchise * deductible * unit),
    )


def _limit(rng, unit):
    frequency = {
        "family": "binomial",
        "trials": int(rng.integers(2, 9)),
        "probability": rng.uniform(0.05, 1),
    }
    deductible, limit = float(rng.choice([0, 0.5])), rng.uniform(0.8, 5)
    fields = {
        "severity": {"family": "exponential", "mean": unit},
        "per_claim": {"deductible": deductible * unit, "limit": limit * unit},
    }
    paying = _thinned(*truths.count_pmf(frequency), math.exp(-deductible))
    return frequency, 1, fields, truths.LimitedExponentialSum(*paying, limit, unit)


def _discrete(rng, unit):
    frequency, policies = _frequency(rng, 60)
    multiples, probabilities = rng.choice(25, 4, replace=False), rng.dirichlet(np.ones(4))
    amounts = (unit * multiples).tolist()
    fields = {
        "severity": {
            "family": "discrete",
            "amounts": amounts,
            "probabilities": probabilities.tolist(),
        }
    }
    if rng.random() < 0.5 and multiples.max() > 4:
        deductible, limit = int(rng.integers(4)), int(rng.integers(1, 20))
        fields["per_claim"] = {"deductible": deductible * unit, "limit": limit * unit, "share": 0.5}
        multiples, unit = np.clip(multiples - deductible, 0, limit), unit / 2
    counts = truths.count_pmf(frequency, policies)
    return (
        frequency,
        policies,
        fields,
        truths.Listed.compound(*counts, multiples, probabilities, unit),
    )


KINDS = [_gamma, _inverse_gaussian, _discrete, _gamma, _deductible, _limit, _discrete, _levy]


def draw(seed):
    """A request to /v1/distributions, and its truth."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    frequency, policies, fields, truth = kind(rng, _log_uniform(rng, 1e-6, 1e12))
    portfolio = {"model": "collective", "frequency": frequency, "policies": policies, **fields}
    low, high = truth.quantile(rng.uniform(0.3, 0.9)), truth.quantile(0.9995)
    if rng.random() < 0.25 and high > low and kind is not _levy:
        terms = {"deductible": low, "share": 0.75} | (
            {"limit": high - low} if rng.random() < 0.6 else {}
        )
        portfolio["aggregate"] = terms
        truth = truths.Layer(truth, low, terms.get("limit", math.inf), 0.75)
    levels = [rng.uniform(0.01, 0.99), float(rng.choice([0.9, 0.99, 0.995, 0.9999]))]
    amounts = [
        truth.quantile(rng.uniform(0.02, 0.999)),
        rng.uniform(0, 1) * truth.quantile(0.99995),
    ]
    if kind is _limit and "aggregate" not in portfolio:
        amounts.append(truth.atoms[1])
    return {"portfolio": portfolio, "levels": levels, "amounts": [float(x) for x in amounts]}, truth
