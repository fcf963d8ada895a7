"""The service under load, on loopback. Memory is the resident size of all its processes, summed.

python -m benchmarks.load mixed --seconds 600    light and heavy requests beside a long job
python -m benchmarks.load memory                 idle, and over 10,000 different requests
python -m benchmarks.load limits                 the time to refuse, under a cap on memory
python -m benchmarks.load scale                  time and memory at ten times the size
"""

import argparse
import json
import random
import statistics
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks import load_requests as requests
from benchmarks.servers import serving_lundberg

EXAMPLES = Path(__file__).parents[1] / "examples"
JSON = {"Content-Type": "application/json"}
MEMORY_CAP = 512 * 2**20


def megabytes() -> float:
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


@contextmanager
def memory_samples(every: float) -> Iterator[list[float]]:
    samples = [megabytes()]
    done = threading.Event()

    def sample() -> None:
        while not done.wait(every):
            samples.append(megabytes())

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield samples
    finally:
        done.set()
        sampler.join()


def timed(client: httpx.Client, path: str, **options: Any) -> tuple[httpx.Response, float]:
    started = time.perf_counter()
    response = client.post(path, **options)
    return response, time.perf_counter() - started


def mixed(seconds: float) -> bool:
    rng = random.Random(0)
    examples = [
        ("/v1/" + file.parent.name.replace("studies-", "studies/"), json.loads(file.read_bytes()))
        for pattern in ("premiums", "distributions", "copulas", "ruin-*", "studies-*")
        for file in sorted(EXAMPLES.glob(f"{pattern}/*.json"))
    ]
    # Each stream: what it sends next, and its pause after an answer.
    streams: dict[str, tuple[Callable[[], tuple[str, Any]], float]] = {
        "W1": (lambda: ("/v1/premiums", requests.w1(rng.uniform(140, 160))), 0.02),
        "the examples": (lambda: rng.choice(examples), 0.1),
        "20,000 policies under Clayton": (lambda: ("/v1/premiums", requests.dependent(20)), 1.0),
        "a chart": (lambda: ("/v1/premiums?format=svg", requests.w1()), 5.0),
    }
    with serving_lundberg(workers=psutil.cpu_count()) as client, memory_samples(1.0) as memory:
        job = client.post("/v1/simulations", json=requests.LONG_JOB).raise_for_status()
        deadline = time.monotonic() + seconds

        def stream(name: str) -> list[tuple[int, float]]:
            draw, pause = streams[name]
            answers = []
            with httpx.Client(base_url=client.base_url, timeout=120, trust_env=False) as own:
                while time.monotonic() < deadline:
                    path, request = draw()
                    response, taken = timed(own, path, json=request)
                    answers.append((response.status_code, taken))
                    time.sleep(pause)
            return answers

        with ThreadPoolExecutor(len(streams)) as threads:
            results = dict(zip(streams, threads.map(stream, streams), strict=True))
        state = client.get(job.headers["location"]).json()
        memory = list(memory)
        used = [one.memory_full_info() for one in psutil.Process().children(recursive=True)]

    print(
        "| Stream | Answers by status | Median | 99th percentile | Slowest |\n|---|---|---|---|---|"
    )
    for name, answers in results.items():
        times = sorted(1000 * taken for _, taken in answers)
        cells = (f"{times[int(share * (len(times) - 1))]:,.1f} ms" for share in (0.5, 0.99, 1))
        print(
            f"| {name} | {dict(Counter(status for status, _ in answers))} | {' | '.join(cells)} |"
        )
    fifths = (memory[len(memory) * part // 5 : len(memory) * (part + 1) // 5] for part in range(5))
    medians = ", ".join(f"{statistics.median(part):.0f}" for part in fifths if part)
    print(f"\nMedian memory in each fifth of the run: {medians} MB.")
    if psutil.LINUX:
        shared_once = sum(one.pss for one in used) / 1e6
        print(f"At the end, with pages that processes share counted once: {shared_once:.0f} MB.")
    print(f"The job is {state['status']}, at {state['progress']:.2%}.")
    statuses = {status for answers in results.values() for status, _ in answers}
    return statuses == {200} and state["status"] == "running"


def memory(count: int) -> bool:
    rng = random.Random(0)
    statuses: Counter[int] = Counter()
    with serving_lundberg(workers=psutil.cpu_count()) as client:
        time.sleep(5)
        print(f"| Requests | Memory |\n|---|---|\n| 0 | {megabytes():.1f} MB |")
        for sent in range(1, count + 1):
            statuses[client.post("/v1/premiums", json=requests.varied(rng)).status_code] += 1
            if sent % max(count // 10, 1) == 0:
                print(f"| {sent:,} | {megabytes():.1f} MB |", flush=True)
    print(f"\nAnswers by status: {dict(statuses)}")
    return set(statuses) == {200}


def limits() -> bool:
    print(f"Each process may allocate {MEMORY_CAP >> 20} MiB.\n")
    print("| Limit | Status | Slowest of three |\n|---|---|---|")
    named = []
    for setting, settings, path, body in requests.past_limits():
        with serving_lundberg(**settings) as client:
            for process in psutil.Process().children():
                process.rlimit(psutil.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
            client.get("/ready")  # opens the job database, as a service with workers has by now
            if settings:  # uses up the one request or job that is allowed
                client.post(path, content=body(), headers=JSON)
            tries = [timed(client, path, content=body(), headers=JSON) for _ in range(3)]
        named.append(all(setting.split()[0].upper() in response.text for response, _ in tries))
        status = f"{tries[0][0].status_code}{'' if named[-1] else ', limit not named'}"
        print(f"| {setting} | {status} | {1000 * max(taken for _, taken in tries):.0f} ms |")
    return all(named)


def scale() -> bool:
    print("| Of | Size | Status | Time | Peak memory |\n|---|---|---|---|---|")
    statuses = set()
    for what, usual, path, options in requests.SIZED:
        with serving_lundberg() as client:
            for size in (usual, 10 * usual):
                sent = options(size)
                client.post(path, **sent)  # starts a pricing process if it takes one
                with memory_samples(0.02) as samples:
                    response, taken = timed(client, path, **sent)
                statuses.add(response.status_code)
                cells = f"{response.status_code} | {taken:.3f} s | {max(samples):.0f} MB"
                print(f"| {what} | {size:,} | {cells} |", flush=True)
    return statuses == {200}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run", choices=["mixed", "memory", "limits", "scale"])
    parser.add_argument("--seconds", type=float, default=600, help="the length of `mixed`")
    parser.add_argument("--requests", type=int, default=10_000, help="the length of `memory`")
    arguments = parser.parse_args()
    runs = {
        "mixed": lambda: mixed(arguments.seconds),
        "memory": lambda: memory(arguments.requests),
        "limits": limits,
        "scale": scale,
    }
    return 0 if runs[arguments.run]() else 1


if __name__ == "__main__":
    sys.exit(main())
