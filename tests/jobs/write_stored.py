"""Writes this version's job database to tests/jobs/stored, for every later version to open.

    python -m tests.jobs.write_stored

Run it at a release that changes what is stored. Never rewrite the files of a released version.
"""

import json
import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from unittest import mock

import sqlalchemy as sa
from fastapi.testclient import TestClient

from app import __version__
from app.jobs import tables
from app.jobs.chunks import ChunkRunner
from app.jobs.database import Database
from app.jobs.location import SQLITE_FILE
from app.main import create_app
from app.services import simulations
from app.settings import get_settings
from tests.jobs.processes import environment_with
from tests.jobs.work import AS_JOB, PRICING, SMALL, work_off

STORED = Path(__file__).with_name("stored")
KEY = "key-of-the-stored-jobs"
DEAD_WORKER = "0" * 32
SIMULATION = SMALL | {"scenarios": 12_000}

plan_simulation = simulations.plan_simulation


def plan_small_chunks(request):
    plan = plan_simulation(request)
    return plan | {"layout": plan["layout"] | {"chunk_scenarios": 1000, "block_scenarios": 1000}}


def fill(client, database):
    def start(name, route, body, **headers):
        response = client.post(route, json=body, headers={"Idempotency-Key": name, **headers})
        started[name] = {"route": route, "request": body, "id": response.json()["id"]}
        return started[name]["id"]

    started = {}
    start("finished simulation", "/v1/simulations", SIMULATION)
    start("finished premiums", "/v1/premiums", PRICING, **AS_JOB)
    client.post(f"/v1/jobs/{start('cancelled', '/v1/simulations', SMALL)}/cancel")
    work_off(database)

    # Two chunks are merged, one is with a worker that died, and one waits for that one.
    unfinished = start("unfinished simulation", "/v1/simulations", SIMULATION)
    for chunk in (0, 1, 3):
        ChunkRunner(database).run(unfinished, chunk)
        database.client.delete_workflow(f"{unfinished}/c{chunk}")
    claim = sa.text(
        "UPDATE workflow_status SET status = 'PENDING', executor_id = :worker, "
        "recovery_attempts = 1 WHERE workflow_uuid = :chunk"
    )
    with database.engine.begin() as connection:
        connection.execute(claim, {"worker": DEAD_WORKER, "chunk": f"{unfinished}/c2"})
        database.upsert(connection, tables.heartbeats, id=DEAD_WORKER, workers=1, expires_at=0)
    start("unfinished premiums", "/v1/premiums", PRICING, **AS_JOB)
    return {
        name: job | {"job": client.get(f"/v1/jobs/{job['id']}").json()}
        for name, job in started.items()
    }


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, environment_with(data_dir=folder, api_keys=KEY), clear=True),
        mock.patch.object(simulations, "plan_simulation", plan_small_chunks),
    ):
        get_settings.cache_clear()
        headers = {"Authorization": f"Bearer {KEY}"}
        with (
            TestClient(create_app(), base_url="http://localhost", headers=headers) as client,
            closing(Database(get_settings())) as database,
        ):
            jobs = fill(client, database)
        target = STORED / f"{__version__}.sqlite"
        target.unlink(missing_ok=True)
        with closing(sqlite3.connect(Path(folder, SQLITE_FILE))) as connection:
            connection.execute("VACUUM INTO ?", [str(target)])
        target.with_suffix(".json").write_text(json.dumps(jobs, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
