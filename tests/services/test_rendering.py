import csv
import io
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from app.core.budget import Budget
from app.formats.csv_out import write_csv
from app.schemas.simulations import SimulationRequest
from app.services import simulations
from app.services.catalogue import USE_CASES
from app.services.rendering import render
from app.services.rendering.losses import loss_chart
from app.services.rendering.ruin import ruin_chart
from tests.support.paths import ROOT

EXPONENTIAL = {"family": "exponential", "mean": 1}
GAMMA_TOTAL = {"model": "individual", "risks": [{"count": 5, "severity": EXPONENTIAL}]}
PROCESS = {"model": "classical", "claim_rate": 1, "loading": 0.25, "severity": EXPONENTIAL}
TVAR = {"principle": "tvar", "level": 0.99}


def collective(claims, severity, **terms):
    frequency = {"family": "poisson", "mean": claims}
    return {"model": "collective", "frequency": frequency, "severity": severity, **terms}


def answered(name, **body):
    if name == "simulations":
        request = SimulationRequest.model_validate(body | {"scenarios": 5000, "seed": 1})
        plan = simulations.plan_simulation(request)
        summary = simulations.simulate_chunk(request, plan, 0)
        return request, simulations.finish_simulation(request, plan, summary)
    request = USE_CASES[name].request.model_validate(body)
    return request, USE_CASES[name].run(request, budget=Budget())


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def table(content):
    return list(csv.DictReader(io.StringIO(content.decode())))


def estimates(node):
    if isinstance(node, dict) and "method" in node:
        yield node["value"]
    for child in node.values() if isinstance(node, dict) else node:
        if isinstance(child, dict | list):
            yield from estimates(child)


