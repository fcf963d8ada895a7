"""The steps of a simulation of surplus paths."""

from typing import Any

from app.core.engines.monte_carlo.runs import CHUNK_NANOSECONDS, Layout
from app.core.engines.monte_carlo.streams import stream
from app.core.ruin.simulated.paths import count_ruined, path_operations
from app.schemas.estimates import Report
from app.schemas.processes import build_process, capital_array, check_horizon
from app.schemas.quantities import given
from app.schemas.simulations import SimulationRequest
from app.services.ruin import simulated_response
from app.services.simulations.storage import Stored


class ProcessRun:
    is_reordered = False

    def __init__(self, request: SimulationRequest) -> None:
        self._schema, self._horizon = given(request.process), given(request.horizon)
        self._process = build_process(self._schema)
        self._capitals = capital_array(self._schema, request.capital)
        check_horizon(self._schema, self._horizon)

    def layout(self, scenarios: int) -> Layout:
        nanoseconds = 10 * path_operations(self._process, self._horizon)
        paths = max(int(CHUNK_NANOSECONDS / nanoseconds), 1)
        return Layout(scenarios, paths, paths)

    def chunk(self, layout: Layout, seed: int, index: int) -> Stored:
        paths, rng = layout.size_of(index), stream(seed, index)
        ruined = count_ruined(self._process, self._capitals, self._horizon, paths, rng)
        return {"scenarios": paths, "ruined": [int(count) for count in ruined]}

    def figures(
        self, layout: Layout, merged: Stored, report: Report, final: bool
    ) -> dict[str, Any]:
        ruined, paths = merged["ruined"], merged["scenarios"]
        found = simulated_response(
            self._schema, self._capitals, self._horizon, ruined, paths, report
        )
        names = ("probabilities", "limit", "adjustment_coefficient", "lundberg_bounds", "bounds")
        return {name: getattr(found, name) for name in names}
