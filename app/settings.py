"""The service's settings. Each is read from the environment variable `TIELINE_` and its name in capitals."""

import re
from typing import Any, Literal, TypeVar

from pydantic import Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from dispatch.engines.cluster.settings import Cluster
from dispatch.errors import Fault, InputError

MIN_KEY_LENGTH = 24
_LINK_ADDRESS = re.compile(r"(tcp|udp|sctp)://")
_LINK_NAME = re.compile(r"(^|_)(service_(host|port)|port_\d+_(tcp|udp|sctp))(_|$)")
_Kind = TypeVar("_Kind", bound=BaseSettings)


class ClusterSettings(BaseSettings):
    """`TIELINE_CLUSTER_ADDRESS` and its like, which the command line reads too."""

    model_config = SettingsConfigDict(
        env_prefix="TIELINE_",
        env_ignore_empty=True,
        env_nested_delimiter="_",
        env_nested_max_split=1,
        frozen=True,
        allow_inf_nan=False,
    )

    cluster: Cluster = Cluster()

    @model_validator(mode="before")
    @classmethod
    def _without_service_links(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Leave out the variables that Kubernetes sets for a Service called `tieline` or `tieline-cluster`."""
        own = {name: value for name, value in given.items() if not _is_service_link(name, value)}
        if isinstance(cluster := own.get("cluster"), dict):
            own["cluster"] = {name: value for name, value in cluster.items() if not _is_service_link(name, value)}
        return own


class Settings(ClusterSettings):
    """The operations manual has a line on each."""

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
    """Return the settings of the environment, overruled by the flags that are not None."""
    settings = _load(Settings, {name: value for name, value in flags.items() if value is not None})
    if settings.engine == "dask":
        settings.cluster.check()
    return settings


def load_cluster(**flags: Any) -> Cluster:
    """Return the cluster of the environment, overruled by these fields."""
    return _load(ClusterSettings, {"cluster": flags}).cluster


def _is_service_link(name: str, value: object) -> bool:
    """Return whether a variable is like `…_PORT=tcp://10.0.0.1:80`, `…_SERVICE_HOST` or `…_PORT_80_TCP_ADDR`."""
    return bool(_LINK_NAME.search(name) or (name.split("_")[-1] == "port" and _LINK_ADDRESS.match(str(value))))


def _load(kind: type[_Kind], given: dict[str, Any]) -> _Kind:
    try:
        return kind(**given)
    except SettingsError as error:
        raise InputError(f"TIELINE_CLUSTER_PINS must be a JSON object: {error.__cause__}") from None
    except ValidationError as error:
        # The value is left out: it may be a key or a password.
        faults = [
            Fault(
                fault["msg"].removeprefix("Value error, "), "_".join(map(str, ("TIELINE", *fault["loc"][:2]))).upper()
            )
            for fault in error.errors()
        ]
        raise InputError("a setting is wrong", faults) from None
