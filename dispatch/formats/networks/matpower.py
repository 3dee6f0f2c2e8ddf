"""A MATPOWER case, of version 1 or 2, as a network document in MW with one step of an hour."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatch.errors import InputError, LimitError
from dispatch.formats.networks.costs import piecewise_cost, polynomial_cost
from dispatch.formats.networks.draft import Draft
from dispatch.formats.networks.matlab import COLUMNS, Matrix, Script, read_script
from dispatch.network.validation import MAX_OBJECTS

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_READ = {"version", "baseMVA", "bus", "gen", "branch", "gencost"}
_COLUMN = {name: number - 1 for names in COLUMNS.values() for name, number in names.items()}
_ISOLATED = COLUMNS["idx_bus"]["NONE"]
_DESCRIBED = {
    "dcline": "DC lines",
    "areas": "the areas' price reference buses",
    "bus_name": "bus names",
    "gentype": "generator types",
    "genfuel": "generator fuels",
    "reserves": "reserve requirements",
    "if": "interface flow limits",
}
_SIGNS = re.compile(
    r"\A\s*+%(?!YAML|TAG)|^[ \t]*+(?:function[ \t\[][^\n=:]*+=|(?:\w++\.)?(?:baseMVA|bus|gen|branch)[ \t]*+=)",
    re.MULTILINE,
)


def is_matpower(text: str) -> bool:
    return _SIGNS.search(text) is not None


def read_matpower(text: str) -> Draft:
    case = _Case(read_script(text))
    draft = Draft(name=case.name, unit="MW", step_minutes=60, horizon=1, flow_model="dc", base_mva=case.base_mva())
    in_service = _buses(case, draft)
    _branches(case, draft, in_service)
    _generators(case, draft, in_service)
    draft.bound_powers()
    draft.leave_out("the stored power flow (voltages, outputs and voltage set points), base voltages and loss zones")
    for name in dict.fromkeys(field.partition(".")[0] for field in case.fields):
        if name not in _READ:
            draft.leave_out(f"{_DESCRIBED.get(name, 'the field')} (mpc.{name[:60]})")
    return draft


class _Row:
    """One row of a table, read by MATPOWER's names for its columns. A column that is absent is 0."""

    def __init__(self, table: str, number: int, line: int | None, cells: list[float]) -> None:
        self.table, self.number, self.line, self.cells = table, number, line, cells

    def error(self, message: str) -> InputError:
        return InputError(f"{f'line {self.line}, ' if self.line else ''}{self.table} row {self.number}: {message}")

    def limit(self, column: str) -> float:
        """Read a column whose value may be infinite."""
        value = self.cells[_COLUMN[column]] if _COLUMN[column] < len(self.cells) else 0.0
        if math.isnan(value):
            raise self.error(f"{column} is not a number")
        return value

    def __getitem__(self, column: str) -> float:
        if math.isinf(value := self.limit(column)):
            raise self.error(f"{column} is infinite")
        return value

    def label(self, column: str) -> str:
        if not (value := self[column]).is_integer():
            raise self.error(f"{column} must be a whole number, not {value:g}")
        return str(int(value))

    def bus(self, column: str, known: dict[str, bool]) -> str:
        if (bus := self.label(column)) not in known:
            raise self.error(f"there is no bus {bus}")
        return bus


class _Case:
    """The fields of a case, whether the file returns them one by one or in a struct."""

    def __init__(self, script: Script) -> None:
        self.name, self._script = script.name or "case", script
        if len(script.outputs) > 1:
            outputs = _VERSION_1_OUTPUTS if len(script.outputs) != 5 else (*_VERSION_1_OUTPUTS[:4], "gencost")
            names = dict(zip(outputs, script.outputs, strict=False))
        else:
            prefix = f"{script.outputs[0] if script.outputs else 'mpc'}."
            names = {name.removeprefix(prefix): name for name in script.variables if name.startswith(prefix)}
            if not names and not script.outputs:
                names = {name: name for name in _VERSION_1_OUTPUTS}
        self.fields = {field: name for field, name in names.items() if name in script.variables}
        if missing := [field for field in _VERSION_1_OUTPUTS[:4] if field not in self.fields]:
            raise InputError(f"this MATLAB file is not a MATPOWER case: it returns no {', '.join(missing)}")
        self.version = "1" if len(script.outputs) > 1 else self._version()

    def _version(self) -> str:
        if "version" not in self.fields:  # version 1 has results where version 2 has ramps and angle limits
            return "2" if self.table("gen").shape[1] >= 21 or self.table("branch").shape[1] == 13 else "1"
        given = self._script.variables[self.fields["version"]]
        version = f"{given.item():g}" if isinstance(given, np.ndarray) and given.size == 1 else str(given)
        if version not in ("1", "2"):
            raise InputError(f"the case has format version {version[:20]!r}; versions 1 and 2 are understood")
        return version

    def table(self, field: str) -> Matrix:
        value = self._script.variables[self.fields[field]] if field in self.fields else np.zeros((0, 0))
        if not isinstance(value, np.ndarray):
            raise InputError(f"{field} must hold numbers")
        if len(value) > MAX_OBJECTS:
            raise LimitError(f"{field} has {len(value):,} rows; the limit is {MAX_OBJECTS:,}")
        return value.astype(float, copy=False)

    def base_mva(self) -> float:
        base = self.table("baseMVA")
        if base.size != 1 or not 0 < base.item() < math.inf:
            raise InputError("baseMVA must be one positive number")
        return float(base.item())

    def rows(self, field: str, needed: int) -> Iterator[_Row]:
        table, lines = self.table(field), self._script.row_lines.get(self.fields.get(field, ""), [])
        if self.version == "1" and field != "gencost":
            table = table[:, :needed]
        for at, cells in enumerate(table):
            row = _Row(field, at + 1, lines[at] if at < len(lines) else None, cells.tolist())
            if len(cells) < needed:
                raise row.error(f"has {len(cells)} columns, but needs at least {needed}")
            yield row


