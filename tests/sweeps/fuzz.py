"""Sends generated requests to every route of a real service, looking for a 5xx, a hang or an
answer that does not match the OpenAPI document.

    python -m tests.sweeps.fuzz --cases 50000

Schemathesis draws valid and invalid requests from the document. Few random requests describe a
real portfolio, so others are the console's examples with some numbers made extreme.
"""

import argparse
import copy
import json
import math
import random
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from unittest import SkipTest

import hypothesis
import requests
import schemathesis
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.errors import FailureGroup
from schemathesis.specs.openapi import checks

from tests.support.server import serving, wait_for

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
HANG_SECONDS = 60
SLOW_SECONDS = 8
OPERATIONS = 5e7  # a tenth of the default, or extreme requests would make a long run take hours
BATCH = 100  # hypothesis keeps what it has drawn, so a long run is many short ones
EXTREMES = [0, 5e-324, 1e-300, 1e-12, 1e-4, 0.5, 0.9999, 1 - 1e-16, 1, 2, 1e3, 1e7, 1e15, 1e300, -1]


@dataclass
class Outcome:
    statuses: Counter = field(default_factory=Counter)
    routes: set = field(default_factory=set)
    failures: list = field(default_factory=list)
    slowest: float = 0.0


def numbers_in(node, path=()):
    if isinstance(node, dict | list):
        for step, part in node.items() if isinstance(node, dict) else enumerate(node):
            yield from numbers_in(part, (*path, step))
    elif isinstance(node, int | float) and not isinstance(node, bool):
        yield path


@st.composite
def extreme_cases(draw, operation, examples):
    body = copy.deepcopy(draw(st.sampled_from(examples)))
    for *parents, last in draw(
        st.lists(st.sampled_from([*numbers_in(body)]), min_size=1, max_size=3)
    ):
        node = body
        for step in parents:
            node = node[step]
        node[last] = draw(st.sampled_from(EXTREMES))
    query = draw(st.sampled_from([{}] * 8 + [{"format": "csv"}, {"format": "svg"}]))
    return operation.Case(body=body, query=query, media_type="application/json")


def strategies_for(operation):
    for mode in schemathesis.GenerationMode:
        yield operation.as_strategy(generation_mode=mode)
    content = operation.definition.raw.get("requestBody", {}).get("content", {})
    if examples := content.get("application/json", {}).get("examples"):
        yield extreme_cases(operation, [example["value"] for example in examples.values()])


def draw_cases(strategy, count, seed):
    cases = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=count,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(strategy)
    def keep(case):
        cases.append(case)

    # A route without parameters has no invalid requests.
    with suppress(hypothesis.errors.Unsatisfiable, SkipTest):
        keep()
    return cases


def _sent(case):
    return json.dumps({"query": case.query, "body": case.body}, default=repr)[:2000]


def send(case, url, session, outcome):
    outcome.routes.add(case.operation.label)
    try:
        response = case.call(base_url=url, session=session, timeout=HANG_SECONDS)
        outcome.statuses[response.status_code] += 1
        outcome.slowest = max(outcome.slowest, response.elapsed)
        if response.elapsed > SLOW_SECONDS:
            print(f"{response.elapsed:.0f} s: {case.operation.label} on {_sent(case)}", flush=True)
        if response.status_code == 202:  # or the accepted jobs would fill the queue
            session.delete(url + response.headers["location"][0], timeout=HANG_SECONDS)
        case.validate_response(response, checks=CHECKS)
    except (FailureGroup, requests.Timeout, requests.ConnectionError) as failure:
        causes = [str(one)[:300] for one in getattr(failure, "exceptions", [failure])]
        outcome.failures.append(f"{case.operation.label}: {causes} on {_sent(case)}")
        print(outcome.failures[-1], flush=True)


def fuzz(server, cases, seed, only=""):
    """Sends at least `cases` requests, in rounds over all the routes."""
    outcome = Outcome()
    with requests.Session() as session:
        session.trust_env = False
        wait_for(lambda: session.get(f"{server.url}/ready", timeout=HANG_SECONDS).ok)
        url = server.url
        schema = schemathesis.openapi.from_dict(session.get(f"{url}/openapi.json").json())
        operations = [found.ok() for found in schema.get_all_operations()]
        strategies = [
            strategy for one in operations if only in one.path for strategy in strategies_for(one)
        ]
        batch = min(BATCH, math.ceil(cases / len(strategies)))
        seeds = random.Random(seed)
        while outcome.statuses.total() < cases and len(outcome.failures) < BATCH:
            for strategy in strategies:
                for case in draw_cases(strategy, batch, seeds.getrandbits(64)):
                    send(case, url, session, outcome)
            print(f"{outcome.statuses.total():,} cases so far", file=sys.stderr, flush=True)
    return outcome


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="only the routes whose path contains this")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(
            Path(folder), workers=1, max_scenarios=1_000_000, max_operations=OPERATIONS
        ) as server,
    ):
        outcome = fuzz(server, arguments.cases, arguments.seed, arguments.only)
        traces = Counter(
            " > ".join(one["trace"][-4:]) for one in server.entries() if "trace" in one
        )
    print(*(f"logged {count} times: {trace}" for trace, count in traces.items()), sep="\n")
    print(
        f"{outcome.statuses.total():,} cases on {len(outcome.routes)} routes, "
        f"{len(outcome.failures)} failures, slowest {outcome.slowest:.1f} s. "
        f"By status: {dict(sorted(outcome.statuses.items()))}"
    )
    return 1 if outcome.failures else 0


if __name__ == "__main__":
    sys.exit(main())
