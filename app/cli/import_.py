"""`tieline import`: another tool's network as a network document."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from app.cli.text import printable, remark
from dispatch.assets import KINDS
from dispatch.errors import InputError
from dispatch.formats.networks import ImportOptions, import_network, network_bytes
from dispatch.formats.networks.options import DcModel
from dispatch.network.document import Network
from dispatch.network.parts import FlowModel
from dispatch.network.remarks import remarks
from dispatch.reports.export import forecast_csv
from dispatch.reports.report import write_text
from dispatch.times import format_time


def _flag(field: str, **settings: Any) -> Any:
    return typer.Option(help=ImportOptions.model_fields[field].description, **settings)


def command(
    file: Annotated[Path, typer.Argument(help="A MATPOWER case, pandapower JSON, or a network document.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "--output", "-o", help="Where to write, as JSON or .yaml. Default: standard output."),
    ] = None,
    forecast: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write a SimBench grid's profiles here as CSV, and let its assets follow them."
        ),
    ] = None,
    name: Annotated[str | None, _flag("name")] = None,
    areas: Annotated[int | None, _flag("areas", min=1, metavar="N")] = None,
    flow_model: Annotated[FlowModel | None, _flag("flow_model")] = None,
    dc_model: Annotated[DcModel | None, _flag("dc_model")] = None,
    encoding: Annotated[str | None, _flag("encoding")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="With -o, print the summary as JSON.")] = False,
) -> None:
    """Turn a MATPOWER or pandapower file into a network document, and list what is left out."""
    options = ImportOptions(name=name, areas=areas, flow_model=flow_model, dc_model=dc_model, encoding=encoding)
    _check_targets(file, {"-o": out, "--forecast": forecast})
    imported = import_network(network_bytes(file), options, with_profiles=forecast is not None)
    document, counts, warnings = imported.network.to_document(), _counts(imported.network), remarks(imported.network)
    written = []
    if forecast and (profiles := imported.forecast):
        write_text(forecast, forecast_csv(profiles))
        span = f"from {format_time(profiles.start)} to {format_time(profiles.end)}"
        written = [f"{forecast}: {len(profiles.series):,} series {span}"]
    if out is None:
        typer.echo(_json_text(document), nl=False)
    else:
        _write(document, out)
    if as_json and out:
        found = {"left_out": imported.left_out, "warnings": [asdict(warning) for warning in warnings]}
        typer.echo(json.dumps({"name": imported.network.name, **counts, **found}))
    else:
        sizes = ", ".join(f"{kind.replace('_', ' ')} {count:,}" for kind, count in counts.items() if count)
        for line in (f"{imported.network.name}: {sizes}", *written, *(f"left out: {own}" for own in imported.left_out)):
            typer.echo(printable(line), err=out is None)
    for warning in warnings:
        remark(f"warning: {warning.message}")


def _check_targets(file: Path, targets: dict[str, Path | None]) -> None:
    """Refuse to write over the original, or to write two files under one name."""
    given = {flag: path for flag, path in targets.items() if path}
    for flag, path in given.items():
        if os.path.exists(path) and os.path.exists(file) and path.samefile(file):
            raise InputError(
                f"{path} is the file being imported: give {flag} another name, so that the original is kept"
            )
    if len({os.path.realpath(path) for path in given.values()}) < len(given):
        raise InputError(f"{' and '.join(given)} name the same file")


def _counts(network: Network) -> dict[str, int]:
    areas = network.bus_areas()
    return {
        **{kind: len(getattr(network, kind)) for kind in ("buses", "lines", *KINDS)},
        "areas": len(set(areas.values())),
        "tie_lines": sum(areas[line.from_bus] != areas[line.to_bus] for line in network.lines),
    }


def _write(document: dict[str, Any], out: Path) -> None:
    if out.suffix.lower() in (".yaml", ".yml"):
        text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
    else:
        text = _json_text(document)
    write_text(out, text)


def _json_text(document: dict[str, Any]) -> str:
    """Write one object to a line, so that the file can be edited and compared."""

    def value(item: Any) -> str:
        if isinstance(item, list) and item:
            return "[\n" + ",\n".join(f"    {json.dumps(part)}" for part in item) + "\n  ]"
        return json.dumps(item)

    return "{\n" + ",\n".join(f"  {json.dumps(key)}: {value(item)}" for key, item in document.items()) + "\n}\n"
