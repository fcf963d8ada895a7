"""Requests for jobs, and their answers worked out without a queue."""

import json
from functools import cache

import pytest
import sqlalchemy as sa

from app.jobs import tables
from app.jobs.chunks import ChunkRunner
from app.schemas.simulations import SimulationRequest
from app.services import simulations

on_both_databases = pytest.mark.parametrize("storage", ["sqlite", "postgres"], indirect=True)
on_postgres = pytest.mark.parametrize("storage", ["postgres"], indirect=True)

AS_JOB = {"Prefer": "respond-async"}
PORTFOLIO = {
    "model": "collective",
    "frequency": {"family": "poisson", "mean": 150},
    "severity": {"family": "lognormal", "mean": 10, "variance": 200},
}
PRICING = {"portfolio": PORTFOLIO, "principles": [{"principle": "tvar", "level": 0.99}]}
SMALL = {"portfolio": PORTFOLIO, "levels": [0.95, 0.995], "scenarios": 2_000, "seed": 7}
LONG = SMALL | {"scenarios": 3_000_000}


def result_without_a_queue(body):
    return _result_without_a_queue(json.dumps(body))


@cache
def _result_without_a_queue(body):
    request = SimulationRequest.model_validate_json(body)
    plan = simulations.plan_simulation(request)
    merged, count = None, 0
    while count < (wanted := simulations.chunks_wanted(request, plan, merged)):
        for index in range(count, wanted):
            summary = simulations.simulate_chunk(request, plan, index)
            merged = summary if merged is None else simulations.merge_summaries(merged, summary)
        count = wanted
    return simulations.finish_simulation(request, plan, merged).model_dump(mode="json")


def workflows(database, status=None):
    return database.client.list_workflows(status=status, load_input=False, load_output=False)


def waiting_chunks(database):
    """As (job, chunk), in the order in which workers would take them."""
    waiting = sorted(
        workflows(database, "ENQUEUED"), key=lambda one: (one.priority, one.created_at)
    )
    return [(one.workflow_id[:32], int(one.workflow_id[34:])) for one in waiting]


def work_off(database, pick=lambda waiting: waiting[0], after_each=lambda: None):
    """Do a worker's part in this process, until the queue is empty."""
    runner = ChunkRunner(database)
    while waiting := waiting_chunks(database):
        job_id, chunk = pick(waiting)
        runner.run(job_id, chunk)
        database.client.delete_workflow(f"{job_id}/c{chunk}")
        after_each()


def rows(database, table):
    with database.engine.connect() as connection:
        return connection.execute(sa.select(table)).all()


def everything_stored(database):
    return repr([rows(database, table) for table in tables.metadata.sorted_tables])
