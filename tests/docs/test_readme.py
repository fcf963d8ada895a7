"""The README's request gets the answer printed below it."""

import json
import re

import pytest

from tests.support.paths import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_first_screen_shows_a_real_answer(client):
    route, body = re.search(
        r"curl -s http://127.0.0.1:8000(\S+) .*?-d '(.*?)'", README, re.DOTALL
    ).groups()
    printed = json.loads(re.search(r"```json\n(.*?)```", README, re.DOTALL).group(1))
    answer = client.post(route, json=json.loads(body)).json()
    assert answer.keys() == printed.keys()
    assert (answer["warnings"], answer["version"]) == (printed["warnings"], printed["version"])
    for found, shown in zip(_figures(answer), _figures(printed), strict=True):
        # Another processor may round differently.
        value, error = (
            pytest.approx(shown["value"], rel=1e-10),
            pytest.approx(shown["error"], rel=0.05),
        )
        assert found == shown | {"value": value, "error": error}


def _figures(answer):
    return [*answer["moments"].values(), *answer["premiums"]]
