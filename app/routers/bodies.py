"""Request bodies: their limit on size, and reading them as JSON."""

import asyncio
from typing import Any, TypeVar

from fastapi import Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.routers.pricer import pricer
from app.routers.problems import BodyRefused
from app.schemas.base import Schema
from app.schemas.problems import ProblemError, overloaded
from app.serving.pricer import SMALL_BODY_BYTES
from app.settings import Settings, variable

Model = TypeVar("Model", bound=Schema)

JSON_BODY = "x-json-body"


def json_body(model: type[Schema], examples: str) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads a `model`, with the folder of its examples.

    Routes read their own bodies, because FastAPI would parse and validate on the event loop.
    """
    return {JSON_BODY: {"model": f"{model.__module__}:{model.__name__}", "examples": examples}}


async def read_body(http_request: Request) -> bytes:
    declared = http_request.headers.get("content-type", "application/json")
    media_type = declared.partition(";")[0].strip().lower()
    if media_type != "application/json" and not media_type.endswith("+json"):
        detail = "This route reads JSON. Send the header `Content-Type: application/json`."
        raise ProblemError(415, "unsupported_media_type", detail)
    if http_request.headers.get("content-encoding", "identity").lower() != "identity":
        raise ProblemError(415, "unsupported_media_type", "Send the body uncompressed.")
    return await http_request.body()


async def read_request(http_request: Request, model: type[Model]) -> Model:
    return await pricer(http_request).read(await read_body(http_request), model)


class BodyLimitMiddleware:
    """Refuses a body as soon as it is declared, or seen, to be too large or too slow."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings
        self._held = 0  # bytes, over all the requests in progress

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        is_upload = headers.get("content-type", "").lower().startswith("multipart/form-data")
        setting = "max_upload_bytes" if is_upload else "max_body_bytes"
        length = headers.get("content-length", "")
        declared = int(length) if length.isdecimal() else 0
        received = 0
        is_complete = False

        async def receive_within_limits() -> Message:
            nonlocal received, is_complete
            if is_complete:
                return await receive()
            self._check_size(declared, setting)
            message = await self._in_time(receive)
            size = len(message.get("body", b""))
            received += size
            self._held += size
            is_complete = not message.get("more_body")
            self._check_size(received, setting)
            self._check_room(received)
            return message

        try:
            await self._app(scope, receive_within_limits, send)
        finally:
            self._held -= received

    def _check_room(self, size: int) -> None:
        """A small body always has room, and so has one that is alone."""
        if size > SMALL_BODY_BYTES and self._held > max(self._settings.max_concurrent_bytes, size):
            raise BodyRefused(overloaded("max_concurrent_bytes"))

    def _check_size(self, size: int, setting: str) -> None:
        limit = getattr(self._settings, setting)
        if size > limit:
            detail = f"The body is larger than the limit of {limit:,} bytes ({variable(setting)})."
            raise BodyRefused(ProblemError(413, "body_too_large", detail))

    async def _in_time(self, receive: Receive) -> Message:
        seconds = self._settings.max_waiting_seconds
        try:
            async with asyncio.timeout(seconds):
                return await receive()
        except TimeoutError:
            detail = (
                f"No more of the body came for {seconds:g} seconds "
                f"({variable('max_waiting_seconds')})."
            )
            raise BodyRefused(ProblemError(408, "request_timeout", detail)) from None
