"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain

from dispatch.forecast import Forecast
from dispatch.planning.plan import TABLES, Plan

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_text(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Write a table as CSV. Text that a spreadsheet would run gets a leading apostrophe; numbers stay numbers."""
    out = io.StringIO()
    plain = csv.writer(out, lineterminator="\n")
    # A spreadsheet set to semicolons would split such text, and could then find a formula after the mark.
    quoted = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in chain([header], rows):
        risky = any(isinstance(value, str) and any(mark in value for mark in ";\t\r") for value in row)
        (quoted if risky else plain).writerow([_cell(value) for value in row])
    return out.getvalue()


def plan_csv(plan: Plan) -> str:
    """Write a row per step: its time, each asset's power under its id, then the other results as `kind:id`."""
    columns: list[tuple[str, Sequence[float | None]]] = []
    for table in TABLES:
        prefix = "" if table == "power" else f"{table}:"
        columns += [(prefix + name, values) for name, values in (getattr(plan, table) or {}).items()]
    columns += output_columns(plan.output)
    for reserve, held in plan.reserve.items():
        columns += [(f"reserve:{reserve}:{name}", values) for name, values in held.items()]
    columns += [(f"reserve_price:{name}", values) for name, values in plan.reserve_price.items()]
    columns += [(f"limit:{name}", values) for name, values in plan.limit.items()]
    hours = plan.hours if plan.begins > plan.start else None
    totals = (("total:losses", plan.losses), ("total:cost", plan.step_cost), ("total:peak_cost", plan.peak_cost))
    others = (*totals, ("total:start_cost", plan.start_cost), ("plan:hours", hours))
    columns += [(name, values) for name, values in others if values]
    rows = zip(*(values for _, values in columns), strict=True)
    return csv_text(["time", *(name for name, _ in columns)], ([plan.time(at), *row] for at, row in enumerate(rows)))


def output_columns(output: Mapping[str, Mapping[str, list[float]]]) -> list[tuple[str, list[float]]]:
    """Return a column `output:id:bus` for each bus that an asset feeds."""
    return [(f"output:{name}:{bus}", values) for name, given in output.items() for bus, values in given.items()]


def forecast_csv(forecast: Forecast) -> str:
    """Write a row per step: its start in UTC, then a column per series. A gap is an empty cell."""
    rows = zip(*(values.tolist() for values in forecast.series.values()), strict=True)
    return csv_text(
        ["time", *forecast.series], ([forecast.start + at * forecast.step, *row] for at, row in enumerate(rows))
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.15g}"  # adding zero drops the sign of -0.0
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    text = "" if value is None else str(value)
    return f"'{text}" if text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS) else text
