"""Logs: one JSON object a line on standard error, with nothing from a request's body."""

import json
import logging
import traceback
import warnings
from contextvars import ContextVar
from datetime import UTC, datetime

from app.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def trace_of(error: BaseException) -> list[str]:
    """Where an exception came from. Its message is left out, since it may quote a portfolio."""
    frames = traceback.extract_tb(error.__traceback__)
    return [*(f"{at.filename}:{at.lineno} {at.name}" for at in frames), type(error).__name__]


class JsonFormatter(logging.Formatter):
    """Further keys come from `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if identifier := request_id.get():
            entry["request_id"] = identifier
        if record.exc_info and record.exc_info[1]:
            entry["trace"] = trace_of(record.exc_info[1])
        return json.dumps(entry, default=str)


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    # Overflow and underflow are routine in a far tail, and the engines check their own results.
    warnings.simplefilter("ignore", RuntimeWarning)
    # These quote parts of what they are given: form fields, and the labels of a chart.
    warnings.filterwarnings("ignore", message="Glyph .* missing from")
    for name in ("python_multipart", "matplotlib", "numba"):
        logging.getLogger(name).setLevel(logging.ERROR)
