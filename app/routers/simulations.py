"""Monte Carlo, which always runs as a job."""

from fastapi import APIRouter, Request, Response

from app.jobs.tasks import SIMULATION
from app.routers.access import Caller
from app.routers.bodies import json_body, read_request
from app.routers.jobs import ACCEPTED_RESPONSES, accepted
from app.schemas.jobs import JobOut
from app.schemas.simulations import SimulationRequest
from app.services.simulations import checked_scenarios

_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Makes a retry safe: the same key and body give the same job.",
    "schema": {"type": "string"},
}

router = APIRouter(tags=["jobs"])


@router.post(
    "/simulations",
    summary="Simulate a portfolio or a risk process",
    status_code=202,
    response_model=JobOut,
    responses=ACCEPTED_RESPONSES,
    openapi_extra={**json_body(SimulationRequest, SIMULATION), "parameters": [_IDEMPOTENCY_KEY]},
)
async def start_simulation(http_request: Request, caller: Caller) -> Response:
    """Starts a job. Read it at `/v1/jobs/{id}` until its `status` is `succeeded`."""
    request = await read_request(http_request, SimulationRequest)
    checked_scenarios(request)  # this refusal need not wait for the database
    return await accepted(http_request, SIMULATION, request, caller)
