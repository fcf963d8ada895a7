"""The answer printed in the README is true, and its request gets one like it."""

import json
import re

import numpy as np
from scipy import fft, stats

from tests.support.estimates import assert_covers
from tests.support.paths import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_first_screen_shows_a_real_answer(client):
    route, body = re.search(
        r"curl -s http://127.0.0.1:8000(\S+) .*?-d '(.*?)'", README, re.DOTALL
    ).groups()
    printed = json.loads(re.search(r"```json\n(.*?)```", README, re.DOTALL).group(1))
    answer = client.post(route, json=json.loads(body)).json()
    assert answer.keys() == printed.keys()
    assert (answer["warnings"], answer["version"]) == (printed["warnings"], printed["version"])
    assert list(answer["moments"]) == list(printed["moments"])
    moments, quantile = _truths(json.loads(body))
    for figures in (answer, printed):
        assert_covers(list(figures["moments"].values()), moments)
        assert_covers(figures["premiums"], [quantile], known_to=1e-8)
    assert _but_for_digits(answer) == _but_for_digits(printed)


def _but_for_digits(answer):
    figures = [*answer["moments"].values(), *answer["premiums"]]
    return [figure | {"value": None, "error": None} for figure in figures]


def _truths(request):
    """The moments from the cumulants, and the quantile from claims rounded to a very fine step."""
    portfolio, level = request["portfolio"], request["principles"][0]["level"]
    count, mean = portfolio["frequency"]["mean"], portfolio["severity"]["mean"]
    spread = 1 + portfolio["severity"]["variance"] / mean**2
    k1, k2, k3, k4 = (count * mean**k * spread ** (k * (k - 1) / 2) for k in (1, 2, 3, 4))
    claim = stats.lognorm(np.log(spread) ** 0.5, scale=mean / spread**0.5)
    ends = (np.arange(2**20) + 0.5) * 4 * k1 / 2**20
    damping = np.exp(-15 * np.arange(2**20) / 2**20)
    transform = fft.rfft(np.diff(claim.cdf(ends), prepend=0) * damping)
    cdf = np.cumsum(fft.irfft(np.exp(count * (transform - 1))) / damping)
    cell = np.argmax(cdf >= level)
    quantile = np.interp(level, cdf[cell - 1 : cell + 1], ends[cell - 1 : cell + 1])
    return [k1, k2, k2**0.5, k3 / k2**1.5, k4 / k2**2], quantile
