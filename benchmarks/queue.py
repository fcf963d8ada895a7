"""What a chunk costs the queue, on SQLite and PostgreSQL. docs/deployment.md works from these.

Both are wall times, since waiting for the database is part of the cost.
"""

import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.harness import Measurement, Row

CHUNKS = 200
TRIVIAL_SCENARIOS = 10
REQUEST = {
    "portfolio": {
        "model": "collective",
        "frequency": {"family": "poisson", "mean": 150},
        "severity": {"family": "lognormal", "mean": 10, "variance": 200},
    },
    "levels": [0.95, 0.995],
    "scenarios": 1_000_000_000,
    "seed": 1,
}


@contextmanager
def _storage(name: str) -> Iterator[dict[str, Any]]:
    from tests.jobs.postgres import Postgres

    with ExitStack() as stack:
        settings: dict[str, Any] = {
            "data_dir": Path(stack.enter_context(tempfile.TemporaryDirectory()))
        }
        if name == "PostgreSQL":
            server = Postgres(durable=True)
            stack.callback(server.remove)
            server.initialise()
            settings["database_url"] = server.url(server.new_database())
        yield settings


def _create(database: Any, task: Any) -> str:
    from app.jobs import store

    return store.create(
        database,
        owner="",
        idempotency_digest=None,
        request_digest="",
        kind=task.kind,
        stored_input=task.dump(),
        chunks=task.chunks_wanted(None),
        capacity=10,
    ).id


def _round_trip(database: Any, task: Any, settings: dict[str, Any]) -> float:
    """Seconds from one chunk to the next in a real worker, when there is nothing to simulate."""
    from app.jobs import store
    from tests.jobs.processes import Deployment, wait_for

    def run(chunks: int) -> float:
        layout = dict.fromkeys(("chunk_scenarios", "block_scenarios"), TRIVIAL_SCENARIOS)
        layout["scenarios"] = chunks * TRIVIAL_SCENARIOS
        job_id = _create(database, replace(task, plan=task.plan | {"layout": layout}))
        wait_for(lambda: store.find(database, "", job_id).finished_at, "the job")
        job = store.find(database, "", job_id)
        assert job.status == "succeeded", job.outcome
        return (job.finished_at - job.started_at) / 1000 / chunks

    deployment = Deployment(settings["data_dir"], settings)
    try:
        deployment.worker()
        run(2)  # loads the kernels
        return run(CHUNKS)
    finally:
        for process in deployment.started:
            process.kill_with_children()


def _merge(database: Any, task: Any, summaries: list[str]) -> float:
    """Seconds for the part of a full chunk that only one worker of a job can do at a time."""
    from app.jobs import ledger, store
    from app.jobs.chunks import merged_in_order

    job_id = _create(database, task)
    ledger.start(database, job_id)
    times = []
    for chunk in range(CHUNKS // 4):
        began = time.perf_counter()
        ledger.record(database, job_id, chunk, summaries[chunk % len(summaries)])
        standing = ledger.standing(database, job_id, chunk)
        merged = merged_in_order(task, standing)
        ledger.advance(database, job_id, standing, merged, standing.wanted)
        times.append(time.perf_counter() - began)
    store.delete(database, "", job_id)
    return statistics.median(times)


def cost_of_a_chunk() -> Iterator[Row]:
    from app.jobs import store, tasks
    from app.jobs.database import Database
    from app.schemas.parsing import read
    from app.schemas.simulations import SimulationRequest
    from app.settings import Settings

    request = read(json.dumps(REQUEST).encode(), SimulationRequest)
    task = tasks.Task.load(tasks.prepare(tasks.SIMULATION, request)[0])
    summaries = [store.encode(task.simulate(0))]
    began = time.process_time()
    summaries += [store.encode(task.simulate(chunk)) for chunk in (1, 2, 3)]
    computing = (time.process_time() - began) / 3
    scenarios = task.plan["layout"]["chunk_scenarios"]
    work = (
        f"Simulating a chunk of W6: {scenarios:,} scenarios, {len(summaries[0]) // 1000} kB stored"
    )
    yield Row(work, Measurement("Lundberg", computing))
    for name in ("SQLite", "PostgreSQL"):
        with _storage(name) as settings, closing(Database(Settings(**settings))) as database:
            database.prepare()
            merging = _merge(database, task, summaries)
            yield Row(f"Storing and merging it on {name}, wall", Measurement("Lundberg", merging))
            trip = _round_trip(database, task, settings)
            yield Row(
                f"An empty chunk through a worker on {name}, wall", Measurement("Lundberg", trip)
            )


BENCHMARKS = {"queue": cost_of_a_chunk}
