"""Ultimate ruin with heavy-tailed claims: independent, and all of Heilpern's table 1."""

from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Row, measure
from benchmarks.peers import ACTUAR, run_peer

CAPITALS = [0, 4, 20, 60, 100, 200, 400, 600]
PROCESS = {
    "model": "classical",
    "claim_rate": 4,
    "premium_rate": 24,
    "severity": {"family": "lomax", "shape": 2, "scale": 3},
}
COPULAS = [
    None,
    {"family": "clayton", "theta": 2 / 3, "survival": True},
    {"family": "clayton", "theta": 2, "survival": True},
    {"family": "comonotonic"},
]
INDEPENDENT = [
    *(0.5, 0.320094321035, 0.140157386902, 0.0550494361497),
    *(0.0331514519699, 0.0162035730356, 0.00788961376216, 0.00519420516356),
]
DEPENDENT = [
    *(0.3803062, 0.2081571, 0.1264293, 0.1051975, 0.1005013, 0.0968608, 0.0949995, 0.0943728),
    *(0.3451739, 0.1816396, 0.1253702, 0.1117874, 0.1087736, 0.1064298, 0.1052283, 0.1048232),
    *(0.3333333, 0.1779465, 0.1301067, 0.1180848, 0.1153918, 0.1132908, 0.1122114, 0.1118470),
]


def _ruin(copula: dict[str, Any] | None, tolerance: float) -> list[float]:
    from app.core.budget import Budget
    from app.schemas.ruin import RuinRequest
    from app.services.ruin import ruin_probabilities

    body = {"process": {**PROCESS, "copula": copula}, "capital": CAPITALS, "tolerance": tolerance}
    response = ruin_probabilities(RuinRequest.model_validate(body), budget=Budget())
    return [estimate.value for estimate in response.probabilities]


def w5() -> Iterator[Row]:
    peers = [run_peer(ACTUAR, "actuar_ruin.R", "W5")]
    work = "Ultimate ruin, Lomax(2, 3) claims, 8 capitals to 600"
    yield Row(work, measure(lambda: _ruin(None, 1e-6)), peers, INDEPENDENT, 1e-6)


def table_1() -> Iterator[Row]:
    ours = measure(lambda: [value for copula in COPULAS for value in _ruin(copula, 1e-4)])
    work = "Heilpern's table 1 to 1e-4: W5, and under three copulas"
    yield Row(work, ours, reference=INDEPENDENT + DEPENDENT, accuracy=1e-4)


BENCHMARKS = {"W5": w5, "ruin-table": table_1}
