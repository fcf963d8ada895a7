"""Builds the application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import __version__
from app.jobs.queue import JobQueue
from app.routers import console, fits, imports, jobs, operation, preview, pricing, simulations
from app.routers.access import STATIC_PATH, AccessMiddleware
from app.routers.bodies import BodyLimitMiddleware
from app.routers.observation import Metrics, ObservationMiddleware
from app.routers.openapi import complete_openapi
from app.routers.problems import add_problem_handlers, problem_responses
from app.serving.answers import warm_up
from app.serving.pricer import Pricer
from app.settings import get_settings

DESCRIPTION = """
Prices insurance risk to a tolerance, and gives every figure an error that can be trusted.

Open a route, choose an example and press **Execute**. Set `format` to `svg` to see a chart.
If the service has API keys, enter one under **Authorize** first.
"""


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    warm_up()
    try:
        yield
    finally:
        app.state.pricer.close()
        app.state.jobs.close()


def create_app() -> FastAPI:
    settings = get_settings()
    app = FastAPIOffline(
        title="Lundberg",
        version=__version__,
        description=DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        docs_url=None,  # `console` serves it
        redoc_url=None,  # it would call a CDN
        static_url=STATIC_PATH,
        swagger_ui_parameters={
            "tryItOutEnabled": True,
            "displayRequestDuration": True,
            "defaultModelsExpandDepth": 0,
            "validatorUrl": None,
        },
        generate_unique_id_function=lambda route: route.name,
        lifespan=_lifespan,
    )
    app.state.pricer = Pricer(settings)
    app.state.metrics = Metrics()
    app.state.jobs = JobQueue(settings)

    refusals = problem_responses(400, 401, 413, 415, 422, 429, 503)
    for resource in (pricing, simulations, jobs, preview, fits, imports):
        app.include_router(resource.router, prefix="/v1", responses=refusals)
    app.include_router(operation.router)
    app.include_router(console.router)
    complete_openapi(app)

    add_problem_handlers(app)
    # The last one added is the first to see a request.
    app.add_middleware(BodyLimitMiddleware, settings=settings)
    app.add_middleware(AccessMiddleware, settings=settings)
    app.add_middleware(ObservationMiddleware, metrics=app.state.metrics)
    return app
