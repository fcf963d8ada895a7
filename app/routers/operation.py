"""Routes for those who run the service. None needs a key."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from prometheus_client import generate_latest

from app.routers.observation import Metrics
from app.routers.pricer import pricer
from app.routers.problems import problem_responses
from app.schemas.operation import Health, Readiness
from app.schemas.problems import ProblemError

PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"

router = APIRouter(tags=["operation"])


@router.get("/", include_in_schema=False)
async def go_to_console() -> Response:
    return RedirectResponse("docs")


@router.get("/health", summary="Is the service alive?")
async def get_health() -> Health:
    """Answers as long as the process does, whatever the state of the job database."""
    return Health()


@router.get("/ready", summary="Can the service run jobs?", responses=problem_responses(503))
async def get_readiness(http_request: Request) -> Readiness:
    """Ready when the job database answers and a worker is alive. Pricing needs neither."""
    queue = await http_request.app.state.jobs.health()
    if not (queue.database and queue.workers):
        cause = "No job worker is alive." if queue.database else "The job database is down."
        raise ProblemError(503, "not_ready", f"{cause} Pricing still works.", retry_after=2)
    return Readiness(database=queue.database, workers=queue.workers)


@router.get("/metrics", summary="Metrics for Prometheus", response_class=PlainTextResponse)
async def get_metrics(http_request: Request) -> Response:
    """Latency by route, the depth of the job queue, and missed tolerances."""
    metrics: Metrics = http_request.app.state.metrics
    queue = await http_request.app.state.jobs.health()
    pools = pricer(http_request).pool, pricer(http_request).spare
    metrics.queue_depth.labels("queued").set(queue.queued)
    metrics.queue_depth.labels("running").set(queue.running)
    metrics.workers.set(queue.workers)
    metrics.database_up.set(queue.database)
    metrics.pricing_processes.set(sum(pool.processes for pool in pools))
    metrics.waiting_requests.set(sum(pool.waiting for pool in pools))
    return Response(generate_latest(metrics.registry), media_type=PROMETHEUS_TEXT)
