"""Sets the engines against proven bounds, on independent portfolios from the whole catalogue.

    python -m tests.sweeps.against_bounds FIRST_SEED COUNT [FINDINGS.jsonl]

Each figure's `value ± error` must meet the bounds of tests/support/rounded. One that does not is
printed with its request, and added to the file if one is named.
"""

import json
import math
import re
import statistics
import sys
import time
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from app.core.budget import Budget
from app.core.errors import InvalidModelError
from app.services.catalogue import USE_CASES
from app.services.guard import floating_point_guard
from tests.support.rounded import figures
from tests.support.rounded.catalogue import loss_of
from tests.sweeps.portfolios import Portfolios

OPERATIONS = 5e7  # a tenth of the default: errors must hold on any budget, though more will miss
ROUNDING = 1e-11  # of the bounds themselves, relative: amounts within 1e-12 count as one


@dataclass
class Outcome:
    tally: Counter = field(default_factory=Counter)
    widths: list = field(default_factory=list)
    outside: list = field(default_factory=list)


def answer_to(use_case, body):
    case = USE_CASES[use_case]
    with floating_point_guard():
        return case.run(case.request.model_validate(body), budget=Budget(OPERATIONS)).model_dump(
            mode="json"
        )


def bounded_figures(body, answer):
    """Each figure's label, what was stated, and its bounds."""
    loss = loss_of(body["portfolio"])
    yield "mean", answer["moments"]["mean"], loss.mean
    for k, amount in enumerate(body.get("amounts", [])):
        for name, bounds in figures.probabilities(loss, amount).items():
            yield f"{name}[{k}]", answer[name][k], bounds
        yield f"stop_loss[{k}]", answer["stop_loss"][k], figures.stop_loss(loss, amount)
    for k, level in enumerate(body.get("levels", [])):
        bounds = figures.quantile(loss, level, _reach(answer["quantiles"][k]))
        yield f"quantiles[{k}]", answer["quantiles"][k], bounds
        yield f"tvar[{k}]", answer["tvar"][k], figures.tvar(loss, level, bounds)
    for k, principle in enumerate(body.get("principles", [])):
        stated = answer["premiums"][k]
        yield f"premiums[{k}]", stated, figures.premium(loss, principle, _reach(stated))


def _reach(stated):
    return (stated["value"] or 0) + (stated["error"] or 0)


def misses(stated, lower, upper):
    if math.isnan(lower) or math.isnan(upper):
        return True  # a fault of the bounds, which must not pass for agreement
    if stated["value"] is None:
        return upper < math.inf and bool(re.search("infinite|no finite", stated["reason"]))
    value, error = stated["value"], math.inf if stated["error"] is None else stated["error"]
    return value + error < lower * (1 - ROUNDING) or value - error > upper * (1 + ROUNDING)


def judge(use_case, body):
    outcome = Outcome(Counter(requests=1))
    try:
        answer = answer_to(use_case, body)
    except InvalidModelError:
        outcome.tally["refused"] += 1
        return outcome
    outcome.tally["missed"] += any(w["code"] == "tolerance_not_met" for w in answer["warnings"])
    with np.errstate(all="ignore"):
        found = list(bounded_figures(body, answer))
    for label, stated, bounds in found:
        lower, upper = bounds.tolist()
        outcome.tally["figures"] += 1
        if stated["value"]:
            outcome.widths.append((upper - lower) / abs(stated["value"]))
        if misses(stated, lower, upper):
            outcome.outside.append({"figure": label, "stated": stated, "bounds": [lower, upper]})
    return outcome


def _report(seed, use_case, body, outside, findings):
    print(f"python -m tests.sweeps.against_bounds {seed} 1  # {use_case} {json.dumps(body)}")
    for each in outside:
        print("    {figure}: {stated} misses {bounds}".format(**each), flush=True)
        if findings:
            with open(findings, "a") as file:
                print(json.dumps({"seed": seed, "request": body, **each}), file=file)


def main(first, count, findings=None):
    tally, widths, started = Counter(), [], time.process_time()
    for seed in range(int(first), int(first) + int(count)):
        use_case, body = Portfolios(seed).request()
        try:
            outcome = judge(use_case, body)
        except Exception as crash:
            failure = {"figure": "the request", "stated": repr(crash), "bounds": None}
            outcome = Outcome(Counter(requests=1), outside=[failure])
        tally += outcome.tally + Counter(outside=len(outcome.outside))
        widths += outcome.widths
        if outcome.outside:
            _report(seed, use_case, body, outcome.outside, findings)
    requests = tally["requests"]
    print(
        f"{requests} requests ({tally['refused']} refused), {tally['figures']} figures, "
        f"{tally['outside']} outside; {tally['missed'] / requests:.1%} missed the tolerance; "
        f"median relative width of the bounds {statistics.median(widths or [math.nan]):.1e}; "
        f"{(time.process_time() - started) / requests:.2f} CPU-seconds a request"
    )
    return bool(tally["outside"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:4]))
