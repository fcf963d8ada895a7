"""`lundberg serve` as a real process on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from app.settings import variable
from tests.support.paths import ROOT

LUNDBERG = [sys.executable, "-m", "app"]


def environment(**settings):
    return os.environ | {variable(name): str(value) for name, value in settings.items()}


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.02)
    return found


@dataclass
class Server:
    process: subprocess.Popen
    log: Path

    def entries(self):
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]

    @property
    def url(self):
        def announced():
            assert self.process.poll() is None, self.log.read_text()
            return next((entry["url"] for entry in self.entries() if "url" in entry), None)

        return wait_for(announced)

    def client(self, **options):
        return httpx.Client(base_url=self.url, timeout=60, trust_env=False, **options)


@contextmanager
def serving(folder, **settings):
    log = folder / "service.log"
    with log.open("w") as stream:
        process = subprocess.Popen(
            [*LUNDBERG, "serve", "--port", "0"],
            env=environment(data_dir=folder, **settings),
            cwd=ROOT,
            stderr=stream,
        )
    try:
        yield Server(process, log)
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()
