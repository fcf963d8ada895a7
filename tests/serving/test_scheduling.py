import asyncio
import json
import os
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

from app.core.errors import InvalidModelError, WorkLimitError
from app.schemas.problems import ProblemError
from app.services.catalogue import USE_CASES
from app.services.time_slice import SlicedBudget, SliceExceeded, TimeSlice
from app.serving.answers import answer
from app.serving.pool import ProcessFailure, ProcessPool
from app.settings import Settings
from tests.support.paths import ROOT
from tests.support.samples import JSON, W1, faults, problem
from tests.support.server import wait_for

BODY = json.dumps(W1).encode()
LARGE_BODY = BODY.ljust(600_000)  # too large to be tried in a thread


def replace_premiums(monkeypatch, run):
    monkeypatch.setitem(USE_CASES, "premiums", replace(USE_CASES["premiums"], run=run))


def test_a_time_slice_ends_on_a_large_step_but_not_on_one_it_would_refuse():
    budget = SlicedBudget(1000, time_slice=TimeSlice(largest_step=10, seconds=60))
    assert budget.affords(10)
    assert not budget.affords(2000)
    with pytest.raises(WorkLimitError):
        budget.require(2000, "This")
    with pytest.raises(SliceExceeded):
        budget.affords(11)


def test_a_time_slice_gives_way_only_when_others_wait():
    assert answer("premiums", BODY, "json", TimeSlice(1e9, 60, others_wait=lambda: False))
    assert answer("premiums", BODY, "json", TimeSlice(1e9, 60, others_wait=lambda: True)) is None


def test_light_requests_pass_a_full_pool_and_heavy_ones_are_shed(client_with):
    client = client_with(pricing_processes=1, max_waiting_requests=1)
    pricer = client.app.state.pricer
    in_thread = client.post("/v1/premiums", json=W1)
    assert pricer.pool.processes == 0

    for _ in range(2):
        pricer.pool.submit(time.sleep, 600)
    assert client.post("/v1/premiums", json=W1).content == in_thread.content
    in_spare = client.post("/v1/premiums", content=LARGE_BODY, headers=JSON)
    assert in_spare.content == in_thread.content
    assert pricer.spare.processes == 1

    for _ in range(2):
        pricer.spare.submit(time.sleep, 600)
    shed = client.post("/v1/premiums", content=LARGE_BODY, headers=JSON)
    assert "LUNDBERG_MAX_WAITING_REQUESTS" in problem(shed, 503)["detail"]
    assert int(shed.headers["retry-after"]) > 0
    assert client.post("/v1/premiums", json=W1).status_code == 200


def test_a_pool_survives_failures_and_shrinks_when_idle():
    pool = ProcessPool(1, Settings(idle_seconds=1))

    async def use():
        first = await pool.run(os.getpid)
        with pytest.raises(ProcessFailure, match="ValueError") as failure:
            await pool.run(int, "a secret")
        assert "secret" not in str(failure.value)
        with pytest.raises(InvalidModelError, match="floating point"):
            await pool.run(pow, 10.0, 400)
        with pytest.raises(ProblemError, match="was stopped"):
            await pool.run(os._exit, 1)
        second = await pool.run(os.getpid)
        assert len({first, second, os.getpid()}) == 3
        return second

    try:
        pid = asyncio.run(use())
        wait_for(lambda: not psutil.pid_exists(pid))
        assert pool.processes == 0
    finally:
        pool.close()


def test_neither_a_call_nor_the_wait_behind_it_is_endless():
    pool = ProcessPool(1, Settings(max_request_seconds=0.5, max_waiting_seconds=0.05))

    async def use():
        calls = pool.run(time.sleep, 600), pool.run(os.getpid)
        return await asyncio.gather(*calls, return_exceptions=True)

    overran, waited = asyncio.run(use())
    assert isinstance(overran, WorkLimitError)
    assert "Prefer: respond-async" in overran.detail
    assert waited.status == 503
    assert pool.processes == 0


def test_too_much_work_points_to_a_job(client, monkeypatch):
    replace_premiums(monkeypatch, lambda request, budget: budget.require(1e15, "This portfolio"))
    response = client.post("/v1/premiums", json=W1)
    assert response.json()["code"] == "too_much_work"
    assert "LUNDBERG_MAX_OPERATIONS" in faults(response)[""]
    assert "`Prefer: respond-async`" in faults(response)[""]


def test_a_request_that_prefers_it_becomes_a_job(client):
    response = client.post("/v1/premiums", json=W1, headers={"Prefer": "wait=5, Respond-Async"})
    assert response.status_code == 202
    assert client.get(response.headers["location"]).json()["status"] == "queued"
    client.delete(response.headers["location"])


def test_an_unexpected_failure_is_a_problem_that_quotes_nothing(client, monkeypatch, caplog):
    replace_premiums(monkeypatch, lambda request, budget: int(request.portfolio.model))
    response = client.post("/v1/premiums", json=W1)
    assert response.headers["x-request-id"] in problem(response, 500)["detail"]
    (record,) = (record for record in caplog.records if record.levelname == "ERROR")
    assert record.fields["trace"][-1] == "ValueError"
    assert "collective" not in response.text + str(record.fields)


@pytest.mark.parametrize("prefer", ["", "respond-async"])
@pytest.mark.parametrize("size", [0, 400_000])
def test_an_idle_service_refuses_work_without_starting_a_process(client_with, prefer, size):
    client = client_with(max_operations=10, max_job_operations=10)
    response = client.post(
        "/v1/premiums", content=BODY.ljust(size), headers=JSON | {"Prefer": prefer}
    )
    assert problem(response, 422)["code"] == "too_much_work"
    assert client.app.state.pricer.pool.processes == 0


def test_a_job_too_heavy_to_check_in_a_thread_is_checked_in_a_process(client_with, monkeypatch):
    client = client_with()
    replace_premiums(monkeypatch, lambda request, budget: budget.require(1e7, "This"))
    response = client.post("/v1/premiums", json=W1, headers={"Prefer": "respond-async"})
    client.delete(response.headers["location"])
    assert client.app.state.pricer.pool.processes == 1


def test_no_time_slice_loads_numba():
    program = """
import dataclasses, pathlib, sys
from app.serving.answers import answer
from app.serving.pricer import _SECOND_SLICE
for route in ("premiums", "distributions", "ruin-probabilities"):
    for file in pathlib.Path("examples", route).glob("*.json"):
        answer(route, file.read_bytes(), "json", dataclasses.replace(_SECOND_SLICE, seconds=60))
        assert "numba" not in sys.modules, file
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True, timeout=120)
