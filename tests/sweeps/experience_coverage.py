"""Counts how often experience rating's 90% intervals hold the true cost of a layer.

python -m tests.sweeps.experience_coverage FIRST_SEED LAST_SEED [FAMILY ...]

Each seed invents one history for each family and size, and the route rates it under that family.
Seeds take turns at 5 or 10 years, and at Poisson or over-dispersed counts. Exposure grows, amounts
inflate, and losses below a fixed threshold go unrecorded. The truths are SciPy's quadratures. A
history that gets no price counts as a miss.
"""

import sys
from collections import defaultdict
from functools import cache

import numpy as np
from scipy import integrate, stats

from tests.support.uploads import as_csv, rate

THRESHOLD, TREND, TARGET_YEAR = 100.0, 0.03, 2025
LAWS = {
    "pareto": stats.pareto(1.6, scale=THRESHOLD / 2),
    "lognormal": stats.lognorm(1.3, scale=60),
    "lomax": stats.lomax(2.5, scale=300),
    "weibull": stats.weibull_min(0.6, scale=120),
    "gamma": stats.gamma(1.5, scale=150),
}
SIZES = (30, 100, 1000)
LAYERS = {"low": (0.9, 0.4), "high": (0.03, 0.005)}
"""The chances that a loss above the threshold enters the layer, and that it exhausts it."""
CONTAGION = 0.09


@cache
def layers_of(family):
    """Each layer's text, and the true mean in it of a loss above the threshold."""
    law, layers = LAWS[family], []
    above = law.sf(THRESHOLD)
    for chances in LAYERS.values():
        start, end = np.ceil(law.isf(above * np.array(chances)))
        layers.append((f"{end - start} xs {start}", integrate.quad(law.sf, start, end)[0] / above))
    return layers


def history(rng, family, size, years, contagion):
    """The file, the form, and the true count above the as-if threshold in the target year."""
    law, calendar = LAWS[family], np.arange(TARGET_YEAR - years, TARGET_YEAR)
    exposures, factors = 1.06 ** np.arange(years), (1 + TREND) ** (TARGET_YEAR - calendar)
    truncation, claim_rate = THRESHOLD / factors[0], size / exposures.sum()
    recorded = law.sf(truncation * factors)
    means = claim_rate * exposures * recorded / law.sf(THRESHOLD)
    counts = rng.poisson(means * (rng.gamma(1 / contagion, contagion, years) if contagion else 1))
    places = np.repeat(np.arange(years), counts)
    losses = law.isf(recorded[places] * rng.random(places.size)) / factors[places]
    form = {
        "truncation": truncation,
        "trend": TREND,
        "first_year": int(calendar[0]),
        "last_year": int(calendar[-1]),
        "exposures": [f"{year}={one}" for year, one in zip(calendar, exposures, strict=True)],
        "target_exposure": 2,
    }
    return as_csv(year=calendar[places], loss=losses), form, 2 * claim_rate


def outcomes(seed, family, size):
    """For each layer, what kind of history it was, and where the truth lay: −1, 0 or 1."""
    rng = np.random.default_rng([seed, list(LAWS).index(family), size])
    years, contagion = (5, 10)[seed % 2], (0, CONTAGION)[seed // 2 % 2]
    content, form, claims = history(rng, family, size, years, contagion)
    texts, means = zip(*layers_of(family), strict=True)
    fits = rate(content, family, layers=list(texts), **form).fits
    kinds = family, f"{size} claims", f"{years} years", "over-dispersed" if contagion else "Poisson"
    for at, layer in enumerate(LAYERS):
        lower, upper = fits[0].layers[at].interval if fits else (0, 0)
        truth = claims * means[at]
        yield layer, kinds, int(truth > upper) - int(truth < lower)


def main(first, last, *families):
    found = defaultdict(lambda: defaultdict(list))
    for seed in range(int(first), int(last) + 1):
        for family in families or LAWS:
            for size in SIZES:
                for layer, kinds, side in outcomes(seed, family, size):
                    for place, kind in enumerate(["all", *kinds]):
                        found[place, kind][layer].append(side)
    print("| Histories | Number | Low layer | High layer |\n|---|---|---|---|")
    for (_, kind), layers in sorted(found.items(), key=lambda item: item[0][0]):
        shares = [
            f"{np.mean(np.equal(sides, 0)):.1%} ({np.mean(np.equal(sides, 1)):.1%} above)"
            for sides in layers.values()
        ]
        print(f"| {kind} | {len(layers['low'])} | {' | '.join(shares)} |")
    overall = [np.mean(np.equal(sides, 0)) for sides in found[0, "all"].values()]
    return not all(0.86 <= share <= 0.94 for share in overall)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
