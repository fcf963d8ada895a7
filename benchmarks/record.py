"""Records every example's figures, errors and work, to show what a change to the core moves.

    python -m benchmarks.record before.json
    python -m benchmarks.record after.json --against before.json

A move or a rename leaves the record as it was, to the bit. `--cases` adds files that hold lists
of {"id", "route", "request"}.
"""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def requests(case_files: list[Path]) -> Iterator[tuple[str, str, Any]]:
    """Each request's name, use case and body."""
    for path in sorted(EXAMPLES.glob("*/*.json")):
        yield f"{path.parent.name}/{path.stem}", path.parent.name, json.loads(path.read_text())
    for path in case_files:
        for case in json.loads(path.read_text()):
            use_case = case["route"].removeprefix("/v1/").replace("/", "-")
            yield f"{path.stem}/{case['id']}", use_case, case["request"]


def _simulated(body: Any) -> Any:
    """The first two chunks: enough to show a change in the draws or in their reading."""
    from app.schemas.simulations import SimulationRequest
    from app.services import simulations

    request = SimulationRequest.model_validate({"seed": 0, **body})
    plan = simulations.plan_simulation(request)
    count = min(simulations.chunks_wanted(request, plan, None), 2)
    chunks = (simulations.simulate_chunk(request, plan, index) for index in range(count))
    return simulations.finish_simulation(request, plan, reduce(simulations.merge_summaries, chunks))


def entry(use_case: str, body: Any) -> dict[str, Any]:
    from app.core.budget import Budget
    from app.services.catalogue import USE_CASES
    from app.services.guard import floating_point_guard

    budget, started = Budget(), time.process_time()
    try:
        with floating_point_guard():
            if use_case == "simulations":
                response = _simulated(body)
            else:
                case = USE_CASES[use_case]
                response = case.run(case.request.model_validate(body), budget=budget)
        answer = response.model_dump(mode="json")
    except ValueError as refusal:
        answer = type(refusal).__name__
    return {"answer": answer, "work": budget.spent, "seconds": time.process_time() - started}


def changes(before: Any, after: Any, path: str) -> Iterator[str]:
    if before == after:
        return
    if isinstance(before, dict) and isinstance(after, dict) and "error" not in before:
        for key in sorted((before.keys() | after.keys()) - {"seconds"}):
            yield from changes(before.get(key), after.get(key), f"{path}.{key}")
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for index, pair in enumerate(zip(before, after, strict=True)):
            yield from changes(*pair, f"{path}.{index}")
    else:
        yield f"{path}: {before} became {after}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.record", description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--against", type=Path, help="an earlier record; exits 1 if they differ")
    parser.add_argument("--cases", type=Path, nargs="*", default=[])
    options = parser.parse_args()
    record = {name: entry(use_case, body) for name, use_case, body in requests(options.cases)}
    options.output.write_text(json.dumps(record))
    if options.against is None:
        return 0
    found = list(changes(json.loads(options.against.read_text()), record, "record"))
    print(*found, f"{len(found)} changes in {len(record)} requests", sep="\n")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
