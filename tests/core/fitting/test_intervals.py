"""A layer's interval: against a search of every law on a grid, and by its coverage."""

import numpy as np
import pytest
from scipy import optimize, stats

from app.core.fitting.experience import YearlyCounts, mean_excesses
from app.core.fitting.intervals import LayerMean, LikelihoodRegion
from app.core.fitting.losses import Losses
from app.services.fits.loss_laws import LawFitter
from tests.support.uploads import as_csv, rate
from tests.sweeps.experience_coverage import outcomes


def losses_above_one(amounts):
    return Losses.of(amounts, amounts, np.ones(amounts.size), np.ones(amounts.size))


def lognormal(index, bend):
    """By the slope and the bend of its log density at 1, in which its Pareto limit is near."""
    return stats.lognorm(bend**-0.5, scale=np.exp(-index / bend))


GRIDS = {
    "lognormal": (lognormal, np.linspace(-2, 3, 130), np.linspace(0.07, 1.8, 130) ** 2),
    "lomax": (
        lambda xi, spread: stats.genpareto(xi, scale=np.where(spread > xi, spread - xi, np.nan)),
        np.linspace(1e-4, 1.3, 130),
        np.linspace(0.3, 3, 130),
    ),
}


@pytest.mark.parametrize(
    ("family", "draw", "at_limit"),
    [
        ("lognormal", lambda levels: stats.lognorm(1).isf(levels / 2), False),
        ("lomax", lambda levels: 1 + stats.lomax(3, scale=4).isf(levels), False),
        ("lomax", lambda levels: 1 + stats.gamma(1.1).isf(levels), True),
    ],
)
def test_the_ends_are_the_extremes_among_the_laws_not_rejected(family, draw, at_limit):
    amounts = draw((np.arange(40) + 0.5) / 40)
    losses = losses_above_one(amounts)
    with np.errstate(all="ignore"):
        found = LawFitter(losses, None, 1.0).fit(family, at_limit=at_limit).found
        ends = LikelihoodRegion(found, 1.0).interval(LayerMean(losses, 5, 10), (1e-9, 1e-9))
        law, first, second = GRIDS[family]
        laws = law(first[:, None, None], second[None, :, None])
        heights = (laws.logpdf(amounts) - laws.logsf(1)).sum(axis=2)
        means = 10 * (laws.sf(5 + (np.arange(40) + 0.5) / 4) / laws.sf(1)).mean(axis=2)
    fall = 20 * np.log1p(stats.t.ppf(0.95, 38) ** 2 / 38)
    inside = means[heights >= found.fit.log_likelihood - fall]
    assert ends == pytest.approx((inside.min(), inside.max()), rel=0.05)


@pytest.mark.parametrize("size", [30, 300, 6000])
def test_the_error_reaches_the_cost_at_the_root_of_the_score(size):
    logs = stats.truncnorm(-0.5, np.inf, 0.5).rvs(size, random_state=size)

    def score(parameters):
        law = stats.truncnorm(-parameters[0] / parameters[1], np.inf, *parameters)
        return law.mean() - logs.mean(), law.var() - logs.var()

    mu, sigma = optimize.fsolve(score, [0.5, 1], xtol=1e-13)
    z = (mu - np.log(20)) / sigma
    excess = np.exp(mu + sigma**2 / 2) * stats.norm.cdf(z + sigma) - 20 * stats.norm.cdf(z)
    content = as_csv(year=np.full(size, 2024), loss=np.exp(logs))
    (fit,) = rate(content, "lognormal", truncation=1, layers=["unlimited xs 20"]).fits
    cost = fit.layers[0].expected_loss
    assert abs(cost.value - size * excess / stats.norm.cdf(mu / sigma)) < cost.error / 10
    assert cost.error < 1e-5 * cost.value


@pytest.mark.parametrize("contagion", [0, 0.1])
@pytest.mark.parametrize("claims", [30, 1000])
def test_the_claim_rate_is_covered(claims, contagion):
    rng, exposures = np.random.default_rng(claims), 1.1 ** np.arange(8)
    factors = rng.gamma(1 / contagion, contagion, (1500, 8)) if contagion else np.ones((1500, 8))
    covered = []
    for counts in rng.poisson(claims * factors * exposures / exposures.sum()):
        below, above = YearlyCounts(counts, exposures).log_margins()
        covered.append(-below <= np.log(claims / counts.sum()) <= above)
    assert 0.86 <= np.mean(covered) <= 0.94


def test_the_true_cost_is_covered():
    """A short form of the sweep."""
    cases = [(seed, "pareto", size) for seed in range(32) for size in (30, 100, 1000)]
    cases += [(seed, "lognormal", 30) for seed in range(12)]
    sides = [side for case in cases for _, _, side in outcomes(*case)]
    assert 0.86 <= np.mean(np.equal(sides, 0)) <= 0.94


def test_mean_excesses_are_the_means_of_the_excesses():
    amounts = np.array([1.0, 2, 4, 9])
    assert mean_excesses(losses_above_one(amounts)) == pytest.approx([4, 4.5, 5])
