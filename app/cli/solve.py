"""`tieline solve`: one plan."""

import difflib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import dispatch
from app.cli.inputs import merged_forecast, named, network_in
from app.cli.output import progress
from app.cli.plan_options import with_plan_options
from app.cli.plan_view import PlanView
from app.cli.read_options import with_read_options
from app.cli.text import print_json, remark
from app.runs.inputs import RunInputs
from dispatch import InputError, Network, Options, Plan, ReadOptions, State
from dispatch.formats.networks import decode_document, network_bytes
from dispatch.reports.export import plan_csv

_RUN_FORMAT = RunInputs.model_fields["format"].default


@with_read_options
@with_plan_options
def command(
    network: Annotated[Path, typer.Argument(help="A network, or a run's inputs as downloaded from the service.")],
    options: Options,
    reading: ReadOptions,
    forecast: Annotated[list[Path] | None, typer.Argument(help="Forecast files; a later one wins.")] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="A time in the first step. Default: the forecast's start, or now."),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Plan from this instant: the first step is what is left of it."),
    ] = None,
    asset: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Also show this asset in every step, with its reasons.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every row of the long tables.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole plan as JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the plan as CSV, a row per step.")] = False,
) -> None:
    """Make one plan, or replay a run that was downloaded from the service."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    if at is not None and since is not None:
        raise InputError("give --at or --from, not both")
    if since == "":
        raise InputError("--from needs a time, such as 2026-06-01T07:09:00Z")
    if as_csv:
        options = options.model_copy(update={"explain": False})
    document, state, make_plan = _prepare(
        network, forecast or [], at if since is None else since, since is not None, options, reading
    )
    _check_assets(document, asset or [])
    with progress(f"Planning {document.name}", shown=not as_json):
        plan = make_plan()

    failed = plan.status == "failed"
    if as_json:
        print_json(plan.model_dump_json())
    elif as_csv:
        print("" if failed else plan_csv(plan), end="")
    else:
        PlanView(document, plan, everything, state).show(asset or [])
    if failed or as_csv:
        for warning in plan.warnings:
            remark(f"{'error' if failed else 'warning'}: {warning.code}: {warning.message}")
    if failed:
        raise typer.Exit(1)


def _prepare(
    path: Path, forecasts: list[Path], at: str | None, rest_of_step: bool, options: Options, reading: ReadOptions
) -> tuple[Network, State, Callable[[], Plan]]:
    """Return the network, the state that it starts from, and what makes its plan."""
    data = network_bytes(path)
    with named(path):
        run = _run_in(data)
    if run is None:
        network = network_in(path, data)
        forecast = merged_forecast(forecasts, network, reading)
        return network, State(), partial(dispatch.plan, network, forecast, at, options, rest_of_step=rest_of_step)
    if forecasts or at:
        flag = "--from" if rest_of_step else "--at"
        raise InputError(f"{path} is a downloaded run, with its own forecast and start: leave out forecasts and {flag}")
    return run.network, run.state, partial(run.solve, options.model_dump(exclude_unset=True))


def _run_in(data: bytes) -> RunInputs | None:
    if f'"{_RUN_FORMAT}"'.encode() not in data:  # which spares a large network being decoded twice
        return None
    content = decode_document(data)
    return RunInputs.parse(content) if isinstance(content, dict) and content.get("format") == _RUN_FORMAT else None


def _check_assets(network: Network, wanted: list[str]) -> None:
    known = {asset.id for _, asset in network.assets()}
    for name in wanted:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1)
            raise InputError(f"there is no asset {name!r}" + (f"; did you mean {nearest[0]!r}?" if nearest else ""))
