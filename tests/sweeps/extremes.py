"""Valid but extreme portfolios, drawn from the whole catalogue."""

import math

import numpy as np


def _law(family, **parameters):
    return {"family": family, **parameters}


def severities(unit):
    """Each family at the edges of its range, and once in the middle, on claims of about `unit`."""
    body = _law("lognormal", mu=math.log(unit), sigma=1)
    tail = _law("generalized_pareto", shape=0.6, scale=unit, location=3 * unit)
    listed = [unit * amount for amount in (0, 0.5, 1.25, 40)]
    return [
        _law("exponential", mean=unit),
        *(_law("gamma", shape=shape, scale=unit / shape) for shape in (0.001, 2, 1e9)),
        *(_law("lognormal", mu=math.log(unit), sigma=sigma) for sigma in (1e-6, 1, 5)),
        *(_law("weibull", shape=shape, scale=unit) for shape in (0.1, 1.5, 1e4)),
        *(_law("inverse_gaussian", mean=unit, shape=unit * ratio) for ratio in (1e-4, 2, 1e8)),
        *(_law("lomax", shape=shape, scale=unit * shape) for shape in (0.2, 1, 2.01, 5, 1e6)),
        *(_law("pareto", shape=shape, minimum=unit) for shape in (0.5, 3, 1e3)),
        *(_law("generalized_pareto", shape=shape, scale=unit) for shape in (-10, -0.5, 0, 0.3, 3)),
        *(_law("burr", shape=a, power=b, scale=unit) for a, b in ((0.01, 500), (2, 3), (1e3, 0.3))),
        *(_law("log_logistic", shape=shape, scale=unit) for shape in (0.7, 6)),
        *(_law("log_gamma", shape=a, rate=b, scale=unit) for a, b in ((0.01, 5), (9, 4.5))),
        *(_law("inverse_gamma", shape=shape, scale=unit * shape) for shape in (0.5, 6, 1e6)),
        *(_law("scaled_beta", a=a, b=b, scale=unit) for a, b in ((0.01, 0.01), (2, 5), (1e5, 3))),
        *(_law("uniform", minimum=least * unit, maximum=unit) for least in (0, 0.9999)),
        *(_law("constant", amount=amount) for amount in (0, unit)),
        _law("discrete", amounts=listed, probabilities=[0.1, 0.5, 0.399, 0.001]),
        _law("empirical", amounts=[unit * math.sqrt(k) for k in range(1, 30)]),
        *(_law("geometric", mean=mean) for mean in (1, 2.5, 1000)),
        _law("mixture", components=[body, _law("constant", amount=unit)], weights=[0.3, 0.7]),
        _law(
            "mixture",
            components=[_law("exponential", mean=m * unit) for m in (1, 1e6)],
            weights=[0.999, 0.001],
        ),
        _law("splice", body=body, tail=tail, threshold=3 * unit, tail_probability=0.05),
    ]


FREQUENCIES = [
    *(_law("poisson", mean=mean) for mean in (0, 1e-4, 0.7, 6, 300)),
    *(_law("negative_binomial", mean=5, size=size) for size in (0.01, 3, 1e12)),
    *(_law("binomial", trials=9, probability=q) for q in (1e-3, 0.5, 0.999999, 1)),
    *(_law("poisson_inverse_gaussian", mean=2, variance=v) for v in (2.000001, 200)),
    *(_law("poisson_gamma_gamma", a=a, alpha=alpha, beta=1) for a, alpha in ((0.05, 5), (9, 2.5))),
    _law("delaporte", poisson_mean=3, negative_binomial_mean=1, size=0.1),
    *(_law("logarithmic", probability=p) for p in (1e-4, 0.99)),
    *(
        _law("zero_modified", base=_law("poisson", mean=m), zero_probability=z)
        for m, z in ((1e-4, 0), (100, 0.9))
    ),
    *(_law("constant", count=count) for count in (1, 2, 50)),
    _law("discrete", probabilities=[0, 0.5, 0, 0.5]),
    _law("mixture", components=[_law("poisson", mean=m) for m in (0.1, 80)], weights=[0.9, 0.1]),
]


