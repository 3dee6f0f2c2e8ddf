"""The service's settings. Each is read from the environment variable `TIELINE_` and its name in capitals."""

from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from dispatch.errors import Fault, InputError

MIN_KEY_LENGTH = 24


class Settings(BaseSettings):
    """The operations manual has a line on each."""

    model_config = SettingsConfigDict(env_prefix="TIELINE_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    database: str = Field("sqlite:///tieline.db", repr=False)
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1, le=64)
    first_key: SecretStr | None = Field(None, min_length=MIN_KEY_LENGTH)

    engine: Literal["local", "dask"] = "local"
    solvers: int = Field(4, ge=1, le=256)
    solve_timeout_seconds: float | None = Field(None, gt=0, le=86_400)
    lead_seconds: float = Field(60, ge=0, le=86_400)
    debounce_seconds: float = Field(1, ge=0, le=60)
    lease_seconds: float = Field(10, ge=1, le=3_600)

    max_body_mib: int = Field(64, ge=1, le=128)
    max_queued_runs: int = Field(20, ge=1)

    retention_days: float = Field(7, gt=0, le=36_500)
    retention_runs: int = Field(5_000, ge=1)
    history_days: float = Field(400, gt=0, le=36_500)

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] = "json"


def load_settings(**flags: Any) -> Settings:
    """The settings of the environment, overruled by the flags that are not None."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        # The value is left out: it may be a key or a password.
        faults = [Fault(fault["msg"], f"TIELINE_{str(fault['loc'][0]).upper()}") for fault in error.errors()]
        raise InputError("a setting is wrong", faults) from None
