"""The flags that say how to plan, shared by `solve` and `simulate`."""

from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer

from app.cli.flags import with_flags
from dispatch.engines.cluster.settings import Cluster
from dispatch.errors import InputError
from dispatch.network.solver import MethodName
from dispatch.planning.request import Options


def _planning(help_text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel="Planning", show_default=False, **settings)


def _chance(event: str) -> Any:
    return typer.Option(help=f"The chance that {event} in a round.", metavar="P", rich_help_panel="Losing messages")


def _clustered(name: str, metavar: str, help_text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text, rich_help_panel="With --engine dask", show_default=False)


def plan_options(
    method: Annotated[
        MethodName | None,
        _planning(f"{', '.join(get_args(MethodName))}. Default: the network's.", "--method", metavar="NAME"),
    ] = None,
    horizon: Annotated[int | None, _planning("Steps in a plan. Default: the network's.", metavar="N")] = None,
    max_rounds: Annotated[int | None, _planning("Rounds after which the areas give up.", metavar="N")] = None,
    deadline_seconds: Annotated[
        float | None, _planning("Time after which the areas give up.", "--deadline", metavar="SECONDS")
    ] = None,
    fallback: Annotated[
        bool | None, _planning("Whether the central solve then takes over.", "--fallback/--no-fallback")
    ] = None,
    cold: Annotated[bool, _planning("Use no warm start.", "--cold")] = False,
    engine: Annotated[Literal["local", "dask"] | None, _planning("Where the areas run. Default: local.")] = None,
    link_loss: Annotated[float | None, _chance("the link between two areas is down")] = None,
    message_loss: Annotated[float | None, _chance("one direction of a link is lost")] = None,
    area_loss: Annotated[float | None, _chance("an area does nothing")] = None,
    seed: Annotated[
        int | None,
        typer.Option(help="The same seed loses the same messages.", metavar="N", rich_help_panel="Losing messages"),
    ] = None,
    address: Annotated[
        str | None, _clustered("--cluster", "HOST:PORT", "The scheduler. Default: a local cluster.")
    ] = None,
    workers: Annotated[int | None, _clustered("--workers", "N", "Local workers. Default: one a core.")] = None,
    tls_ca: Annotated[Path | None, _clustered("--tls-ca", "FILE", "The cluster's authority, for mutual TLS.")] = None,
    tls_cert: Annotated[Path | None, _clustered("--tls-cert", "FILE", "This side's certificate.")] = None,
    tls_key: Annotated[Path | None, _clustered("--tls-key", "FILE", "Its key.")] = None,
    pins: Annotated[
        list[str] | None, _clustered("--pin", "AREA=WORKER", "Where an area runs. May be repeated.")
    ] = None,
    strict_pins: Annotated[
        bool, _clustered("--strict-pins", "", "Never move a pinned area to another worker.")
    ] = False,
    round_deadline_seconds: Annotated[
        float | None,
        _clustered("--round-deadline", "SECONDS", "The least that a round waits for a worker. Default: 1."),
    ] = None,
    connect_seconds: Annotated[
        float | None, _clustered("--connect-timeout", "SECONDS", "How long to wait for the cluster. Default: 10.")
    ] = None,
) -> Options:
    """Options in which only the flags that were given are set, so that they can overrule those of a replayed run."""
    given = locals() | {"cold": cold or None, "strict_pins": strict_pins or None}
    given |= {"pins": dict(map(_pin, pins)) if pins else None}
    given = {name: value for name, value in given.items() if value is not None}
    cluster = {name: given.pop(name) for name in Cluster.model_fields if name in given}
    if engine == "dask":
        from app.settings import load_cluster  # which is slow to import

        given["cluster"] = load_cluster(**cluster)
    elif cluster:
        raise InputError("the flags of a cluster need --engine dask")
    return Options(**given)


def _pin(text: str) -> tuple[str, str]:
    area, _, worker = text.rpartition("=")
    if not (area and worker):
        raise InputError(f"--pin takes AREA=WORKER, not {text!r}")
    return area, worker


with_plan_options = with_flags("options", plan_options)