def _buses(case: _Case, draft: Draft) -> dict[str, bool]:
    """Add buses, with their loads and shunts. Returns whether each is in service."""
    in_service: dict[str, bool] = {}
    for row in case.rows("bus", 13):
        bus = row.label("BUS_I")
        if bus in in_service:
            raise row.error(f"bus {bus} is listed twice")
        in_service[bus] = row["BUS_TYPE"] != _ISOLATED
        if not in_service[bus]:
            draft.leave_out("isolated buses (type 4), with their loads", bus)
            continue
        bounds = {"v_min": _finite(row.limit("VMIN")) or None, "v_max": _finite(row.limit("VMAX")) or None}
        draft.add("buses", bus, area=row.label("BUS_AREA"), **bounds, shunt_reactive=row["BS"] or None)
        if row["PD"] or row["QD"]:
            draft.add_load(f"load{bus}", bus, complex(row["PD"], row["QD"]))
        if row["GS"]:
            draft.add("loads", f"shunt{bus}", bus=bus, power=row["GS"], constant_impedance=True)
    if not any(in_service.values()):
        three_phase = "; three-phase tables (bus3p) cannot be imported" if "bus3p" in case.fields else ""
        raise InputError(f"the case has no bus in service{three_phase}")
    return in_service


def _branches(case: _Case, draft: Draft, in_service: dict[str, bool]) -> None:
    for row in case.rows("branch", 11):
        start, end = row.bus("F_BUS", in_service), row.bus("T_BUS", in_service)
        name = f"{start}-{end}"
        if row["BR_STATUS"] <= 0 or not (in_service[start] and in_service[end]):
            draft.leave_out("branches out of service", name)
            continue
        if start == end:
            raise row.error(f"joins bus {start} to itself")
        low, high = row.limit("ANGMIN"), row.limit("ANGMAX")
        bounded = bool(low or high)
        draft.add(
            "lines",
            name,
            **{"from": start, "to": end},
            limit=(limit := _finite(row.limit("RATE_A")) or None),
            r=row["BR_R"],
            x=row["BR_X"],
            b=row["BR_B"] or None,
            tap=row["TAP"] if row["TAP"] not in (0, 1) else None,
            shift=row["SHIFT"] or None,
            angle_min=low if bounded and low > -360 else None,
            angle_max=high if bounded and high < 360 else None,
        )
        if limit:
            draft.leave_out("the reactive share of branch ratings: RATE_A, in MVA, bounds active power")
        if {row.limit("RATE_B"), row.limit("RATE_C")} - {0, row.limit("RATE_A")}:
            draft.leave_out("short-term and emergency ratings (RATE_B, RATE_C)")


def _generators(case: _Case, draft: Draft, in_service: dict[str, bool]) -> None:
    rows, costs = list(case.rows("gen", 10)), list(case.rows("gencost", 4))
    if not costs:
        draft.leave_out("costs: the case has no gencost, so every generator is free")
    elif len(costs) not in (len(rows), 2 * len(rows)):
        raise InputError(f"gencost has {len(costs)} rows for {len(rows)} generators; it needs one or two for each")
    elif len(costs) > len(rows):
        draft.leave_out("costs of reactive power (the second half of gencost)")
    for at, row in enumerate(rows):
        name, bus = f"gen{row.number}", row.bus("GEN_BUS", in_service)
        if row["GEN_STATUS"] <= 0 or not in_service[bus]:
            draft.leave_out("generators out of service", name)
            continue
        low, high = row.limit("PMIN"), row.limit("PMAX")
        ramps = (row.limit(column) / minutes for column, minutes in (("RAMP_AGC", 1), ("RAMP_10", 10), ("RAMP_30", 30)))
        draft.add(
            "generators",
            name,
            bus=bus,
            min=low,
            max=high,
            cost=(_cost(costs[at], draft, name, low, high) if costs else None) or None,
            ramp=next((_finite(ramp) for ramp in ramps if ramp > 0), None),
            reactive_min=row.limit("QMIN"),
            reactive_max=row.limit("QMAX"),
        )
        if row.limit("PC1") != row.limit("PC2"):
            draft.leave_out("sloped capability curves (PC1 to QC2MAX)", name)
        if low < 0 == high and (row.limit("QMIN") or row.limit("QMAX")):
            draft.leave_out("the fixed power factor of dispatchable loads", name)


def _cost(row: _Row, draft: Draft, name: str, low: float, high: float) -> dict[str, Any]:
    if row["MODEL"] not in (1, 2):
        raise row.error(f"MODEL must be 1 (piecewise linear) or 2 (polynomial), not {row['MODEL']:g}")
    piecewise, given = row["MODEL"] == 1, row.cells[_COLUMN["COST"] :]
    count = int(row.label("NCOST")) * (2 if piecewise else 1)
    if not 0 <= count <= len(given) or not all(map(math.isfinite, numbers := given[:count])):
        raise row.error(f"NCOST is {row['NCOST']:g}, which needs {count} finite numbers after it")
    if row.limit("STARTUP") or row.limit("SHUTDOWN"):
        draft.leave_out("start-up and shut-down costs", name)
    try:
        if piecewise:
            return piecewise_cost(draft, name, list(zip(numbers[::2], numbers[1::2], strict=True)))
        return polynomial_cost(draft, name, numbers[::-1], low, high)
    except InputError as error:
        raise row.error(error.message) from None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
