"""The workers of `lundberg serve`, as real processes."""

import subprocess
import sys

import pytest
import sqlalchemy as sa

from app.jobs.executor import MOST_RECOVERIES
from tests.jobs.processes import (
    LUNDBERG,
    environment_with,
    is_alive,
    result_of,
    start_job,
    wait_for,
    wait_for_job,
)
from tests.jobs.work import AS_JOB, LONG, PRICING, SMALL, result_without_a_queue, workflows
from tests.support.paths import ROOT

ASLEEP_BYTES = 30 * 2**20  # one that has loaded DBOS is twice this


def test_workers_are_replaced_and_sleep_when_idle(deployment):
    service = deployment.serve(workers=2, idle_seconds=0.5, worker_timeout_seconds=3600)
    service.wait_until_ready(workers=2)
    victim, other = service.workers()

    victim.kill()
    wait_for(lambda: len(set(service.workers()) - {victim}) == 2, "a replacement")
    assert other in service.workers()

    before = set(service.workers())
    location = start_job(service.client, SMALL)
    assert result_of(service.client, location) == result_without_a_queue(SMALL)
    assert sum("worker" in entry for entry in service.entries()) == 1, "one chunk wakes one worker"
    wait_for(lambda: len(set(service.workers()) - before) == 1, "the idle worker to retire")
    assert all(worker.memory_info().rss < ASLEEP_BYTES for worker in service.workers())


def test_no_worker_outlives_a_killed_service(deployment):
    service = deployment.serve(workers=2)
    location = start_job(service.client, SMALL)
    wait_for_job(service.client, location, lambda job: job["started_at"], "one worker to wake")
    family = service.process.children(recursive=True)
    assert len(family) >= 2

    service.popen.kill()

    try:
        wait_for(lambda: not any(map(is_alive, family)), "the workers to leave", seconds=60)
    finally:
        for survivor in filter(is_alive, family):
            survivor.kill()


def test_a_sleeping_worker_takes_over_from_one_that_hangs(deployment):
    service = deployment.serve(workers=2, worker_timeout_seconds=2)
    service.wait_until_ready(workers=2)
    first_to_be_woken = min(service.workers(), key=lambda worker: worker.pid)
    first_to_be_woken.suspend()

    location = start_job(service.client, PRICING, "/v1/premiums", **AS_JOB)

    assert result_of(service.client, location)["moments"]["mean"]["value"] == pytest.approx(1500)


def test_old_jobs_are_deleted_while_the_workers_sleep(deployment, client_with, storage):
    client = client_with(**storage)
    location = start_job(client, SMALL)
    client.post(f"{location}/cancel")

    deployment.serve(workers=1, job_retention_days=1e-9)

    wait_for(lambda: client.get(location).status_code == 404, "the job to be deleted")


def test_two_services_on_one_data_directory_share_the_work(deployment):
    one, other = deployment.serve(workers=1), deployment.serve(workers=1)
    one.wait_until_ready(workers=2)

    location = start_job(one.client, LONG)

    assert result_of(other.client, location) == result_without_a_queue(LONG)
    assert len(one.client.get("/v1/jobs").json()["jobs"]) == 1
    assert not [e for e in one.entries() + other.entries() if e["level"] == "error"]


def test_chunks_that_dbos_gives_up(deployment, database, client_with, storage):
    client = client_with(**storage)
    deadly, unlucky = start_job(client, SMALL), start_job(client, SMALL)
    with database.engine.begin() as connection:
        for location, change in (
            (deadly, f"recovery_attempts = {MOST_RECOVERIES + 1}"),
            (unlucky, "status = 'ERROR'"),
        ):
            update = sa.text(f"UPDATE workflow_status SET {change} WHERE workflow_uuid = :chunk")
            assert connection.execute(update, {"chunk": f"{location[-32:]}/c0"}).rowcount

    deployment.worker(worker_timeout_seconds=3)

    job = wait_for_job(client, deadly, lambda job: job["status"] == "failed", "the failure")
    assert job["error"]["code"] == "job_lost_its_workers"
    assert result_of(client, unlucky) == result_without_a_queue(SMALL)
    wait_for(lambda: not workflows(database), "the queue to be emptied")


def test_a_malformed_database_url_stops_a_worker_without_being_printed(tmp_path):
    environment = environment_with(data_dir=tmp_path, database_url="mysql://me:hunter2@localhost/x")
    ended = subprocess.run(
        [*LUNDBERG, "worker"],
        env=environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert ended.returncode == 1
    assert "LUNDBERG_DATABASE_URL must look like postgresql://" in ended.stderr
    assert "hunter2" not in ended.stderr


def test_a_worker_without_a_chunk_loads_no_engine():
    probe = "import sys, app.cli, app.jobs.executor; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], cwd=ROOT, text=True).split()
    assert not {"numpy", "numba", "fastapi"} & set(loaded)
