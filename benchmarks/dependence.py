"""Exact quantiles under a copula: beside PAL's simulation, and for large portfolios."""

import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.harness import Measurement, Row, measure
from benchmarks.peers import PAL, run_peer

ACCURACY = 1e-4
W4 = {
    "clayton": {"family": "exponential", "mean": 1},
    "gumbel": {"family": "exponential", "mean": 1},
    "gaussian": {"family": "gamma", "shape": 0.5, "scale": 1},
    "student_t": {"family": "gamma", "shape": 0.5, "scale": 1},
}
CLAIMS = {
    "lognormal claims": lambda k: {"family": "lognormal", "mu": 7 + k % 50 / 25, "sigma": 1.2},
    "fixed benefits": lambda k: {"family": "constant", "amount": 1000 * (1 + k % 50)},
}


def _quantile(portfolio: dict[str, Any], tolerance: float = ACCURACY) -> list[float]:
    """The 0.995 premium, with the moments that every answer carries."""
    from app.core.budget import Budget
    from app.schemas.premiums import PremiumsRequest
    from app.services.premiums import price_premiums

    principles = [{"principle": "quantile", "level": 0.995}]
    body = {"portfolio": portfolio, "principles": principles, "tolerance": tolerance}
    response = price_premiums(PremiumsRequest.model_validate(body), budget=Budget(1e10))
    return [response.premiums[0].value]


def _row(work: str, portfolio: dict[str, Any], **fields: Any) -> Row:
    """The reference is the same engine's figure at a thousandth of the tolerance."""
    reference = _quantile(portfolio, ACCURACY / 1000)
    ours = measure(lambda: _quantile(portfolio))
    return Row(work, ours, reference=reference, accuracy=ACCURACY, **fields)


def w4_exact() -> Iterator[Row]:
    for family, severity in W4.items():
        copula = {"family": family, "tau": 0.5}
        copula |= {"degrees_of_freedom": 4} if family == "student_t" else {}
        risks = [{"count": 10, "severity": severity}]
        peer = run_peer(PAL, "pal_simulation.py", family)
        if isinstance(peer, Measurement):
            peer = replace(peer, values=peer.values[-1:])
        work = f"10 risks, {family} at tau 0.5, quantile 0.995, against a million scenarios"
        portfolio = {"model": "individual", "risks": risks, "copula": copula}
        yield _row(work, portfolio, peers=[peer])


def _book(claims: str, groups: int) -> dict[str, Any]:
    risks = [
        {
            "count": 100_000 // groups,
            "claim_probability": 0.005 + 0.025 * k / groups,
            "severity": CLAIMS[claims](k * max(50 // groups, 1)),
        }
        for k in range(groups)
    ]
    return {"model": "individual", "risks": risks, "copula": {"family": "clayton", "tau": 0.3}}


def large_portfolio() -> Iterator[Row]:
    for claims in CLAIMS:
        tracemalloc.start()
        _quantile(_book(claims, 50))
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        work = (
            f"100,000 policies in 50 groups, {claims}, Clayton at tau 0.3, quantile 0.995 "
            f"(allocates {megabytes:.0f} MB at its peak)"
        )
        yield _row(work, _book(claims, 50))


def growth_with_groups() -> Iterator[Row]:
    for claims in CLAIMS:
        for groups in (10, 50, 250):
            ours = measure(partial(_quantile, _book(claims, groups)))
            work = f"100,000 policies in {groups} groups, {claims}, Clayton at tau 0.3"
            yield Row(work, ours)


BENCHMARKS = {"W4-exact": w4_exact, "policies": large_portfolio, "groups": growth_with_groups}
