from tests.support.server import serving
from tests.sweeps.fuzz import fuzz


def test_generated_requests_bring_no_server_error_and_match_the_document(tmp_path, client):
    with serving(tmp_path, workers=1, max_scenarios=1_000_000, max_operations=5e7) as server:
        outcome = fuzz(server, cases=200, seed=0)
    assert outcome.failures == []
    paths = client.get("/openapi.json").json()["paths"]
    assert len(outcome.routes) == sum(map(len, paths.values()))
    assert outcome.statuses[200]
    assert outcome.statuses[422]
