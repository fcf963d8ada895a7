"""Databases written by released versions still open, and their unfinished jobs finish."""

import json
import re
import shutil

import pytest

from app.jobs.location import SQLITE_FILE
from tests.jobs.processes import result_of
from tests.jobs.work import AS_JOB
from tests.jobs.write_stored import KEY, STORED

DATABASES = sorted(STORED.glob("*.sqlite"))
EXACT_QUANTILES = (1868.33814915, 2136.04107599)


def test_there_is_one_and_it_names_no_machine():
    assert DATABASES
    for file in DATABASES:
        assert not re.search(rb"/(tmp|home|root|Users|var)/|site-packages", file.read_bytes())
        assert KEY.encode() not in file.read_bytes()


@pytest.mark.parametrize("file", DATABASES, ids=lambda file: file.stem)
def test_a_stored_database(file, deployment, storage):
    stored = json.loads(file.with_suffix(".json").read_text())
    storage["data_dir"].mkdir()
    shutil.copy(file, storage["data_dir"] / SQLITE_FILE)
    client = deployment.serve(workers=1, api_keys=KEY).client
    client.headers["Authorization"] = f"Bearer {KEY}"

    def result(name):
        return result_of(client, f"/v1/jobs/{stored[name]['id']}")

    for name in ("finished simulation", "finished premiums"):
        assert result(name) == stored[name]["job"]["result"]
        assert client.get(f"/v1/jobs/{stored[name]['id']}?format=csv").status_code == 200

    assert 0 < stored["unfinished simulation"]["job"]["progress"] < 1
    resumed, whole = result("unfinished simulation"), result("finished simulation")
    assert (resumed["scenarios"], resumed["seed"]) == (whole["scenarios"], whole["seed"])
    for found, exact in zip(resumed["quantiles"], EXACT_QUANTILES, strict=True):
        assert abs(found["value"] - exact) <= 2 * found["error"] <= 0.05 * exact
    premium, before = (
        result(f"{state} premiums")["premiums"][0] for state in ("unfinished", "finished")
    )
    assert abs(premium["value"] - before["value"]) <= premium["error"] + before["error"]

    for name, job in stored.items():
        headers = {"Idempotency-Key": name, **AS_JOB}
        again = client.post(job["route"], json=job["request"], headers=headers).json()
        assert again["id"] == job["id"]
        assert again["status"] == ("cancelled" if name == "cancelled" else "succeeded")
