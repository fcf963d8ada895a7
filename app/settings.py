"""Settings, read once from `LUNDBERG_*` environment variables."""

import os
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.core.budget import DEFAULT_OPERATIONS

PREFIX = "LUNDBERG_"
MEBIBYTE = 2**20

# Each process prices on one core. Threads inside BLAS would compete, and vary the last bits.
SINGLE_THREADED = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "lundberg"


class Settings(BaseSettings):
    """docs/operations.md explains each of these."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    trust_gateway: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    shutdown_seconds: PositiveFloat = 10.0

    data_dir: Path = Field(default_factory=_default_data_dir)
    database_url: SecretStr | None = None
    workers: int = Field(default_factory=usable_cores, ge=0)
    job_retention_days: PositiveFloat | None = None
    worker_timeout_seconds: float = Field(30.0, ge=1)

    pricing_processes: PositiveInt = Field(default_factory=usable_cores)
    idle_seconds: PositiveFloat = 60.0

    max_body_bytes: PositiveInt = 8 * MEBIBYTE
    max_upload_bytes: PositiveInt = 100 * MEBIBYTE
    max_unpacked_bytes: PositiveInt = 512 * MEBIBYTE
    max_rows: PositiveInt = 5_000_000
    max_json_values: PositiveInt = 1_000_000
    max_nesting: int = Field(8, ge=1, le=20)
    max_list_length: PositiveInt = 10_000
    max_data_points: PositiveInt = 250_000
    max_groups: PositiveInt = 50_000
    max_matrix_size: PositiveInt = 500
    max_operations: PositiveFloat = DEFAULT_OPERATIONS
    max_job_operations: PositiveFloat = 1e11
    max_request_seconds: PositiveFloat = 120.0
    max_scenarios: PositiveInt = 10_000_000_000
    max_queued_jobs: PositiveInt = 1_000
    max_waiting_requests: PositiveInt = 32
    max_waiting_seconds: PositiveFloat = 30.0
    max_concurrent_requests: PositiveInt = 256
    max_concurrent_bytes: PositiveInt = 512 * MEBIBYTE
    max_requests_per_second: PositiveFloat = 2_000.0

    @property
    def serves_loopback_only(self) -> bool:
        return not (self.api_keys or self.trust_gateway)

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, str):
            return keys
        listed = keys.replace(",", " ").split()
        if not listed or keys.lstrip().startswith("["):
            raise ValueError("give one or more keys, separated by commas")
        return listed

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.lower()


@cache
def get_settings() -> Settings:
    return Settings()


def variable(setting: str) -> str:
    """The environment variable behind a setting, for a message that names a limit."""
    return PREFIX + setting.upper()
