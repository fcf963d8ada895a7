"""Decides where a request runs, so that light requests never wait behind heavy ones.

1. A small request is tried in a thread of this process. Most end there, in milliseconds.
2. One that exceeds the slice goes to the pool, which has a process for each core.
3. When the pool is full, a spare process first gives it a longer slice, so that a request of a
   tenth of a second does not queue behind those of many seconds.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import replace
from typing import Any, TypeVar

from app.schemas.base import Schema
from app.schemas.parsing import check_limits, read
from app.services.catalogue import USE_CASES
from app.services.guard import floating_point_guard
from app.services.time_slice import SliceExceeded, TimeSlice
from app.serving.answers import Answer, answer, warm_up
from app.serving.pool import ProcessPool
from app.settings import Settings

Result = TypeVar("Result")
Request = TypeVar("Request", bound=Schema)

SMALL_BODY_BYTES = 32 * 1024
_MIDDLING_BODY_BYTES = 512 * 1024
CHARTS = ("svg", "png")  # never drawn here: the plotting library is large, and stays loaded

_THREADS = 3
_FIRST_SLICE = TimeSlice(largest_step=3e6, seconds=0.25, assured_seconds=0.02)
# A step that loads numba counts as 1e7 or more, so that 100 MB stays out of the spare process too.
_SECOND_SLICE = TimeSlice(largest_step=9e6, seconds=0.4)


class Pricer:
    def __init__(self, settings: Settings) -> None:
        self.pool = ProcessPool(settings.pricing_processes, settings)
        self.spare = ProcessPool(1, settings)
        self._threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="light")
        self._reader = ThreadPoolExecutor(1, thread_name_prefix="reader")
        self._in_threads = 0

    async def answer(self, name: str, body: bytes, format: str) -> Answer:
        found = None
        if len(body) > self._largest_in_thread() or format in CHARTS:
            # Past a limit, the refusal must not wait for a process.
            await self._read(check_limits, body, USE_CASES[name].request)
        elif not self._spills_to_pool():
            found = await self.run_light(answer, name, body, format, self._first_slice())
        if not found and format not in CHARTS and self._needs_spare():
            found = await self.spare.run(answer, name, body, format, _SECOND_SLICE)
        found = found or await self.pool.run(answer, name, body, format)
        assert found
        return found

    async def read(self, body: bytes, model: type[Request]) -> Request:
        if len(body) > SMALL_BODY_BYTES:
            await self._read(check_limits, body, model)
        return await self._read(read, body, model)

    async def check(self, function: Callable[..., Result], size: int, *arguments: Any) -> Result:
        """Check a job with a body of this size. `function` may be given a `TimeSlice` last."""
        if size <= self._largest_in_thread():
            with suppress(SliceExceeded):
                return await self.run_light(function, *arguments, self._first_slice())
        # Jobs are the way out of a full pool, so their checks do not wait in it.
        return await (self.pool if self.pool.has_room else self.spare).run(function, *arguments)

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run a module-level function in a pricing process."""
        return await self.pool.run(function, *arguments)

    async def run_light(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run a function of a few milliseconds in a thread."""
        self._in_threads += 1
        try:
            return await _run_in(self._threads, function, *arguments)
        finally:
            self._in_threads -= 1

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._reader.shutdown(wait=False, cancel_futures=True)
        self.pool.close()
        self.spare.close()

    def _largest_in_thread(self) -> int:
        """An idle service reads a middling body itself, in less time than a process starts."""
        is_idle = not (self._in_threads or self.pool.processes)
        return _MIDDLING_BODY_BYTES if is_idle else SMALL_BODY_BYTES

    def _spills_to_pool(self) -> bool:
        """Threads share one core, so a stream of light requests spreads to the others."""
        if self._in_threads and self.pool.has_idle_process:
            return True
        if self._in_threads > _THREADS and self.pool.has_room:
            self.pool.submit(warm_up)
        return False

    def _needs_spare(self) -> bool:
        return not self.pool.has_room and not self.spare.waiting

    def _first_slice(self) -> TimeSlice:
        time_slice = replace(_FIRST_SLICE, others_wait=lambda: self._in_threads > 1)
        if self.pool.has_idle_process:  # then moving costs next to nothing
            return replace(time_slice, seconds=time_slice.assured_seconds)
        return time_slice

    async def _read(self, reader: Callable[..., Result], body: bytes, model: type) -> Result:
        if len(body) <= SMALL_BODY_BYTES:
            return await self.run_light(reader, body, model)
        return await _run_in(self._reader, reader, body, model)


async def _run_in(
    threads: ThreadPoolExecutor, function: Callable[..., Result], *arguments: Any
) -> Result:
    guarded = floating_point_guard()(function)
    loop = asyncio.get_running_loop()
    return await loop.run_in_executor(threads, copy_context().run, guarded, *arguments)