def copulas(dimension):
    graded = [_law(family) for family in ("clayton", "gumbel", "frank", "joe", "gaussian")]
    graded += [
        _law("student_t", degrees_of_freedom=degrees_of_freedom) for degrees_of_freedom in (1, 4)
    ]
    found = [_law("independence"), _law("comonotonic")]
    found += [family | {"tau": tau} for family in graded for tau in (1e-6, 0.3, 0.7, 0.9999)]
    if dimension == 2:
        negative = [_law("clayton"), _law("frank"), _law("gaussian"), _law("yager")]
        found += [family | {"tau": tau} for family in negative for tau in (-0.99, -0.4)]
        found += [_law("countermonotonic"), _law("yager", tau=0.5)]
    return found


def terms(unit):
    return [
        {"deductible": unit},
        {"limit": 2 * unit},
        {"deductible": 0.5 * unit, "limit": 3 * unit, "share": 0.3, "inflation": 0.07},
        {"deductible": 1e3 * unit, "limit": 1e-3 * unit},
        {"limit": 1e9 * unit, "inflation": -0.99},
        {"deductible": unit, "limit": 4 * unit, "franchise": True},
        {"deductible": unit, "limit": 2 * unit, "side": "retained"},
        {"deductible": unit, "share": 0.5, "franchise": True, "side": "retained"},
        {"share": 0},
    ]


def principles(scale):
    """All twelve, for a total of about this size."""
    parameters = {
        "net": {},
        "expected_value": {"loading": 0.3},
        "variance": {"loading": 0.1 / scale},
        "standard_deviation": {"loading": 1},
        "exponential": {"risk_aversion": 0.1 / scale},
        "esscher": {"tilt": 0.1 / scale},
        "quantile": {"level": 0.99},
        "tvar": {"level": 0.9},
        "cost_of_capital": {"level": 0.95, "rate": 0.06},
        "proportional_hazard": {"exponent": 0.9},
        "wang": {"shift": 0.2},
        "dual_power": {"power": 3},
    }
    return [{"principle": name, **given} for name, given in parameters.items()]


class Draw:
    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.unit = self.pick([1e-6, 1.0, 1.0, 1e4, 1e12])

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def maybe_terms(self, field, chance, unit):
        return {field: self.pick(terms(unit))} if self.rng.random() < chance else {}

    def claim(self, turn=None):
        laws = severities(self.unit)
        severity = self.pick(laws) if turn is None else laws[turn % len(laws)]
        return {"severity": severity, **self.maybe_terms("per_claim", 0.4, self.unit)}

    def copula(self, dimension):
        return self.pick(copulas(dimension)) | {"survival": bool(self.rng.random() < 0.3)}

    def collective(self, turn=None):
        return {"model": "collective", "frequency": self.pick(FREQUENCIES), **self.claim(turn)}

    def individual(self, turn=None):
        counts = self.pick([[2], [1, 1], [10], [3, 4], [200]])
        risks = [
            {
                "count": count,
                "claim_probability": self.pick([1, 1, 0.5, 0.01]),
                **self.claim(None if k else turn),
            }
            for k, count in enumerate(counts)
        ]
        return {"model": "individual", "risks": risks, "copula": self.copula(sum(counts))}

    def couples(self, turn=None):
        group = {
            "count": self.pick([1, 500]),
            "claim_probabilities": [self.pick([0, 1e-4, 0.6, 1]), self.pick([0.02, 0.9])],
            "benefits": [self.unit, self.pick([0, 1, 2.5, math.pi]) * self.unit],
            "dependence": self.pick([0, 0.5, 1]),
        }
        return {"model": "couples", "couples": [group]}

    def lines(self, turn=None):
        portfolios = [
            self.collective(turn),
            self.collective() | self.maybe_terms("aggregate", 0.3, self.unit),
        ]
        portfolios += [self.couples()] * (self.rng.random() < 0.3)
        lines = [{"portfolio": portfolio} for portfolio in portfolios]
        return {"model": "lines", "lines": lines, "copula": self.copula(len(lines))}

    def portfolio(self):
        """Seeds in a row take every claim law in turn through every model."""
        models = [self.collective, self.individual, self.collective, self.individual, self.lines]
        model = self.couples if self.seed % 31 == 30 else models[self.seed % len(models)]
        return model(self.seed // len(models)) | self.maybe_terms("aggregate", 0.2, 3 * self.unit)
