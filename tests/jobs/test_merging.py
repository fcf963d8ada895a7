"""The order of the merge and the size of what is stored, with a stand-in for the simulation.

Its summary is a hash chain, which any chunk that is missed, repeated or out of turn would change.
"""

import hashlib
import json
import random
from functools import reduce

import pytest
from pydantic import RootModel

from app.core.errors import InvalidModelError
from app.jobs import chunks, store, tables
from app.jobs.chunks import ChunkRunner
from app.jobs.tasks import Task
from app.services.catalogue import USE_CASES, UseCase
from tests.jobs.work import (
    AS_JOB,
    PRICING,
    SMALL,
    everything_stored,
    on_both_databases,
    rows,
    waiting_chunks,
    work_off,
)

WAVES = (3, 12, 60)


def summary(chunk):
    return {"chunks": 1, "chain": f"{chunk:064}"}


def chained(earlier, later):
    chain = hashlib.sha256((earlier["chain"] + later["chain"]).encode()).hexdigest()
    return {"chunks": earlier["chunks"] + later["chunks"], "chain": chain}


def next_wave(merged):
    return next((wave for wave in WAVES if not merged or wave > merged["chunks"]), WAVES[-1])


@pytest.fixture
def api(client_with, storage, database, monkeypatch):
    monkeypatch.setattr(Task, "simulate", lambda _, chunk: summary(chunk))
    monkeypatch.setattr(Task, "merge", lambda _, *pair: chained(*pair))
    monkeypatch.setattr(Task, "chunks_wanted", lambda _, merged: next_wave(merged))
    monkeypatch.setattr(Task, "finish", lambda _, merged: RootModel(merged))
    return client_with(**storage)


def start(api):
    return api.post("/v1/simulations", json=SMALL).headers["location"]


@on_both_databases
def test_chunks_in_any_order_and_repeated_are_merged_once_and_in_order(api, database):
    location = start(api)
    rng, taken, progress, sizes = random.Random(1), [], [], []

    def pick(waiting):
        taken.append(rng.choice(waiting))
        ChunkRunner(database).run(*rng.choice(taken))  # as after a worker was given up too soon
        return taken[-1]

    def observe():
        progress.append(api.get(location).json()["progress"])
        sizes.append(len(waiting_chunks(database)) + len(rows(database, tables.summaries)))

    work_off(database, pick, observe)

    assert api.get(location).json()["result"] == reduce(chained, map(summary, range(WAVES[-1])))
    assert progress == sorted(progress)
    assert max(sizes) <= 9
    assert {row.name for row in rows(database, tables.documents)} == {"input", "result"}
    assert not rows(database, tables.summaries)


def test_a_job_of_a_billion_chunks_stores_no_more_than_one_of_ten(api, database, monkeypatch):
    monkeypatch.setattr(Task, "chunks_wanted", lambda *_: 10**9)
    start(api)
    assert len(waiting_chunks(database)) == 8
    assert len(everything_stored(database)) < 5000


def test_a_new_job_passes_a_long_one(api, database):
    long = start(api)[-32:]
    for chunk in range(3):
        ChunkRunner(database).run(long, chunk)
        database.client.delete_workflow(f"{long}/c{chunk}")

    new = start(api)[-32:]

    assert waiting_chunks(database)[:4] == [(new, 0), (new, 1), (new, 2), (long, 3)]


@pytest.mark.parametrize(
    ("error", "status", "code"),
    [
        (InvalidModelError("Too wild.", "portfolio"), 422, "invalid_request"),
        (KeyError("a secret amount"), 500, "internal_error"),
    ],
)
def test_a_failed_chunk_fails_its_job_alone(api, database, monkeypatch, error, status, code):
    def fail_once(_, chunk):
        if chunk == 5 and not failures:
            failures.append(error)
            raise error
        return summary(chunk)

    failures = []
    monkeypatch.setattr(Task, "simulate", fail_once)
    first, second = start(api), start(api)

    work_off(database)

    failed = api.get(first).json()
    assert (failed["status"], failed["error"]["status"]) == ("failed", status)
    assert failed["error"]["code"] == code
    assert "secret" not in json.dumps(failed)
    assert api.get(second).json()["status"] == "succeeded"
    assert not rows(database, tables.summaries)


def test_a_job_cancelled_in_its_last_chunk_stays_cancelled(api, database, monkeypatch):
    def cancel_meanwhile(_, merged):
        api.post(f"{location}/cancel")
        return RootModel(merged)

    monkeypatch.setattr(Task, "finish", cancel_meanwhile)
    location = start(api)

    work_off(database)

    job = api.get(location).json()
    assert (job["status"], "result" in job) == ("cancelled", False)


def test_cancelling_frees_the_worker_of_a_long_request(api, database, monkeypatch):
    def endless(request, *, budget):
        for step in range(1000):
            steps.append(step)
            if step == 2:
                api.post(f"{location}/cancel")
            budget.spend(1)

    steps = []
    location = api.post("/v1/premiums", json=PRICING, headers=AS_JOB).headers["location"]
    real = USE_CASES["premiums"]
    monkeypatch.setitem(USE_CASES, "premiums", UseCase(endless, real.request, real.response))
    monkeypatch.setattr(chunks, "_CHECK_SECONDS", 0)

    work_off(database)

    assert steps == [0, 1, 2]
    assert api.get(location).json()["status"] == "cancelled"


def test_a_job_from_a_later_version_fails_and_says_so(api, database, monkeypatch):
    location = start(api)
    later = json.loads(store.read_input(database, location[-32:])) | {"format": 2}
    monkeypatch.setattr(store, "read_input", lambda *_: json.dumps(later))

    work_off(database)

    assert api.get(location).json()["error"]["code"] == "job_from_later_version"
