"""How a handler reaches the service's threads and pricing processes."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from fastapi import Request
from starlette.requests import ClientDisconnect

from app.serving.pricer import Pricer

Result = TypeVar("Result")


def pricer(http_request: Request) -> Pricer:
    return http_request.app.state.pricer


async def while_connected(http_request: Request, work: Coroutine[Any, Any, Result]) -> Result:
    """Drop work that is still waiting when its caller leaves, or retries would pile up.

    The body must have been read, so that the next message can only be the disconnection.
    """
    working = asyncio.ensure_future(work)
    leaving = asyncio.ensure_future(http_request.receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        working.cancel()
        leaving.cancel()
