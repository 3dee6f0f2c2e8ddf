"""`tieline simulate`: the closed loop, and back-testing."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from app.cli.inputs import merged_forecast, network_in
from app.cli.output import progress, say, table
from app.cli.plan_options import with_plan_options
from app.cli.plan_view import show_warnings
from app.cli.read_options import with_read_options
from app.cli.text import print_json, remark
from dispatch import InputError, Network, Options, ReadOptions, Simulation, simulate
from dispatch.backtest.result import Step
from dispatch.formats.networks import network_bytes
from dispatch.reports import summary
from dispatch.reports.carriers import carriers_of
from dispatch.reports.units import duties, duty_table


@with_read_options
@with_plan_options
def command(
    network: Annotated[Path, typer.Argument(help="A network.")],
    options: Options,
    reading: ReadOptions,
    forecast: Annotated[list[Path] | None, typer.Argument(help="Forecast files; a later one wins.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="A time in the first step. Default: where the files begin.")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="Steps to apply. Default: all that the files cover.")
    ] = None,
    actuals: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="What happened, to settle each step on. May be repeated.")
    ] = None,
    meters: Annotated[
        bool,
        typer.Option(
            "--meters", help="Let each plan see the actuals so far, and forecast from them what no file gives."
        ),
    ] = False,
    yardsticks: Annotated[
        bool | None,
        typer.Option(
            "--yardsticks/--no-yardsticks",
            help="Compare with perfect foresight, no batteries and self-consumption. Default: with actuals.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write CSV files and an HTML report here.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every warning.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")] = False,
) -> None:
    """Run the closed loop: plan, apply the first step, and plan again. With --actuals, back-test it."""
    document = network_in(network, network_bytes(network))
    expected, happened = (merged_forecast(paths or [], document, reading) for paths in (forecast, actuals))
    if not (expected or happened or (at and steps is not None)):
        raise InputError("give a forecast file, or else both --at and --steps")
    if out:
        _check_writable(out)
    with progress(f"Simulating {document.name}", shown=not as_json) as bar:

        def advance(step: Step) -> None:
            last = step.index + 1 == step.steps
            bar.advance("Finishing" if last else f"Simulating {summary.clock(step.plan.start)}", step.steps)

        result = simulate(
            document, expected, at, steps, options, happened, advance, yardsticks=yardsticks, meters=meters
        )

    if as_json:
        print_json(result.model_dump_json())
    else:
        _show(document, result, everything)
    if out:
        from dispatch.reports.simulation import write_simulation  # plotly is slow to load

        remark("wrote " + ", ".join(map(str, write_simulation(document, result, out))))
    if result.status == "failed":
        remark(f"error: {result.warnings[-1].message}")
        raise typer.Exit(1)


def _check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written before the work, which may take hours, and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write into the folder {folder}: {error.strerror}") from None


def _show(network: Network, result: Simulation, everything: bool) -> None:
    say(f"{result.network}: {summary.span(result)}", "bold")
    for carrier in carriers_of(network, result) if result.steps else ():
        header, rows = summary.energy_by_kind(carrier)
        if rows:
            table(carrier.titled("Energy"), header, rows)
    if result.on:
        table("Units on and off", *duty_table(duties(network, result), result.unit))
    show_warnings(result.warnings, everything)
    table("Result", ["Figure", "Value"], summary.overview(network, result))
    if result.peak_bills:
        table("Peak charges", *summary.peaks(result))
    if result.yardsticks:
        title = "Against the yardsticks" + (f", in {result.currency}" if result.currency else "")
        table(title, *summary.comparison(result), "\n".join(summary.comparison_notes(result)))
