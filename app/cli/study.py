"""`tieline study`: a published experiment, as a report with plots."""

import json
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from app.cli.output import progress, say, table
from dispatch.errors import InputError
from dispatch.studies import STUDIES, check_name, run_study
from dispatch.studies.study import Length


def command(
    name: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(STUDIES)}. With none, they are listed.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the report, NAME.html.")] = Path(),
    length: Annotated[Length, typer.Option(help="short takes seconds; long, up to an hour.")] = "default",
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Repeat a published experiment on Tieline's own methods, and write an HTML report beside the paper's figures."""
    if name is None:
        return print(json.dumps(STUDIES)) if as_json else table("Studies", ("Name", "Experiment"), STUDIES.items())
    check_name(name)
    try:
        out.mkdir(parents=True, exist_ok=True)  # before the minutes of work, not after them
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}") from None
    with progress(name) as bar:
        study = run_study(name, length, bar.advance)
    path = study.report.write(out / f"{name}.html")
    if as_json:
        figures = {key: value if isfinite(value) else None for key, value in study.figures.items()}
        findings = [finding._asdict() for finding in study.findings]
        print(json.dumps({"study": name, "report": str(path), "findings": findings, "figures": figures}))
    else:
        table(study.report.title, ("Subject", "Paper", "Here", "Holds"), study.findings)
        say(f"\nWrote {path}")
