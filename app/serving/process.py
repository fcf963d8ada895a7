"""A pricing process: runs the calls that the service writes to its standard input, one at a time.

Both ends of the pipes are this program, so pickle is safe here.
"""

import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
import time
from typing import Any

from app.core.errors import InvalidModelError
from app.logs import configure_logging, request_id, trace_of
from app.schemas.problems import ProblemError
from app.services.guard import floating_point_guard
from app.serving.pool import ProcessFailure
from app.settings import get_settings

_NICENESS = 5  # the service's own process, which answers light requests, goes first
_LONG_CALL_SECONDS = 0.1


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the service, which drains first
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # and so is a signal to the whole group
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    configure_logging(get_settings())
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not reach the pipe
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        started = time.process_time()
        results.write(_outcome(calls.get()))
        results.flush()
        if time.process_time() - started > _LONG_CALL_SECONDS:
            _return_free_memory()


def _return_free_memory() -> None:
    """glibc would keep what the largest request so far has freed."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _listen(calls: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes when the service ends, however it ends; this process goes with it."""
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _outcome(call: bytes) -> bytes:
    outcome: tuple[Any, Exception | None]
    try:
        identifier, function, arguments = pickle.loads(call)
        request_id.set(identifier)
        with floating_point_guard():
            return pickle.dumps((function(*arguments), None))
    except (InvalidModelError, ProblemError, MemoryError) as refusal:
        outcome = None, refusal
    except Exception as error:
        outcome = None, ProcessFailure(trace_of(error))
    return pickle.dumps(outcome)
