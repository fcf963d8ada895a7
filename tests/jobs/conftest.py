import pytest

from app.jobs.database import Database
from app.settings import Settings
from tests.jobs.postgres import Postgres
from tests.jobs.processes import Deployment


@pytest.fixture(scope="session")
def _postgres_installation():
    server = Postgres()
    try:
        server.initialise()
        yield server
    finally:
        server.remove()


@pytest.fixture
def postgres(_postgres_installation):
    _postgres_installation.ensure_running()
    return _postgres_installation


@pytest.fixture
def storage(request, tmp_path):
    """The settings that name an empty database: SQLite, unless a mark asks for PostgreSQL."""
    settings = {"data_dir": tmp_path / "data"}
    if getattr(request, "param", "sqlite") == "postgres":
        server = request.getfixturevalue("postgres")
        settings["database_url"] = server.url(server.new_database())
    return settings


@pytest.fixture
def database(storage):
    """The test's own view of that database."""
    database = Database(Settings(**storage))
    database.prepare()
    yield database
    database.close()


@pytest.fixture
def deployment(storage, tmp_path):
    deployment = Deployment(tmp_path, storage)
    yield deployment
    deployment.close()
