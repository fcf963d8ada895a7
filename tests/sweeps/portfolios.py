"""Ordinary independent portfolios from the whole catalogue, and awkward things to ask of them.

Amounts are mostly small multiples of one unit, so that atoms, deductibles and limits coincide.
"""

import math
import random

import numpy as np

from tests.support.rounded.catalogue import count_of, loss_of

UNITS = [1, 1, 1, 1000, 0.01, 250_000, 1.0837, 1 / 3]  # the last two hide the unit
MULTIPLES = [1, 2, 3, 4, 5, 6, 7, 8, 10, 10, 12, 14, 15, 20, 25, 40]
TYPICAL_CLAIM = 10  # in units


def law(family, **parameters):
    return {"family": family, **parameters}


class Portfolios:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.unit = self.pick(*UNITS)

    def pick(self, *choices):
        return self.random.choice(choices)

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, draw, least, most):
        return [draw() for _ in range(self.random.randint(least, most))]

    def weights(self, count):
        weights = [self.pick(1, 1, 2, 5, 0.01) for _ in range(count)]
        return [weight / sum(weights) for weight in weights]

    def amount(self, claims=1):
        """About as much as so many claims."""
        multiple = max(round(self.pick(*MULTIPLES) * claims), 1)
        return self.unit * (multiple + (self.pick(0.5, 0.37, 0.001) if self.chance(0.06) else 0))

    def continuous(self):
        pick, size = self.pick, self.amount()
        index, shape = pick(0.8, 1.5, 2.5, 4, 9), pick(0.4, 1, 2, 5, 60)
        moments = {"mean": size, "variance": size**2 * pick(1e-4, 0.05, 0.5, 3)}
        return pick(
            law("exponential", **pick({"mean": size}, {"rate": 1 / size})),
            law("gamma", **pick(moments, {"shape": shape, "scale": size / shape})),
            law("lognormal", **pick(moments, {"mu": math.log(size), "sigma": pick(0.02, 0.5, 2)})),
            law("weibull", **pick(moments, {"shape": shape, "scale": size})),
            law("inverse_gaussian", **pick(moments, {"mean": size, "shape": size * shape})),
            law("lomax", shape=index, scale=size * index),
            law("pareto", shape=index, minimum=size),
            law(
                "generalized_pareto",
                shape=pick(-2, -0.5, 0, 0.3, 1.2),
                scale=size,
                location=pick(0, self.amount()),
            ),
            law("burr", shape=index / 2, power=pick(0.8, 2, 6), scale=size),
            law("log_logistic", shape=index, scale=size),
            law("log_gamma", shape=pick(0.5, 1, 3), rate=index, scale=size),
            law("inverse_gamma", shape=index, scale=size * index),
            law("scaled_beta", a=shape, b=pick(0.5, 1, 3), scale=size),
            law("uniform", minimum=(least := pick(0, self.amount())), maximum=least + size),
        )

    def stepped(self):
        listed = self.some(self.amount, 2, 4) + self.pick([], [], [0], [self.amount(30)])
        return self.pick(
            law("constant", amount=self.amount()),
            law("discrete", amounts=listed, probabilities=self.weights(len(listed))),
            law("discrete", amounts=listed[:2], probabilities=self.weights(2)),
            law("empirical", amounts=[self.unit * self.random.randint(1, 60) for _ in range(30)]),
            law("geometric", mean=self.pick(1.5, 10)) if self.unit == 1 else None,
        ) or law("constant", amount=self.amount())

    def simple_severity(self):
        return self.stepped() if self.chance(0.4) else self.continuous()

    def truncated(self):
        """With its ends on atoms, or where the base has some probability beyond them."""
        minimum = self.amount()
        maximum = minimum + self.amount()
        base = self.pick(
            law("lognormal", mu=math.log(minimum) + self.pick(-6, -1, 1), sigma=self.pick(1, 2)),
            law("weibull", shape=self.pick(0.3, 2), scale=minimum / self.pick(0.5, 3)),
            law("lomax", shape=self.pick(0.8, 2.5), scale=self.amount()),
            law("gamma", shape=self.pick(0.4, 5), scale=minimum / 3),
            law("empirical", amounts=[minimum / 2, minimum, maximum, 2 * maximum]),
        )
        ends = {"minimum": minimum, **self.pick({}, {"maximum": maximum})}
        return law("truncated", base=base, **ends)

    def severity(self):
        if self.chance(0.8):
            return self.simple_severity()
        if self.chance(0.25):
            return self.truncated()
        if self.chance(0.6):
            components = self.some(self.simple_severity, 2, 3)
            return law("mixture", components=components, weights=self.weights(len(components)))
        threshold = self.amount()
        body = self.pick(
            law("lognormal", mu=math.log(threshold), sigma=1),
            law("empirical", amounts=[threshold, self.amount(), self.amount(), 2 * threshold]),
        )
        tail = self.pick(
            law("generalized_pareto", shape=0.4, scale=self.amount(), location=threshold),
            law("exponential", mean=threshold),
            law("empirical", amounts=[threshold, threshold + self.amount()]),
        )
        large = self.pick({}, {"tail_probability": 0.05})
        return law("splice", body=body, tail=tail, threshold=threshold, **large)

    def simple_frequency(self):
        pick = self.pick
        mean, size = pick(0.05, 0.5, 1, 1, 2, 3, 8, 30), pick(0.3, 2, 50)
        variance = mean + mean**2 / size
        return pick(
            *[law("poisson", mean=mean)] * 4,
            law("negative_binomial", mean=mean, **pick({"size": size}, {"variance": variance})),
            law("binomial", trials=pick(1, 3, 20), probability=pick(0.02, 0.5, 0.95)),
            law("poisson_inverse_gaussian", mean=mean, variance=variance),
            law("delaporte", poisson_mean=pick(0.2, 2), negative_binomial_mean=mean, size=size),
            law("logarithmic", **pick({"probability": pick(0.1, 0.9)}, {"mean": 1 + mean})),
            law("constant", count=pick(1, 2, 3, 7)),
            law("discrete", probabilities=self.weights(pick(2, 3, 6))),
        )

    def frequency(self):
        if self.chance(0.02):  # rarely, for it is dear to both engines
            return law("poisson_gamma_gamma", a=self.pick(0.5, 3), alpha=self.pick(2.5, 6), beta=2)
        if self.chance(0.85):
            return self.simple_frequency()
        components = self.some(self.simple_frequency, 2, 2)
        return self.pick(
            law("zero_modified", base=components[0], zero_probability=self.pick(0, 0.3, 0.9)),
            law("mixture", components=components, weights=self.weights(2)),
        )

    def terms(self, claims=1):
        options = [
            (0.6, "deductible", self.amount(claims / 2)),
            (0.7, "limit", self.amount(claims)),
            (0.25, "share", self.pick(0.5, 0.8, 0.35)),
            (0.15, "inflation", self.pick(0.05, 0.25, -0.2)),
            (0.25, "franchise", True),
            (0.3, "side", "retained"),
        ]
        return {name: value for chance, name, value in options if self.chance(chance)}

    def claim(self):
        terms = {"per_claim": self.terms()} if self.chance(0.45) else {}
        return {"severity": self.severity(), **terms}

    def lives(self):
        return {"count": self.pick(1, 1, 2, 5, 40), "claim_probability": self.pick(0.01, 0.2, 0.6)}

    def risk(self):
        certain = {"claim_probability": 1, "count": self.pick(1, 2)} if self.chance(0.25) else {}
        return self.lives() | certain | self.claim()

    def couple(self):
        return {
            "count": self.pick(1, 3, 30),
            "claim_probabilities": self.some(lambda: self.pick(0.01, 0.1, 0.5), 2, 2),
            "benefits": self.some(self.amount, 2, 2),
            "dependence": self.pick(0, 0.3, 1),
        }

    def portfolio(self, depth=0):
        model = self.pick(*["collective"] * 5, "individual", "individual", "couples", "lines")
        if model == "individual":
            fields = {"risks": self.some(self.risk, 1, 3)}
        elif model == "couples":
            singles = self.some(lambda: self.lives() | {"benefit": self.amount()}, 0, 2)
            fields = {"couples": self.some(self.couple, 1, 2), "singles": singles}
        elif model == "lines" and depth < 2:
            fields = {"lines": self.some(lambda: {"portfolio": self.portfolio(depth + 1)}, 2, 2)}
        else:
            model, policies = "collective", self.pick(1, 1, 1, 1, 1, 2, 10)
            fields = {"frequency": self.frequency(), "policies": policies, **self.claim()}
        portfolio = {"model": model, **fields}
        if self.chance(0.5 if depth else 0.25):
            portfolio["aggregate"] = self.terms(max(expected_claims(portfolio), 1))
        return portfolio

    def amounts(self, portfolio, count):
        """On, beside and between the atoms and limits."""
        with np.errstate(all="ignore"):
            corners = [0, *(corner for corner in loss_of(portfolio).corners if corner > 0)]
        claims = max(expected_claims(portfolio), 1)

        def one():
            among = corners[: self.pick(3, 6, None)]  # the first are those of a single claim
            corner = self.pick(*among) if len(corners) > 1 else self.amount(claims)
            on = self.pick(corner, corner, corner + self.pick(*corners), self.amount(claims))
            beside = on * (1 + self.pick(-1, 1) * self.pick(1e-9, 1e-6, 1e-3))
            between = self.unit * TYPICAL_CLAIM * claims * self.random.lognormvariate(0, 0.8)
            return float(f"{self.pick(on, on, beside, between):.15g}")

        return self.some(one, count, count)

    def level(self):
        return self.pick(0.05, 0.3, 0.5, 0.75, 0.9, 0.99, 0.995, 0.9999, 0.999999)

    def principle(self):
        """One that respects stochastic order."""
        name, parameters = self.pick(
            ("tvar", {"level": self.level()}),
            ("cost_of_capital", {"level": self.level(), "rate": 0.06}),
            ("dual_power", {"power": self.pick(1.5, 10)}),
            ("proportional_hazard", {"exponent": self.pick(0.6, 0.9)}),
            ("wang", {"shift": self.pick(0.2, 1)}),
            ("exponential", {"risk_aversion": self.pick(0.002, 0.05) / self.unit}),
        )
        return {"principle": name, **parameters}

    def request(self):
        """A use case's name and its body."""
        portfolio = self.portfolio()
        body = {"portfolio": portfolio, "tolerance": self.pick(1e-6, 1e-6, 1e-4, 1e-3)}
        if self.chance(0.12):
            return "premiums", body | {"principles": [self.principle()]}
        levels = self.some(self.level, 0, 1)
        amounts = self.amounts(portfolio, self.pick(1, 2) - len(levels))
        return "distributions", body | {"levels": levels, "amounts": amounts}


def expected_claims(portfolio):
    if portfolio["model"] == "collective":
        return float(portfolio["policies"] * count_of(portfolio["frequency"]).mean)
    lives = [*portfolio.get("risks", []), *portfolio.get("singles", [])]
    return (
        sum(group["count"] * group["claim_probability"] for group in lives)
        + sum(
            each["count"] * sum(each["claim_probabilities"])
            for each in portfolio.get("couples", [])
        )
        + sum(expected_claims(line["portfolio"]) for line in portfolio.get("lines", []))
    )
