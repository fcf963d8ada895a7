"""Sets the exact engines against the simulation on extreme portfolios.

python -m tests.sweeps.against_simulation FIRST_SEED LAST_SEED

Each figure must agree within both errors, or be null with a reason, or its request be refused.
"""

import json
import re
import sys
import time
import traceback
from collections import Counter
from dataclasses import dataclass, field
from functools import reduce

from app.core.budget import Budget
from app.core.errors import InvalidModelError
from app.schemas.simulations import SimulationRequest
from app.services import simulations
from app.services.catalogue import USE_CASES
from app.services.guard import floating_point_guard
from tests.sweeps.extremes import Draw, principles

SCENARIOS = 100_000
TOLERANCE = 1e-4
OPERATIONS = 1e8
# 2.5 times a 95% interval is 4.9 standard errors, which chance passes once in a million figures.
INTERVALS = 2.5
FIELDS = ["premiums", "quantiles", "tvar", "survival", "mass", "stop_loss"]


@dataclass
class Outcome:
    tally: Counter = field(default_factory=Counter)
    verdicts: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)


def _exact(name, **body):
    use_case = USE_CASES[name]
    with floating_point_guard():
        request = use_case.request(**body, tolerance=TOLERANCE)
        return use_case.run(request, budget=Budget(OPERATIONS)).model_dump()


def _simulated(seed, **body):
    request = SimulationRequest(**body, scenarios=SCENARIOS, seed=seed)
    plan = simulations.plan_simulation(request)
    count = simulations.chunks_wanted(request, plan, None)
    chunks = (simulations.simulate_chunk(request, plan, index) for index in range(count))
    merged = reduce(simulations.merge_summaries, chunks)
    return simulations.finish_simulation(request, plan, merged).model_dump()


def _figures(answer):
    found = {f"moments.{name}": answer["moments"][name] for name in ("mean", "standard_deviation")}
    for name in FIELDS:
        found |= {f"{name}.{index}": figure for index, figure in enumerate(answer[name])}
    return found


def _is_distrusted(label, simulated):
    """Whether the simulation itself warns against the intervals of figures that weigh the tail."""
    doubts = [
        warning
        for warning in simulated["warnings"]
        if not re.match("The interval of the (skewness|kurtosis)", warning["detail"])
    ]
    return bool(doubts) and not label.startswith(("survival", "mass", "quantiles"))


def _verdict(exact, simulated, distrusted):
    if exact["value"] is None:
        claims_infinite = re.search("infinite|no finite", exact["reason"])
        return "fault" if claims_infinite and simulated["value"] is not None else "null"
    if exact["error"] is None:
        return "fault"
    if simulated["value"] is None:
        return "fault" if re.search("infinite|no finite", simulated["reason"]) else "unchecked"
    if distrusted or simulated["error"] is None:
        return "unchecked"
    errors = exact["error"] * (INTERVALS if exact["method"] == "monte_carlo" else 1)
    allowed = errors + INTERVALS * simulated["error"] + 1e-11 * abs(exact["value"])
    return "agrees" if abs(exact["value"] - simulated["value"]) <= allowed else "fault"


def compare(seed):
    draw, outcome = Draw(seed), Outcome()
    portfolio, levels = draw.portfolio(), [0.3, 0.98]
    try:
        rough = _simulated(seed + 10**6, portfolio=portfolio, levels=[0.6, 0.99])["quantiles"]
        amounts = [min(max(float(f"{q['value'] or draw.unit:.3g}"), 1e-20), 1e20) for q in rough]
        if re.search("log_gamma|scaled_beta|generalized_pareto", json.dumps(portfolio)):
            # These can crowd within rounding of an end, where floating point makes an atom.
            amounts = [1.003 * amount for amount in amounts]
        asked = {"portfolio": portfolio, "levels": levels, "amounts": amounts}
        priced = {"portfolio": portfolio, "principles": principles(amounts[1])}
        exact = _exact("distributions", **asked) | _exact("premiums", **priced)
        simulated = _simulated(seed, **asked | priced)
    except InvalidModelError as refusal:
        outcome.tally["refused"] += 1
        # The guard's refusal stands in for a fault: these numbers are all within range.
        if "range of floating point" in refusal.detail:
            outcome.faults.append(refusal.detail)
        return outcome
    theirs = _figures(simulated)
    for label, figure in _figures(exact).items():
        verdict = _verdict(figure, theirs[label], _is_distrusted(label, simulated))
        outcome.tally[verdict] += 1
        outcome.verdicts[label] = verdict
        if verdict == "fault":
            shown = [
                {key: side.get(key) for key in ("value", "error", "reason") if key in side}
                for side in (figure, theirs[label])
            ]
            outcome.faults.append(f"{label}: exact {shown[0]}, simulated {shown[1]}")
    return outcome


def main(first, last):
    total = Counter()
    for seed in range(first, last + 1):
        started = time.process_time()
        try:
            outcome = compare(seed)
        except Exception:
            outcome = Outcome(Counter(fault=1), [traceback.format_exc(limit=-3)])
        total += outcome.tally
        seconds = time.process_time() - started
        if outcome.faults or seconds > 10:
            print(f"seed {seed}, {seconds:.1f} s: {json.dumps(Draw(seed).portfolio())}")
            print("".join(f"    {fault}\n" for fault in outcome.faults[:5]), end="", flush=True)
    print(dict(total))
    return bool(total["fault"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
