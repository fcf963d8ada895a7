"""What is recorded of each request: its id, one log line, and the metrics."""

import asyncio
import logging
import re
import time
import uuid
from http import HTTPMethod

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.logs import request_id, trace_of
from app.routers.problems import problem_response, route_template
from app.schemas.problems import ProblemError
from app.serving.pool import ProcessFailure

logger = logging.getLogger("lundberg.requests")

_USABLE_ID = re.compile(r"[A-Za-z0-9_.:-]{1,128}")
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # they would double the series
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "lundberg_requests_total",
            "Requests answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        self.latency = Histogram(
            "lundberg_request_duration_seconds",
            "Time from a request's headers to the end of its response.",
            ["method", "route"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.missed_tolerances = Counter(
            "lundberg_tolerance_not_met_total",
            "Responses that warn of a missed tolerance.",
            ["route"],
            registry=registry,
        )
        self.queue_depth = Gauge(
            "lundberg_queue_depth", "Unfinished jobs.", ["status"], registry=registry
        )
        self.workers = Gauge("lundberg_workers", "Live job workers.", registry=registry)
        self.database_up = Gauge(
            "lundberg_database_up", "1 if the job database answers.", registry=registry
        )
        self.pricing_processes = Gauge(
            "lundberg_pricing_processes", "Live pricing processes.", registry=registry
        )
        self.waiting_requests = Gauge(
            "lundberg_waiting_requests", "Requests waiting for a process.", registry=registry
        )


class ObservationMiddleware:
    """Outermost, so it is also where an unexpected exception becomes a problem document."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        offered = Headers(scope=scope).get("x-request-id", "")
        identifier = offered if _USABLE_ID.fullmatch(offered) else uuid.uuid4().hex
        token = request_id.set(identifier)
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = identifier
                headers["X-Content-Type-Options"] = "nosniff"
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except (Exception, asyncio.CancelledError) as error:
            problem = _problem_for(error, identifier)
            if not status:
                await problem_response(problem)(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)
            request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Neither the path nor an unknown method: a caller chooses them, without bound.
        route = route_template(scope) or "other"
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.latency.labels(method, route).observe(seconds)
        fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 5)}
        logger.info("request", extra={"fields": fields})


def _problem_for(error: BaseException, identifier: str) -> ProblemError:
    if isinstance(error, asyncio.CancelledError):  # the grace period of a shutdown ran out
        return ProblemError(503, "interrupted", "The service is stopping.", retry_after=5)
    trace = error.args[0] if isinstance(error, ProcessFailure) else trace_of(error)
    logger.error("A request failed unexpectedly.", extra={"fields": {"trace": trace}})
    detail = f"The service failed on this request. Its log has the cause, under {identifier}."
    return ProblemError(500, "internal_error", detail)
