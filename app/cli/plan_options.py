"""The flags that say how to plan, shared by `solve` and `simulate`."""

from typing import Annotated, Any, Literal, get_args

import typer

from app.cli.flags import with_flags
from dispatch.control.request import Options
from dispatch.network.solver import MethodName


def _planning(help_text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel="Planning", show_default=False, **settings)


def _chance(event: str) -> Any:
    return typer.Option(help=f"The chance that {event} in a round.", metavar="P", rich_help_panel="Losing messages")


def plan_options(
    method: Annotated[
        MethodName | None,
        _planning(f"{', '.join(get_args(MethodName))}. Default: the network's.", "--method", metavar="NAME"),
    ] = None,
    horizon: Annotated[int | None, _planning("Steps in a plan. Default: the network's.", metavar="N")] = None,
    max_rounds: Annotated[int | None, _planning("Rounds after which the areas give up.", metavar="N")] = None,
    deadline_seconds: Annotated[
        float | None,
        _planning("Time after which the areas give up.", "--deadline", "--deadline-seconds", metavar="SECONDS"),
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
) -> Options:
    """Options in which only the flags that were given are set, so that they can overrule those of a replayed run."""
    given = locals() | {"cold": cold or None}
    return Options(**{name: value for name, value in given.items() if value is not None})


with_plan_options = with_flags("options", plan_options)
