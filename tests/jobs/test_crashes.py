"""No accepted job is lost, and its result is the same to the bit, whatever is killed."""

import psutil

from tests.jobs.processes import (
    PATIENCE_SECONDS,
    is_alive,
    result_of,
    start_job,
    wait_for,
    wait_for_job,
)
from tests.jobs.work import (
    LONG,
    PRICING,
    SMALL,
    on_both_databases,
    on_postgres,
    result_without_a_queue,
    workflows,
)


def wait_until_part_done(client, location):
    return wait_for_job(client, location, lambda job: 0 < job["progress"] < 1, "some progress")


def freeze_in_mid_chunk(database, owner):
    """Suspend a worker of this process while it holds a chunk. Return it, and its id."""

    def frozen():
        for entry in owner.entries():
            if "worker" in entry and holds_a_chunk(entry["worker"]):
                worker = psutil.Process(entry["pid"])
                worker.suspend()
                wait_for(lambda w=worker: w.status() == psutil.STATUS_STOPPED, "it to stop")
                if holds_a_chunk(entry["worker"]):
                    return worker, entry["worker"]
                worker.resume()

    def holds_a_chunk(name):
        return any(chunk.executor_id == name for chunk in workflows(database, "PENDING"))

    return wait_for(frozen, "a worker to take a chunk")


def has_logged(process, words):
    return any(words in entry["message"] for entry in process.entries())


@on_both_databases
def test_a_worker_killed_in_mid_chunk_never_returns(
    deployment, database, storage, client_with, tmp_path
):
    api = client_with(**storage)
    # On PostgreSQL it is as if on another machine, so that only its silence gives it away.
    elsewhere = {"data_dir": tmp_path / "elsewhere"} if "database_url" in storage else {}
    doomed = deployment.worker(worker_timeout_seconds=2, **elsewhere)
    location = start_job(api, LONG)
    wait_until_part_done(api, location)
    worker, name = freeze_in_mid_chunk(database, doomed)
    worker.kill()

    survivor = deployment.worker(worker_timeout_seconds=6)

    assert result_of(api, location) == result_without_a_queue(LONG)
    assert has_logged(survivor, f"Taking over the chunks of {name}")
    wait_for(lambda: api.get("/ready").json().get("workers") == 1, "the dead one to be forgotten")
    wait_for(lambda: not workflows(database), "the records of the chunks to be deleted")


@on_both_databases
def test_everything_is_killed_and_started_again(deployment, database):
    # With so long a timeout, only the lock files can tell of the deaths in time.
    first = deployment.serve(workers=1, worker_timeout_seconds=3600)
    location = start_job(first.client, LONG)
    before = wait_until_part_done(first.client, location)
    just_accepted = start_job(first.client, SMALL)
    freeze_in_mid_chunk(database, first)
    first.kill_with_children()

    second = deployment.serve(workers=1)

    assert second.client.get(location).json()["progress"] >= before["progress"]
    assert result_of(second.client, location) == result_without_a_queue(LONG)
    assert result_of(second.client, just_accepted) == result_without_a_queue(SMALL)


@on_both_databases
def test_sigterm_in_mid_job(deployment, database):
    first = deployment.serve(workers=1, shutdown_seconds=120)
    location = start_job(first.client, LONG)
    wait_until_part_done(first.client, location)
    family = first.process.children(recursive=True)
    # Held still while the service drains, so that the job cannot end first.
    worker, _ = freeze_in_mid_chunk(database, first)
    first.popen.terminate()
    wait_for(lambda: has_logged(first, "Stopping the workers"), "the service to drain")
    worker.resume()

    assert first.popen.wait(PATIENCE_SECONDS) == 0
    assert not any(map(is_alive, family))
    assert workflows(database, "ENQUEUED"), "the job was to be left unfinished"
    assert not [entry for entry in first.entries() if entry["level"] == "error"]

    second = deployment.serve(workers=1)
    assert result_of(second.client, location) == result_without_a_queue(LONG)


@on_postgres
def test_postgres_crashes_and_restarts_in_mid_job(deployment, postgres):
    api = deployment.serve(workers=0)
    workers = [deployment.worker()]
    location = start_job(api.client, LONG)
    wait_until_part_done(api.client, location)

    postgres.crash()
    workers.append(deployment.worker())
    for response in (api.client.get(location), api.client.post("/v1/simulations", json=SMALL)):
        assert (response.status_code, response.json()["code"]) == (503, "database_unavailable")
        assert response.headers["retry-after"].isdecimal()
    assert api.client.get("/ready").status_code == 503
    assert api.client.post("/v1/premiums", json=PRICING).status_code == 200
    wait_for(
        lambda: all(has_logged(worker, "job database") for worker in workers),
        "the workers to meet the outage",
    )
    postgres.ensure_running()

    assert result_of(api.client, location) == result_without_a_queue(LONG)
    assert result_of(api.client, start_job(api.client, SMALL)) == result_without_a_queue(SMALL)
    api.wait_until_ready(workers=2)
    assert [worker.terminate() for worker in workers] == [0, 0]
    assert not any(postgres.password in one.log.read_text() for one in (api, *workers))
