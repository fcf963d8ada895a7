"""Pricing processes that start when needed, end when idle, and are killed if they overrun.

The standard library's pools do neither of the last two, and lose every call when one process dies.
"""

import asyncio
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from app.core.errors import WorkLimitError
from app.logs import request_id
from app.schemas.problems import ProblemError, overloaded
from app.serving.answers import RUN_AS_JOB
from app.settings import SINGLE_THREADED, Settings, variable

Result = TypeVar("Result")

_PACKAGE_PARENT = str(Path(__file__).parents[2])
_START = "import sys; sys.path.insert(0, sys.argv[1]); from app.serving.process import main; main()"


class ProcessFailure(Exception):
    """An unexpected exception in a pricing process. Its one argument is the trace."""


class _Process:
    def __init__(self) -> None:
        # -P and the explicit path: a folder called `app` where the service starts is not this one.
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, _PACKAGE_PARENT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=SINGLE_THREADED | dict(os.environ),
        )
        self.overran = False
        self._alarm: threading.Timer | None = None

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def call(self, message: bytes, seconds: float) -> Any:
        assert self._child.stdin
        assert self._child.stdout
        self.set_alarm(seconds, self._overrun)
        pickle.dump(message, self._child.stdin)
        self._child.stdin.flush()
        return pickle.load(self._child.stdout)

    def set_alarm(self, seconds: float, action: Callable[[], None]) -> None:
        """Replaces the alarm set before."""
        if self._alarm:
            self._alarm.cancel()
        self._alarm = threading.Timer(seconds, action)
        self._alarm.daemon = True
        self._alarm.start()

    def end(self) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._child.kill()
        with suppress(OSError):
            self._child.__exit__(None, None, None)  # closes the pipes and reaps the process

    def _overrun(self) -> None:
        self.overran = True
        self._child.kill()


class ProcessPool:
    def __init__(self, size: int, settings: Settings) -> None:
        self._size = size
        self._settings = settings
        self._callers = ThreadPoolExecutor(size, thread_name_prefix="pool")
        self._lock = threading.Lock()
        self._processes: set[_Process] = set()
        self._idle: list[_Process] = []
        self._calls: set[Future[Any]] = set()
        self._closed = False

    @property
    def processes(self) -> int:
        return len(self._processes)

    @property
    def waiting(self) -> int:
        return max(len(self._calls) - self._size, 0)

    @property
    def has_room(self) -> bool:
        return len(self._calls) < self._size

    @property
    def has_idle_process(self) -> bool:
        return len(self._calls) < len(self._processes) and bool(self._idle)

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if self.waiting >= self._settings.max_waiting_requests:
            raise overloaded("max_waiting_requests")
        call = self._callers.submit(self._call, (request_id.get(), function, arguments))
        self._calls.add(call)
        call.add_done_callback(self._calls.discard)
        return call

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        call = self.submit(function, *arguments)
        result = asyncio.wrap_future(call)
        try:
            await asyncio.wait([result], timeout=self._settings.max_waiting_seconds)
            if call.cancel():  # succeeds only if it has not begun
                raise overloaded("max_waiting_seconds")
            return await result
        finally:
            result.cancel()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            processes = list(self._processes)
        self._callers.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            self._end(process)

    def _call(self, call: tuple[Any, ...]) -> Any:
        message = pickle.dumps(call)
        process = None
        try:
            process = self._borrow()
            result, error = process.call(message, self._settings.max_request_seconds)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            if process:
                self._end(process)
            raise self._lost(overran=bool(process and process.overran)) from None
        with self._lock:
            self._idle.append(process)
            process.set_alarm(self._settings.idle_seconds, lambda: self._retire(process))
        if error:
            raise error
        return result

    def _borrow(self) -> _Process:
        with self._lock:
            if self._closed:
                raise EOFError
            while self._idle:
                process = self._idle.pop()  # the one used last, so that the others can retire
                if process.is_alive:
                    return process
                self._end(process)
            process = _Process()
            self._processes.add(process)
            return process

    def _retire(self, process: _Process) -> None:
        with self._lock:
            if process in self._idle:
                self._idle.remove(process)
                self._end(process)

    def _end(self, process: _Process) -> None:
        self._processes.discard(process)
        process.end()

    def _lost(self, *, overran: bool) -> Exception:
        if overran:
            return WorkLimitError(
                f"This request was stopped at the limit of {self._settings.max_request_seconds:g} "
                f"seconds ({variable('max_request_seconds')}). {RUN_AS_JOB}"
            )
        detail = "The process that was pricing this request was stopped. Try again."
        return ProblemError(503, "interrupted", detail, retry_after=2)
