"""A simulation run step by step, as the queue runs it."""

import json

from app.schemas.simulations import SimulationRequest
from app.services import simulations


def stored(value):
    return json.loads(json.dumps(value, allow_nan=False))


def run(body):
    request = SimulationRequest.model_validate(body)
    plan, merged, count = stored(simulations.plan_simulation(request)), None, 0
    while count < (wanted := simulations.chunks_wanted(request, plan, merged)):
        for index in range(count, wanted):
            summary = stored(simulations.simulate_chunk(request, plan, index))
            merged = stored(simulations.merge_summaries(merged, summary)) if merged else summary
        count = wanted
    return stored(simulations.finish_simulation(request, plan, merged).model_dump(mode="json"))


def codes(response):
    return {warning["code"] for warning in response["warnings"]}
