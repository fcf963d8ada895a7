"""The Dockerfile's install steps and the compose file's commands, run as plain processes."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.jobs.processes import environment_with, free_port, result_of, start_job
from tests.jobs.work import AS_JOB, PRICING, SMALL, on_postgres, result_without_a_queue
from tests.support.paths import ROOT

COMPOSE_FILE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
SECRETS = ("POSTGRES_PASSWORD", "LUNDBERG_API_KEYS")
IMAGE_PATH = re.compile(r"(?<![\w.])/(?=src\b|opt/|var/)")


def stages():
    """Each stage of the Dockerfile, as a list of (instruction, argument)."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    found = []
    for line in text.splitlines():
        if line.strip() and not line.startswith("#"):
            instruction, _, argument = line.partition(" ")
            if instruction == "FROM":
                found.append([])
            found[-1].append((instruction, argument))
    return found


def install(root):
    """Follow the build stage, with `root` for the image's `/`."""
    context = (ROOT / ".dockerignore").read_text().split()
    python = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment = environment_with() | python | {"PIP_NO_COMPILE": "false"}  # pip's way to say no
    for instruction, argument in stages()[0][1:]:
        argument = IMAGE_PATH.sub(f"{root}/", argument)
        if instruction == "WORKDIR":
            workdir = Path(argument)
            workdir.mkdir(parents=True)
        elif instruction == "COPY":
            *sources, target = argument.split()
            for source in sources:
                assert f"!{source}" in context, f".dockerignore hides {source}"
                copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
                copy(ROOT / source, workdir / target)
        else:
            assert instruction == "RUN"
            run = subprocess.run(
                argument, shell=True, cwd=workdir, env=environment, capture_output=True, text=True
            )
            if run.returncode and "NewConnectionError" in run.stderr and not os.environ.get("CI"):
                pytest.skip("the package index is out of reach")
            assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-2000:]
    shutil.rmtree(workdir)  # the final stage has only the virtual environment


@pytest.fixture
def image(tmp_path):
    root = tmp_path / "image"
    try:
        install(root)
        yield root
    finally:
        shutil.rmtree(root, ignore_errors=True)


@on_postgres
def test_the_image_and_the_compose_commands_run_jobs(image, deployment, postgres, storage):
    final = dict(stages()[-1])
    variables = IMAGE_PATH.sub(f"{image}/", final["ENV"]).replace("$PATH", os.defpath)
    environment = dict(pair.split("=", 1) for pair in shlex.split(variables))
    # All that differs from a container: the service listens on loopback, at a port that is free.
    environment |= {"LUNDBERG_HOST": "127.0.0.1", "LUNDBERG_PORT": str(free_port())}
    workdir = Path(IMAGE_PATH.sub(f"{image}/", final["WORKDIR"]))
    workdir.mkdir(parents=True)
    secrets = dict(zip(SECRETS, (postgres.password, "key-of-the-test"), strict=True))
    address = storage["database_url"].partition("@")[2]

    def up(name):
        settings = {
            setting: re.sub(r"\$\{(\w+):\?.*\}", lambda found: secrets[found[1]], value)
            for setting, value in SERVICES[name]["environment"].items()
        }
        url = settings["LUNDBERG_DATABASE_URL"]
        assert url.endswith("@database:5432/lundberg")
        settings["LUNDBERG_DATABASE_URL"] = url.replace("database:5432/lundberg", address)
        return deployment.run(SERVICES[name]["command"], environment | settings, workdir)

    def is_healthy():
        check = json.loads(final["HEALTHCHECK"].partition("CMD")[2])
        return subprocess.run(check, env=environment, capture_output=True).returncode == 0

    assert not is_healthy()
    api, *workers = up("api"), up("worker"), up("worker")
    api.wait_until_ready(workers=2)
    assert is_healthy()

    assert api.client.post("/v1/simulations", json=SMALL).status_code == 401
    api.client.headers["Authorization"] = f"Bearer {secrets['LUNDBERG_API_KEYS']}"
    simulation = start_job(api.client, SMALL)
    pricing = start_job(api.client, PRICING, "/v1/premiums", **AS_JOB)
    # The pinned libraries may be of other versions than those the tests run on.
    expected = result_without_a_queue(SMALL)["quantiles"][0]
    found = result_of(api.client, simulation)["quantiles"][0]
    assert found["value"] == pytest.approx(expected["value"], abs=4 * expected["error"])
    assert result_of(api.client, pricing)["moments"]["mean"]["value"] == pytest.approx(1500)
    assert list(Path(environment["NUMBA_CACHE_DIR"]).rglob("*.nbi"))
    assert [process.terminate() for process in (api, *workers)] == [0, 0, 0]


def test_the_image_runs_as_a_user_who_owns_what_it_writes():
    final = dict(stages()[-1])
    assert f"useradd --uid {final['USER']} " in final["RUN"]
    assert int(final["USER"]) != 0
    owned = final["RUN"].partition("install -d -o lundberg")[2].split()
    written = re.findall(r"DIR=(\S+)", final["ENV"])
    assert written
    assert all(any(Path(path).is_relative_to(folder) for folder in owned) for path in written)


def test_every_dependency_is_pinned_with_hashes_and_no_address():
    text = (ROOT / "requirements.txt").read_text()
    assert "://" not in text
    lines = [line for line in text.replace("\\\n", "").splitlines() if line[:1].isalnum()]
    assert all("--hash=sha256:" in line for line in lines)
    pins = [re.match(r"([\w.-]+)==(\S+)", line).groups() for line in lines]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, project["dependencies"]):
        versions = [version for name, version in pins if name == canonicalize_name(wanted.name)]
        assert versions, f"{wanted.name} is not in requirements.txt"
        assert all(version in wanted.specifier for version in versions), wanted


def test_compose_has_no_default_secret_and_its_workers_can_scale():
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            if re.search("PASSWORD|KEY", name):
                assert re.fullmatch(r"\$\{\w+:\?[^}]+\}", value), name
    assert not {"ports", "container_name"} & set(SERVICES["worker"])
    assert "ports" not in SERVICES["database"]
    assert SERVICES["database"]["volumes"] == ["database:/var/lib/postgresql/data"]


def compose_command():
    for command in (["docker", "compose"], ["docker-compose"]):
        version = [*command, "version", "--short"]
        if shutil.which(command[0]) and not subprocess.run(version, capture_output=True).returncode:
            return command
    pytest.skip("neither `docker compose` nor `docker-compose` is installed")


def test_compose_accepts_the_file_only_with_its_secrets(tmp_path):
    for name in ("Dockerfile", COMPOSE_FILE.name):  # away from any .env of the checkout's
        shutil.copy(ROOT / name, tmp_path)
    command = [*compose_command(), "config", "-q"]

    def check(secrets):
        environment = {"PATH": os.environ["PATH"], "HOME": str(Path.home())}
        environment |= dict.fromkeys(secrets, "chosen")
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    accepted = check(SECRETS)
    assert accepted.returncode == 0, accepted.stderr
    assert all(check([only_one]).returncode != 0 for only_one in SECRETS)
