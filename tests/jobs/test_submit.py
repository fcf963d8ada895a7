"""`lundberg submit` against a real service."""

import json

import pytest

from app.cli import main
from app.client import route_of
from tests.jobs.processes import Deployment, free_port
from tests.jobs.work import PRICING, SMALL, result_without_a_queue
from tests.support.paths import ROOT

KEY = "a-key-for-the-test"
EXAMPLES = [
    file
    for file in sorted((ROOT / "examples").glob("*/*.json"))
    if file.parent.name not in ("files", "papers")
]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("submit")
    deployment = Deployment(folder, {"data_dir": folder, "api_keys": KEY, "max_operations": 50_000})
    try:
        yield str(deployment.serve(workers=1).client.base_url)
    finally:
        deployment.close()


@pytest.fixture
def submit(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("LUNDBERG_API_KEY", KEY)

    def run(request, url, encoding="utf-8"):
        file = tmp_path / "request.json"
        if request is not None:
            file.write_text(request if isinstance(request, str) else json.dumps(request), encoding)
        return main(["submit", str(file), "--url", url]), *capsys.readouterr()

    return run


def test_against_a_service(submit, url, monkeypatch):
    code, printed, bar = submit(SMALL, url)
    assert (code, json.loads(printed)) == (0, result_without_a_queue(SMALL))
    assert "succeeded 100%" in bar

    code, printed, bar = submit({"copula": {"family": "clayton", "tau": 0.5}}, url, "utf-16")
    assert (code, json.loads(printed)["theta"], bar) == (0, pytest.approx(2), "")

    code, printed, bar = submit(PRICING, url)
    assert "succeeded 100%" in bar, "past the limit on work, it was to become a job"
    assert (code, json.loads(printed)["moments"]["mean"]["value"]) == (0, pytest.approx(1500))

    code, printed, message = submit(SMALL | {"levels": [99.5]}, url)
    assert (code, printed) == (1, "")
    assert "/levels/0" in message

    monkeypatch.delenv("LUNDBERG_API_KEY")
    assert "LUNDBERG_API_KEY" in submit(SMALL, url)[2]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (None, "cannot read"),
        ("{'seed': 1}", "not JSON"),
        ([1], "--route"),
        (SMALL, "cannot reach the service"),
    ],
)
def test_what_cannot_be_sent_is_one_line(submit, request_, message):
    code, printed, complaint = submit(request_, f"http://127.0.0.1:{free_port()}")
    assert (code, printed, complaint.count("\n")) == (1, "", 1)
    assert message in complaint


def test_every_example_finds_its_route():
    assert EXAMPLES
    for file in EXAMPLES:
        assert route_of(file.read_bytes()).replace("/", "-") == file.parent.name, file
