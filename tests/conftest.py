import os

import pytest
from fastapi.testclient import TestClient
from hypothesis import HealthCheck, settings

from app.settings import PREFIX, get_settings, variable

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """Keep the tests away from the settings and the data of a real service."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(PREFIX)]:
            patch.delenv(name)
        patch.setenv(variable("data_dir"), str(tmp_path_factory.mktemp("data")))
        patch.setenv(variable("workers"), "0")
        get_settings.cache_clear()
        yield


@pytest.fixture(scope="session")
def client(_own_environment):
    """The service with default settings and no job workers."""
    from app.main import create_app

    with TestClient(create_app(), base_url="http://localhost") as client:
        yield client


@pytest.fixture
def configure(monkeypatch):
    """`configure(max_groups=3)` changes settings until the test ends."""

    def change(**values):
        for setting, value in values.items():
            monkeypatch.setenv(variable(setting), str(value))
        get_settings.cache_clear()

    yield change
    get_settings.cache_clear()


@pytest.fixture
def client_with(configure):
    """`client_with(api_keys="a,b")` starts a service of the test's own with these settings."""
    from contextlib import ExitStack

    from app.main import create_app

    with ExitStack() as stack:

        def start(**values):
            configure(**values)
            return stack.enter_context(TestClient(create_app(), base_url="http://localhost"))

        yield start
