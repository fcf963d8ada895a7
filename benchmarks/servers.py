"""Servers started on loopback for the length of one benchmark."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

START_SECONDS = 120


@contextmanager
def serving(
    command: list[str | Path], ready_path: str, environment: dict[str, str]
) -> Iterator[httpx.Client]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = subprocess.Popen(
        [*command, "--host", "127.0.0.1", "--port", str(port)],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        address = f"http://127.0.0.1:{port}"
        with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
            _wait_until_ready(server, client, ready_path)
            yield client
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


@contextmanager
def serving_lundberg(workers: int = 0, **settings: object) -> Iterator[httpx.Client]:
    """`lundberg serve` with an empty data directory and none of the caller's settings."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("LUNDBERG_")}
    with tempfile.TemporaryDirectory() as folder:
        chosen = {"data_dir": folder, **settings}
        own = {f"LUNDBERG_{name.upper()}": str(value) for name, value in chosen.items()}
        command = [Path(sys.executable).with_name("lundberg"), "serve", "--workers", str(workers)]
        with serving(command, "/ready" if workers else "/health", inherited | own) as client:
            yield client


def _wait_until_ready(server: subprocess.Popen, client: httpx.Client, path: str) -> None:
    deadline = time.monotonic() + START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        try:
            if client.get(path).is_success:
                return
        except httpx.TransportError:
            pass
        time.sleep(0.1)
    raise RuntimeError("the server did not start")
