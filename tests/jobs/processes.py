"""Real `lundberg` processes on loopback, none of which outlives its test."""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import psutil

from app.settings import PREFIX, variable
from tests.support.paths import ROOT

LUNDBERG = (sys.executable, "-c", "import sys; from app.cli import main; sys.exit(main())")

# Only a failing test waits this long. A first chunk may compile kernels on a loaded machine.
PATIENCE_SECONDS = 240

_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def ends_with_the_tests(signal_number=signal.SIGKILL):
    """A `preexec_fn` that leaves nothing behind even when the test run itself is killed."""
    return _LIBC and (lambda: _LIBC.prctl(_PR_SET_PDEATHSIG, int(signal_number)))


def wait_for(condition, what, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def environment_with(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
    return inherited | {variable(name): str(value) for name, value in settings.items()}


class Process:
    def __init__(self, command, environment, log, cwd=ROOT):
        self.log = log
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                command,
                env=environment,
                cwd=cwd,
                stdout=output,
                stderr=output,
                preexec_fn=ends_with_the_tests(),
            )
        self.process = psutil.Process(self.popen.pid)
        self._client = None

    def entries(self):
        """The log. Reading it checks that every whole line is JSON."""
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]

    @property
    def client(self):
        if self._client is None:
            self._client = httpx.Client(
                base_url=wait_for(self._url, "the service to listen"), timeout=60, trust_env=False
            )
            wait_for(self._is_healthy, "the service to answer")
        return self._client

    def _url(self):
        assert self.popen.poll() is None, self.log.read_text()
        return next((entry["url"] for entry in self.entries() if "url" in entry), None)

    def _is_healthy(self):
        with suppress(httpx.TransportError):
            return self._client.get("/health").is_success

    def wait_until_ready(self, workers):
        wait_for(
            lambda: self.client.get("/ready").json().get("workers") == workers,
            f"{workers} workers to be ready",
        )

    def workers(self):
        found = []
        for child in self.process.children():
            with suppress(psutil.Error):
                if "app.jobs.worker" in child.cmdline():
                    found.append(child)
        return found

    def terminate(self):
        self.popen.terminate()
        return self.popen.wait(PATIENCE_SECONDS)

    def kill_with_children(self):
        family = []
        if self.popen.poll() is None:
            with suppress(psutil.NoSuchProcess):
                self.process.suspend()  # so that it starts no more
                family = self.process.children(recursive=True)
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.popen.kill()
        self.popen.wait()
        wait_for(lambda: not any(map(is_alive, family)), "the children to die")
        if self._client is not None:
            self._client.close()


class Deployment:
    """Starts processes that share one database, and kills what is left of them."""

    def __init__(self, folder, settings):
        self.folder = folder
        self.settings = settings
        self.started = []

    def run(self, command, environment, cwd=ROOT):
        log = self.folder / f"process-{len(self.started)}.log"
        self.started.append(Process(command, environment, log, cwd))
        return self.started[-1]

    def serve(self, workers, **settings):
        command = [*LUNDBERG, "serve", "--port", "0", "--workers", str(workers)]
        return self.run(command, environment_with(**self.settings | settings))

    def worker(self, **settings):
        return self.run([*LUNDBERG, "worker"], environment_with(**self.settings | settings))

    def close(self):
        for process in self.started:
            process.kill_with_children()
            lines = process.log.read_text().splitlines()
            notable = [line for line in lines if '"lundberg.requests"' not in line]
            print(f"--- {process.log.name}", *notable[-30:], sep="\n")


def start_job(client, request, route="/v1/simulations", **headers):
    """Retry a 503, as any client must: a loaded machine can miss the database's deadline."""

    def accepted():
        response = client.post(route, json=request, headers={"Idempotency-Key": key, **headers})
        assert response.status_code in (202, 503), response.text
        return response.status_code == 202 and response.headers["location"]

    key = os.urandom(8).hex()
    return wait_for(accepted, "the job to be accepted")


def wait_for_job(client, location, condition, what):
    def reached():
        response = client.get(location)
        assert response.status_code in (200, 503), response.text
        if response.status_code == 200:
            job = response.json()
            assert condition(job) or job["finished_at"] is None, job
            return job if condition(job) else None

    return wait_for(reached, what)


def result_of(client, location):
    job = wait_for_job(client, location, lambda job: job["status"] == "succeeded", "the result")
    return job["result"]
