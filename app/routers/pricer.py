"""How a handler reaches the service's threads and pricing processes."""

from fastapi import Request

from app.serving.pricer import Pricer


def pricer(http_request: Request) -> Pricer:
    return http_request.app.state.pricer
