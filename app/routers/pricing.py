"""The routes that take a JSON request and answer it now, or as a job when asked to."""

from fastapi import APIRouter, Request, Response

from app.routers.bodies import json_body, read_body, read_request
from app.routers.jobs import ACCEPTED_RESPONSES, accepted
from app.routers.pricer import pricer, while_connected
from app.routers.renderings import RENDERED, FormatQuery
from app.services.catalogue import USE_CASES

_JOB_HEADERS = [
    {
        "name": "Prefer",
        "in": "header",
        "description": "`respond-async` runs the request as a job, with a far larger limit on "
        "work. The answer is then a 202, and the job's route takes `format`.",
        "schema": {"type": "string"},
    },
    {
        "name": "Idempotency-Key",
        "in": "header",
        "description": "With `Prefer: respond-async`: the same key and body give the same job.",
        "schema": {"type": "string"},
    },
]

router = APIRouter()


def _prefers_job(http_request: Request) -> bool:
    preferences = ",".join(http_request.headers.getlist("prefer")).lower().split(",")
    return any(one.partition(";")[0].strip() == "respond-async" for one in preferences)


async def _respond(http_request: Request, name: str, format: str) -> Response:
    if _prefers_job(http_request):
        request = await read_request(http_request, USE_CASES[name].request)
        return await accepted(http_request, name, request, http_request.state.caller)
    body = await read_body(http_request)
    answer = await while_connected(http_request, pricer(http_request).answer(name, body, format))
    missed = http_request.app.state.metrics.missed_tolerances
    missed.labels(http_request.scope["path"]).inc(answer.missed_tolerance)
    return Response(answer.content, media_type=answer.media_type)


def _add_route(
    path: str, tag: str, summary: str, description: str, *, has_formats: bool = True
) -> None:
    name = path.strip("/").replace("/", "-")
    use_case = USE_CASES[name]

    async def in_any_format(http_request: Request, format: FormatQuery = "json") -> Response:
        return await _respond(http_request, name, format)

    async def in_json(http_request: Request) -> Response:
        return await _respond(http_request, name, "json")

    router.add_api_route(
        path,
        in_any_format if has_formats else in_json,
        methods=["POST"],
        name=use_case.run.__name__,
        tags=[tag],
        summary=summary,
        description=description,
        response_model=use_case.response,
        responses={**(RENDERED if has_formats else {}), **ACCEPTED_RESPONSES},
        openapi_extra={**json_body(use_case.request, name), "parameters": _JOB_HEADERS},
    )


_add_route(
    "/premiums",
    "pricing",
    "Price a portfolio",
    "The moments of the total loss and a premium under each principle, each with its error.",
)
_add_route(
    "/distributions",
    "pricing",
    "Describe the distribution of a portfolio's total loss",
    "Quantiles and TVaR at each level; probabilities and stop-loss premiums at each amount.",
)
_add_route(
    "/copulas",
    "pricing",
    "Describe a copula",
    "Its parameter, rank correlations and tail dependence, and its cdf at each point.",
    has_formats=False,
)
_add_route(
    "/ruin-probabilities",
    "ruin",
    "Find ruin probabilities, and the capital they call for",
    "Ruin is a surplus strictly below zero, at any time or within a horizon.",
)
_add_route(
    "/studies/dependence",
    "studies",
    "Study a premium or a ruin probability against dependence",
    "One curve against Kendall's tau for each copula, beside the figure under independence.",
)
_add_route(
    "/studies/robustness",
    "studies",
    "Study approximate premiums under a contaminated model",
    "The exact probability that claims exceed each approximate quantile premium, when claim "
    "counts or sizes follow another law with probability epsilon.",
)
