"""Who may call and how often. Decided from the headers, before any of the body is read."""

import hashlib
import hmac
import ipaddress
import math
import time
from typing import Annotated

from fastapi import Depends, Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.routers.problems import problem_response
from app.schemas.problems import ProblemError, overloaded
from app.settings import Settings, variable

STATIC_PATH = "/docs/static"
_OPEN_PATHS = {"/", "/docs", "/openapi.json", "/health", "/ready", "/metrics"}


async def _caller(http_request: Request) -> str:
    return http_request.state.caller


Caller = Annotated[str, Depends(_caller)]
"""The API key that the request came with; empty when the service has none."""


class TokenBucket:
    """Allows `rate` requests a second, and a second's worth at once."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._capacity = self._tokens = max(rate, 1.0)
        self._filled = time.monotonic()

    def take(self) -> float:
        """Zero if the request may go ahead, or else the seconds until one may."""
        now = time.monotonic()
        self._tokens = min(self._tokens + (now - self._filled) * self._rate, self._capacity)
        self._filled = now
        if self._tokens < 1:
            return (1 - self._tokens) / self._rate
        self._tokens -= 1
        return 0.0


class AccessMiddleware:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings
        keys = [key.get_secret_value() for key in settings.api_keys]
        self._digests = {key: _digest(key.encode()) for key in keys}
        self._buckets = {key: TokenBucket(settings.max_requests_per_second) for key in keys or [""]}
        self._in_progress = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            self._admit(scope)
        except ProblemError as refusal:
            return await problem_response(refusal)(scope, receive, send)
        self._in_progress += 1
        try:
            await self._app(scope, receive, send)
        finally:
            self._in_progress -= 1

    def _admit(self, scope: Scope) -> None:
        if self._settings.serves_loopback_only and _is_remote(scope):
            detail = f"With no {variable('api_keys')}, the service answers only its own machine."
            raise ProblemError(403, "forbidden", detail)
        if scope["path"] in _OPEN_PATHS or scope["path"].startswith(f"{STATIC_PATH}/"):
            return
        caller = self._identify(Headers(scope=scope)) if self._digests else ""
        if wait := self._buckets[caller].take():
            detail = (
                f"The limit is {self._settings.max_requests_per_second:g} requests a second for "
                f"one key ({variable('max_requests_per_second')})."
            )
            raise ProblemError(429, "rate_limited", detail, retry_after=math.ceil(wait))
        if self._in_progress >= self._settings.max_concurrent_requests:
            raise overloaded("max_concurrent_requests")
        scope.setdefault("state", {})["caller"] = caller

    def _identify(self, headers: Headers) -> str:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            detail = "Send an API key in the header `Authorization: Bearer KEY`."
            raise ProblemError(401, "unauthorized", detail)
        # Digests hide a key's length, and every key is compared whichever matches.
        offered = _digest(token.strip().encode("latin-1"))
        matches = [key for key, own in self._digests.items() if hmac.compare_digest(own, offered)]
        if not matches:
            raise ProblemError(401, "unauthorized", "This API key is not known.")
        return matches[0]


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


def _is_remote(scope: Scope) -> bool:
    """`lundberg serve` will not bind elsewhere; this holds under any other ASGI server too."""
    try:
        address = ipaddress.ip_address((scope.get("client") or ("",))[0])
    except ValueError:
        return False  # a Unix socket, or a client inside this process
    return not (getattr(address, "ipv4_mapped", None) or address).is_loopback
