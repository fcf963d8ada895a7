"""The one stopwatch for Lundberg and its Python peers."""

import json
import statistics
import sys
import time
from collections.abc import Callable, Sequence

LEAST_RUNS = 3
MOST_RUNS = 200
ENOUGH_SECONDS = 1.0


def warm_time(
    work: Callable[[], Sequence[float]], clock: Callable[[], float] = time.process_time
) -> tuple[float, list[float]]:
    """The median time of `work` after one run that is not counted, and the figures it gave."""
    values = work()
    times: list[float] = []
    while len(times) < LEAST_RUNS or (sum(times) < ENOUGH_SECONDS and len(times) < MOST_RUNS):
        start = clock()
        values = work()
        times.append(clock() - start)
    return statistics.median(times), [float(value) for value in values]


def report(cases: dict[str, Callable[[], Sequence[float]]]) -> None:
    """Time the case named on the command line, and print it as the last line of output."""
    seconds, values = warm_time(cases[sys.argv[1]])
    print(json.dumps({"seconds": seconds, "values": values}))