CASES = {
    "premiums": ("premiums", "TVaR 0.99", {"portfolio": GAMMA_TOTAL, "principles": [TVAR]}),
    "no mean": (
        "premiums",
        "do not exist: mean, TVaR 0.99",
        {
            "portfolio": collective(2, {"family": "lomax", "shape": 0.6, "scale": 1}),
            "principles": [TVAR],
        },
    ),
    "no loss": ("premiums", "mean: 0", {"portfolio": collective(0, EXPONENTIAL)}),
    "atoms": (
        "distributions",
        "Distribution function",
        {
            "portfolio": collective(2, EXPONENTIAL, per_claim={"limit": 1}),
            "levels": [0.9],
            "amounts": [0, 1],
        },
    ),
    "ruin": (
        "ruin-probabilities",
        "required capital 21.91",
        {
            "process": PROCESS,
            "capital": [5, 0],
            "target_probability": 0.01,
            "approximations": ["de_vylder"],
        },
    ),
    "certain ruin": ("ruin-probabilities", "Warning", {"process": PROCESS | {"loading": 0}}),
    "dependence": (
        "studies-dependence",
        "survival clayton",
        {
            "portfolio": GAMMA_TOTAL,
            "principle": {"principle": "variance", "loading": 1},
            "copulas": [{"family": "clayton", "survival": True}],
            "taus": [0.5, 0, 0.2],
            "tolerance": 1e-3,
        },
    ),
    "robustness": (
        "studies-robustness",
        "the aim, 0.05",
        {
            "portfolio": collective(10, EXPONENTIAL),
            "level": 0.95,
            "approximations": ["exact", "normal"],
            "contaminant": {"severity": EXPONENTIAL | {"mean": 3}},
            "epsilons": [0, 0.1],
        },
    ),
    "simulated loss": (
        "simulations",
        "from 5,000 scenarios",
        {"portfolio": GAMMA_TOTAL, "principles": [TVAR], "levels": [0.9], "amounts": [4]},
    ),
    "simulated ruin": (
        "simulations",
        "Ruin within 10, from 5,000 paths",
        {"process": PROCESS, "capital": [0, 3], "horizon": 10},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_result_has_a_chart_and_a_table_of_all_its_figures(case):
    name, words, body = CASES[case]
    request, response = answered(name, **body)
    assert words in " ".join(texts(render(request, response, "svg")[0]))
    rows = table(render(request, response, "csv")[0])
    tabled = [float(row["value"]) if row["value"] else None for row in rows if row["method"]]
    assert sorted(tabled, key=str) == sorted(estimates(response.model_dump()), key=str)
    notes = [row["note"] for row in rows if row["figure"] == "warning"]
    assert notes == [warning.detail for warning in response.warnings]


def test_the_curves_drawn_are_the_true_ones():
    body, tail = loss_chart(*answered("premiums", portfolio=GAMMA_TOTAL), Budget()).panels
    assert body.series[0].y == pytest.approx(stats.gamma.pdf(body.series[0].x, 5), abs=3e-4)
    assert tail.series[0].y == pytest.approx(stats.gamma.sf(tail.series[0].x, 5), rel=1e-3)
    answer = answered("ruin-probabilities", process=PROCESS, capital=[20])
    curve = ruin_chart(*answer, Budget()).panels[0].series[0]
    assert curve.y == pytest.approx(0.8 * np.exp(-0.2 * np.array(curve.x)), rel=3e-3)


def test_names_stay_text():
    names = ['<script>alert("x")</script>', r"$\frac{1}{$ & \ufffe", "=SUM(A1);+1", "_東京\uffff"]
    portfolio = {
        "model": "individual",
        "risks": [{"name": n, "severity": EXPONENTIAL} for n in names],
    }
    principles = [{"principle": "standard_deviation", "loading": 1}]
    answer = answered("premiums", portfolio=portfolio, principles=principles, allocate=True)
    svg = render(*answer, "svg")[0]
    assert {*names[:3], "_東京 "} <= set(texts(svg))
    assert b"<script" not in svg
    assert render(*answer, "png")[0].startswith(b"\x89PNG")
    assert "'=SUM(A1);'+1" in [row["at"] for row in table(render(*answer, "csv")[0])]


@given(st.text('=+-@ \t\r\n";,a1＝', max_size=8))
def test_no_text_becomes_a_formula_under_either_delimiter(text):
    content = write_csv(["name", "value"], [{"name": text, "value": 1.5}]).decode()
    for delimiter in ",;":
        cells = [
            cell for row in csv.reader(io.StringIO(content), delimiter=delimiter) for cell in row
        ]
        assert not any(cell.lstrip().startswith(tuple("=+-@＝")) for cell in cells)


def test_threads_draw_the_same_bytes():
    answer = answered("ruin-probabilities", process=PROCESS, capital=[1, 2])
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(lambda _: render(*answer, "svg"), range(3)))) == 1


def test_matplotlib_is_loaded_only_for_a_picture():
    code = "import sys, app.main, app.services.rendering; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, timeout=120).returncode == 0


def test_the_chart_in_the_docs_has_the_figures_of_its_request():
    body = json.loads((ROOT / "examples/premiums/poisson-lognormal-charted.json").read_text())
    drawn = texts(render(*answered("premiums", **body), "svg")[0])
    kept = texts((ROOT / "docs/loss-distribution.svg").read_bytes())
    assert "quantile 0.995: 2,136" in drawn
    assert [text for text in kept if ": " in text] == [text for text in drawn if ": " in text]


def test_a_loss_with_few_values_is_drawn_in_steps():
    portfolio = collective(3, {"family": "constant", "amount": 1})
    chart = loss_chart(*answered("distributions", portfolio=portfolio), Budget())
    assert [panel.series[0].style for panel in chart.panels] == ["steps", "steps"]


def test_no_curve_joins_pairs_of_capitals():
    body = json.loads((ROOT / "examples/ruin-probabilities/two-lines-either.json").read_text())
    body |= {"capital": [[1, 2], [2, 1]], "tolerance": 0.05}
    chart = ruin_chart(*answered("ruin-probabilities", **body), Budget())
    assert {series.style for series in chart.panels[0].series} == {"dots"}
