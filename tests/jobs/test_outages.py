"""With the database out of reach, job routes answer 503 and pricing goes on."""

import psutil

from app.jobs import gateway
from tests.jobs.processes import wait_for
from tests.jobs.work import AS_JOB, PRICING, SMALL, on_postgres


def assert_only_jobs_are_down(api):
    job = f"/v1/jobs/{'0' * 32}"
    for response in (
        api.get("/v1/jobs"),
        api.get(job),
        api.delete(job),
        api.post(f"{job}/cancel"),
        api.post("/v1/simulations", json=SMALL),
        api.post("/v1/premiums", json=PRICING, headers=AS_JOB),
    ):
        assert (response.status_code, response.json()["code"]) == (503, "database_unavailable")
        assert response.headers["retry-after"].isdecimal()
    assert api.get("/ready").status_code == 503
    for response in (
        api.get("/health"),
        api.get("/metrics"),
        api.post("/v1/premiums", json=PRICING),
    ):
        assert response.status_code == 200


def wait_until_jobs_are_up(api):
    wait_for(lambda: api.get("/v1/jobs").status_code == 200, "the job routes to recover")


@on_postgres
def test_a_service_that_starts_before_its_database(client_with, storage, postgres):
    postgres.crash()
    api = client_with(**storage)
    assert_only_jobs_are_down(api)

    postgres.ensure_running()
    wait_until_jobs_are_up(api)


@on_postgres
def test_a_database_that_hangs(client_with, storage, postgres, monkeypatch):
    api = client_with(**storage)
    wait_until_jobs_are_up(api)
    server = psutil.Process(postgres.pid)
    server.suspend()
    frozen = [server, *server.children()]
    try:
        for process in frozen:
            process.suspend()
        with monkeypatch.context() as patch:
            patch.setattr(gateway, "DEADLINE_SECONDS", 0.3)
            assert_only_jobs_are_down(api)
    finally:
        for process in frozen:
            process.resume()
    wait_until_jobs_are_up(api)


def test_a_missing_postgres_database_is_created(client_with, postgres):
    wait_until_jobs_are_up(client_with(database_url=postgres.url("not_there_yet")))


def test_a_data_directory_that_cannot_be_made(client_with, tmp_path):
    (tmp_path / "file").touch()
    assert_only_jobs_are_down(client_with(data_dir=tmp_path / "file" / "data"))


def test_a_file_that_is_no_database_is_left_alone(client_with, tmp_path):
    stranger = tmp_path / "jobs.sqlite"
    stranger.write_text("policy,claim\n" * 200)
    assert_only_jobs_are_down(client_with(data_dir=tmp_path))
    assert stranger.read_text() == "policy,claim\n" * 200


def test_a_data_directory_with_odd_characters(client_with, tmp_path):
    folder = tmp_path / "50% of ząb?x=1 #2 %41"
    assert client_with(data_dir=folder).post("/v1/simulations", json=SMALL).status_code == 202
    assert [path.parent for path in tmp_path.rglob("*.sqlite")] == [folder]
