"""The job routes, with the workers' part done in this process."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import sqlalchemy as sa

from app.core.errors import WorkLimitError
from app.jobs import store, tables, tasks
from app.services.catalogue import USE_CASES
from tests.jobs.work import (
    AS_JOB,
    LONG,
    PORTFOLIO,
    PRICING,
    SMALL,
    everything_stored,
    on_both_databases,
    result_without_a_queue,
    rows,
    waiting_chunks,
    work_off,
)

ALICE = {"Authorization": "Bearer first-secret-key"}
BOB = {"Authorization": "Bearer second-secret-key"}


@pytest.fixture
def api(client_with, storage, database):
    return client_with(**storage)


def simulate(api, body=SMALL, **headers):
    return api.post("/v1/simulations", json=body, headers=headers)


def refusal(response):
    assert response.headers["content-type"] == "application/problem+json"
    return response.status_code, response.json()["code"]


@on_both_databases
def test_a_job_from_acceptance_to_deletion(api, database):
    response = simulate(api)
    job, location = response.json(), response.headers["location"]
    assert (response.status_code, location) == (202, f"/v1/jobs/{job['id']}")
    assert (job["kind"], job["status"], job["progress"]) == ("simulations", "queued", 0)
    assert api.get(location).json() == job
    assert refusal(api.get(location, params={"format": "csv"})) == (409, "job_has_no_result")

    work_off(database)

    done = api.get(location).json()
    assert (done["status"], done["progress"]) == ("succeeded", 1)
    assert done["created_at"] <= done["started_at"] <= done["finished_at"]
    assert done["result"] == result_without_a_queue(SMALL)
    assert refusal(api.post(f"{location}/cancel")) == (409, "job_already_finished")
    assert api.delete(location).status_code == 204
    assert refusal(api.get(location)) == refusal(api.delete(location)) == (404, "job_not_found")
    assert not rows(database, tables.documents)


@on_both_databases
def test_cancelling_or_deleting_takes_the_chunks_off_the_queue(api, database):
    cancelled, deleted, kept = (simulate(api, LONG).json()["id"] for _ in range(3))

    for _ in range(2):
        assert api.post(f"/v1/jobs/{cancelled}/cancel").json()["status"] == "cancelled"
    assert api.delete(f"/v1/jobs/{deleted}").status_code == 204

    assert {job_id for job_id, _ in waiting_chunks(database)} == {kept}


@on_both_databases
def test_pages_hold_each_job_once_even_as_others_come_and_go(api):
    newest_first = [simulate(api).json()["id"] for _ in range(5)][::-1]
    api.post(f"/v1/jobs/{newest_first[3]}/cancel")

    first = api.get("/v1/jobs", params={"limit": 2}).json()
    api.delete(f"/v1/jobs/{newest_first[1]}")
    simulate(api)
    rest = api.get("/v1/jobs", params={"limit": 3, "cursor": first["next_cursor"]}).json()

    assert [job["id"] for job in first["jobs"] + rest["jobs"]] == newest_first
    assert rest["next_cursor"] is None
    cancelled = api.get("/v1/jobs", params={"status": "cancelled"}).json()["jobs"]
    assert [job["id"] for job in cancelled] == [newest_first[3]]


@on_both_databases
def test_odd_ids_cursors_and_keys_are_refused(api):
    for job_id in ("0" * 32, "%00", "%ED%A0%80", "x" * 3000, "0" * 32 + "%0A"):
        assert api.get(f"/v1/jobs/{job_id}").status_code == 404
        assert api.post(f"/v1/jobs/{job_id}/cancel").status_code == 404
    for query in ({"cursor": "next"}, {"cursor": "9" * 19 + "-" + "0" * 32}, {"limit": 0}):
        assert api.get("/v1/jobs", params=query).status_code == 422
    assert api.get("/v1/jobs", params={"cursor": "9" * 18 + "-" + "0" * 32}).status_code == 200
    for key in ("", "k" * 256):
        fault = simulate(api, **{"Idempotency-Key": key}).json()["errors"][0]
        assert fault["parameter"] == "Idempotency-Key"


@on_both_databases
def test_an_idempotency_key_gives_one_job(api, database):
    key = {"Idempotency-Key": "quote 17"}
    unseeded = {name: value for name, value in SMALL.items() if name != "seed"}
    with ThreadPoolExecutor(6) as pool:
        racing = list(pool.map(lambda _: simulate(api, unseeded, **key), range(6)))
    (job_id,) = {response.json()["id"] for response in racing}

    work_off(database)

    again = simulate(api, dict(reversed(unseeded.items())), **key)
    assert (again.status_code, again.json()["id"]) == (202, job_id)
    result = again.json()["result"]
    assert result == result_without_a_queue(unseeded | {"seed": result["seed"]})
    assert refusal(simulate(api, SMALL, **key)) == (409, "idempotency_key_reused")
    api.delete(f"/v1/jobs/{job_id}")
    assert simulate(api, SMALL, **key).status_code == 202


@on_both_databases
def test_a_key_sees_only_its_own_jobs_and_is_not_stored(client_with, storage, database):
    api = client_with(**storage, api_keys="first-secret-key,second-secret-key")
    key = {"Idempotency-Key": "shared-by-chance"}
    hers = simulate(api, **ALICE, **key).headers["location"]
    his = simulate(api, SMALL | {"seed": 8}, **BOB, **key).json()["id"]

    assert [job["id"] for job in api.get("/v1/jobs", headers=BOB).json()["jobs"]] == [his]
    for method, path in (("GET", ""), ("GET", "?format=csv"), ("POST", "/cancel"), ("DELETE", "")):
        assert api.request(method, hers + path, headers=BOB).status_code == 404
        assert api.request(method, hers + path).status_code == 401
    assert api.get(hers, headers=ALICE).json()["status"] == "queued"
    assert "secret-key" not in everything_stored(database)


@on_both_databases
def test_a_full_queue_answers_429(client_with, storage, database):
    api = client_with(**storage, max_queued_jobs=3)
    key = {"Idempotency-Key": "first"}
    first = simulate(api, **key).headers["location"]
    with ThreadPoolExecutor(6) as pool:
        racing = list(pool.map(lambda _: simulate(api), range(6)))

    assert sorted(response.status_code for response in racing) == [202] * 2 + [429] * 4
    refused = simulate(api)
    assert refused.headers["retry-after"].isdecimal()
    assert "LUNDBERG_MAX_QUEUED_JOBS" in refused.json()["detail"]
    assert simulate(api, **key).headers["location"] == first
    api.post(f"{first}/cancel")
    assert simulate(api).status_code == 202


def test_a_pricing_request_as_a_job_has_the_same_answer_in_every_format(api, database):
    response = api.post("/v1/premiums", json=PRICING, headers=AS_JOB)
    assert (response.status_code, response.headers["preference-applied"]) == (202, "respond-async")
    simulation = simulate(api).headers["location"]

    work_off(database)

    location = response.headers["location"]
    assert api.get(location).json()["result"] == api.post("/v1/premiums", json=PRICING).json()
    table = api.get(location, params={"format": "csv"})
    assert table.content == api.post("/v1/premiums?format=csv", json=PRICING).content
    chart = api.get(simulation, params={"format": "svg"})
    assert chart.headers["content-type"].startswith("image/svg+xml")
    assert "<svg" in chart.text


def test_a_job_has_the_larger_budget(client_with, storage, database):
    api = client_with(**storage, max_operations=1000)
    direct = api.post("/v1/premiums", json=PRICING).json()
    assert direct["code"] == "too_much_work"

    location = api.post("/v1/premiums", json=PRICING, headers=AS_JOB).headers["location"]
    work_off(database)

    result = api.get(location).json()["result"]
    assert result["warnings"] == []
    assert result["premiums"][0]["error"] <= 1e-6 * result["premiums"][0]["value"]


def test_work_past_the_limit_of_a_job_is_refused_before_its_202(monkeypatch, configure):
    def needing(operations):
        def run(request, *, budget):
            budget.require(operations, "This")
            raise AssertionError("a check must not do the work")

        monkeypatch.setitem(USE_CASES, "premiums", replace(USE_CASES["premiums"], run=run))
        return tasks.prepare("premiums", USE_CASES["premiums"].request.model_validate(PRICING))

    configure(max_job_operations=1e10)
    assert needing(9e9)[1] == 1
    with pytest.raises(WorkLimitError, match="LUNDBERG_MAX_JOB_OPERATIONS"):
        needing(2e10)


def test_a_job_is_refused_as_the_direct_request_would_be(api, database):
    line = {"name": "a", "portfolio": PORTFOLIO}
    three_opposed = {"model": "lines", "lines": [line, line | {"name": "b"}, line | {"name": "c"}]}
    three_opposed["copula"] = {"family": "countermonotonic"}
    de_pril = [{"principle": "quantile", "level": 0.9, "approximation": "de_pril"}]
    for body in (PRICING | {"portfolio": three_opposed}, PRICING | {"principles": de_pril}):
        direct = api.post("/v1/premiums", json=body)
        assert direct.status_code == 422
        assert api.post("/v1/premiums", json=body, headers=AS_JOB).json() == direct.json()
    assert simulate(api, SMALL | {"portfolio": three_opposed}).status_code == 422
    assert not rows(database, tables.jobs)


@on_both_databases
def test_retention_deletes_only_jobs_that_ended_long_enough_ago(api, database):
    old, recent, unfinished = (simulate(api).json()["id"] for _ in range(3))
    for job_id in (old, recent):
        api.post(f"/v1/jobs/{job_id}/cancel")
    jobs, three_days = tables.jobs, 3 * 86_400_000
    with database.engine.begin() as connection:
        connection.execute(sa.update(jobs).values(created_at=jobs.c.created_at - three_days))
        backdated = sa.update(jobs).values(finished_at=jobs.c.finished_at - three_days)
        connection.execute(backdated.where(jobs.c.id == old))

    for days in (None, 3.5, 1e300):
        store.purge(database, days)
        assert len(rows(database, jobs)) == 3
    store.purge(database, 2.5)
    assert {job.id for job in rows(database, jobs)} == {recent, unfinished}
