"""Where jobs are stored. Light to import: the API reads this before it has loaded any driver."""

from app.settings import Settings, variable

SQLITE_FILE = "jobs.sqlite"
_POSTGRES_SCHEMES = ("postgres", "postgresql", "postgresql+psycopg")


def database_url(settings: Settings) -> str:
    """The URL in the form that SQLAlchemy reads."""
    if settings.database_url is None:
        path = str(settings.data_dir.expanduser().resolve() / SQLITE_FILE)
        return "sqlite:///" + path.replace("%", "%25").replace("?", "%3F")
    scheme, separator, rest = settings.database_url.get_secret_value().partition("://")
    if not separator or scheme not in _POSTGRES_SCHEMES:
        raise SystemExit(
            f"{variable('database_url')} must look like postgresql://user@host:5432/database. "
            f"For SQLite, leave it unset and choose the folder with {variable('data_dir')}."
        )
    return f"postgresql+psycopg://{rest}"
