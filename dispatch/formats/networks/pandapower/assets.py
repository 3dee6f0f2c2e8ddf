"""pandapower's elements at a bus as grids, generators, renewables, storage and loads."""

import math
from typing import Any

from dispatch.formats.networks.pandapower.buses import Bus, Buses
from dispatch.formats.networks.pandapower.prices import Prices
from dispatch.formats.networks.pandapower.profiles import Element
from dispatch.formats.networks.pandapower.tables import Row

_VOLTAGE_SHARES = ("const_z_percent", "const_z_p_percent", "const_z_q_percent")
_CURRENT_SHARES = ("const_i_percent", "const_i_p_percent", "const_i_q_percent")


class Assets:
    """Adds the assets. Storage and what pandapower's optimal power flow may move are dispatched; the rest is fixed."""

    def __init__(self, buses: Buses) -> None:
        self.buses, self.draft = buses, buses.draft
        self.prices = Prices(buses.tables, self.draft)
        self.elements: list[Element] = []

    def add_all(self) -> None:
        converters = {
            "gen": self._gen,
            "ext_grid": self._ext_grid,  # after gen, so that its voltage wins at a bus with both
            "sgen": self._sgen,
            "storage": self._storage,
            "load": self._load,
            "motor": self._motor,
            "asymmetric_load": self._asymmetric,
            "asymmetric_sgen": self._asymmetric,
            "shunt": self._shunt,
            "ward": self._ward,
            "xward": self._ward,
        }
        for table, convert in converters.items():
            for row, bus in self.buses.elements(table):
                convert(row, bus)
        self.prices.list_unused()

    def _add(self, kind: str, row: Row, bus: Bus, **fields: Any) -> None:
        self.elements.append(Element(row, kind, self.draft.add(kind, row.name, bus=bus["id"], **fields)))

    def _generator(
        self, row: Row, bus: Bus, low: float, high: float, reactive: dict[str, float], sign: int = 1
    ) -> None:
        self._add("generators", row, bus, min=low, max=high, cost=self.prices.curve(row, low, high, sign), **reactive)

    def _draw(self, row: Row, bus: Bus, power: complex, **fields: Any) -> None:
        self.elements.append(Element(row, "loads", self.draft.add_load(row.name, bus["id"], power, **fields)))

    def _inject(self, row: Row, bus: Bus, power: complex) -> None:
        if power.real < 0:
            self._draw(row, bus, -power)
        else:
            reactive = _reactive_range(power.imag, power.imag)
            self._add("renewables", row, bus, power=power.real, curtailable=False, **reactive)

    def _ext_grid(self, row: Row, bus: Bus) -> None:
        if not row.flag("controllable", False):
            bus["v_min"] = bus["v_max"] = row.positive("vm_pu", 1)
        if row.number("va_degree", 0):
            self.draft.leave_out("the voltage angles of external grids", row.name)
        low, high = row.number("min_p_mw", -math.inf), row.number("max_p_mw", math.inf)
        reactive = _reactive_limits(row, -math.inf, math.inf)
        if low <= 0 <= high and (tariff := self.prices.tariff(row)):
            # With no reactive limits a grid supplies any, and other assets none.
            limits = reactive or {"reactive_min": 0.0, "reactive_max": 0.0}
            bounded = limits if any(map(math.isfinite, limits.values())) else {}
            self._add("grids", row, bus, import_max=high, export_max=-low, **tariff, **bounded)
        else:
            self._generator(row, bus, low, high, reactive)

    def _gen(self, row: Row, bus: Bus) -> None:
        slack = row.flag("slack", False)
        controllable = row.flag("controllable", row.optional("max_p_mw") is not None or self.prices.has(row))
        if controllable:
            self.draft.leave_out("the voltage set points of controllable generators")
            for field, column, tighter in (("v_min", "min_vm_pu", max), ("v_max", "max_vm_pu", min)):
                if bound := row.optional(column):
                    bus[field] = tighter(bound, bus.get(field, bound))
        else:
            bus["v_min"] = bus["v_max"] = row.positive("vm_pu", 1)
        if slack or (controllable and (row.optional("max_p_mw") is not None or self.prices.has(row))):
            low, high = row.number("min_p_mw", -math.inf if slack else 0), row.number("max_p_mw", math.inf)
        elif controllable:  # a network drawn up for power flows, whose generator is surely not unlimited
            self.draft.leave_out("output above sn_mva, or else p_mw, for generators with no max_p_mw", row.name)
            low, high = row.number("min_p_mw", min(_power(row).real, 0)), row.number("sn_mva", max(_power(row).real, 0))
        else:
            low = high = _power(row).real
        self._generator(row, bus, low, high, _reactive_limits(row, -math.inf, math.inf))

    def _sgen(self, row: Row, bus: Bus) -> None:
        power = _power(row)
        if not row.flag("controllable", False):
            self._inject(row, bus, power)
            return
        low, high = row.number("min_p_mw", min(power.real, 0)), row.number("max_p_mw", max(power.real, 0))
        reactive = _reactive_limits(row, power.imag, power.imag)
        if low or self.prices.has(row):
            self._generator(row, bus, low, high, reactive)
        else:
            self._add("renewables", row, bus, power=high, **reactive)

    def _load(self, row: Row, bus: Bus) -> None:
        power = _power(row)
        if row.flag("controllable", False):
            low, high = row.number("min_p_mw", min(power.real, 0)), row.number("max_p_mw", max(power.real, 0))
            self._generator(row, bus, -high, -low, _reactive_limits(row, power.imag, power.imag, sign=-1), sign=-1)
            return
        shares = {share for column in _VOLTAGE_SHARES if (share := row.optional(column)) is not None}
        if shares != {100} and (any(shares) or any(row.optional(column) for column in _CURRENT_SHARES)):
            self.draft.leave_out("the partial voltage dependence of loads, which draw constant power", row.name)
        self._draw(row, bus, power, constant_impedance=shares == {100} or None)

    def _storage(self, row: Row, bus: Bus) -> None:
        power, capacity = _power(row), row.number("max_e_mwh", 0)
        if capacity <= 0:
            self.draft.leave_out("storage with no max_e_mwh, for which a fixed load stands", row.name)
            self._draw(row, bus, power)
            return
        charge, discharge = row.optional("max_p_mw"), row.optional("min_p_mw")
        controllable = row.flag("controllable", False)
        if not controllable:  # pandapower ignores its limits then, and SimBench gives 0 for charging
            self.draft.leave_out("the fixed output of storage, which is dispatched instead", row.name)
            charge, discharge = charge or None, discharge or None
        rating = row.number("sn_mva", max(abs(power.real), abs(charge or 0), abs(discharge or 0)))
        charge, discharge = rating if charge is None else charge, rating if discharge is None else -discharge
        if min(charge, discharge) < 0:
            self.draft.leave_out("the least power of storage, which may always stand idle", row.name)
        efficiency, state = row.optional("efficiency_percent"), row.optional("soc_percent")
        if efficiency and efficiency > 1:  # SimBench writes a fraction in this column
            efficiency /= 100
        if not 0 <= (daily_loss := row.number("self-discharge_percent_per_day", 0) / 100) < 1:
            raise row.error("self-discharge_percent_per_day must be from 0 to below 100")
        self._add(
            "storage",
            row,
            bus,
            capacity=capacity,
            charge_max=max(charge, 0.0),
            discharge_max=max(discharge, 0.0),
            soc_min=row.number("min_e_mwh", 0) / capacity or None,
            soc_initial=None if state is None else state / 100,
            charge_efficiency=efficiency,
            discharge_efficiency=efficiency,
            retention=(1 - daily_loss) ** (1 / 24) if daily_loss else None,
            cost=self._storage_cost(row),
            **(
                _reactive_limits(row, power.imag, power.imag, sign=-1)
                if controllable
                else _reactive_range(-power.imag, -power.imag)
            ),
        )

    def _storage_cost(self, row: Row) -> dict[str, float] | None:
        terms = self.prices.polynomial(row)
        if not terms or terms[1] or terms[2] < 0:
            self.draft.leave_out("prices on the signed power of storage, whose linear cost here is wear", row.name)
        kept = {"constant": terms[0], "quadratic": max(terms[2], 0)} if terms else {}
        return {name: term for name, term in kept.items() if term} or None

    def _motor(self, row: Row, bus: Bus) -> None:
        shaft = row.number("pn_mech_mw") * row.number("loading_percent", 100) * row.number("scaling", 1)
        if (factor := row.positive("cos_phi")) > 1:
            raise row.error(f"cos_phi must be at most 1, not {factor:g}")
        self._draw(row, bus, shaft / row.positive("efficiency_percent", 100) * complex(1, math.tan(math.acos(factor))))

    def _asymmetric(self, row: Row, bus: Bus) -> None:
        self.draft.leave_out("the unbalance between phases, whose powers are added up", row.name)
        power = sum((_power(row, f"_{phase}") for phase in "abc"), 0j)
        (self._draw if row.table == "asymmetric_load" else self._inject)(row, bus, power)

    def _shunt(self, row: Row, bus: Bus) -> None:
        kilovolts = self.buses.kilovolts(row)
        if row.flag("step_dependency_table", False):
            self.draft.leave_out("step characteristics of shunts, for which equal steps stand", row.name)
        scale = row.number("step", 1) * (kilovolts / row.positive("vn_kv", kilovolts)) ** 2
        self.buses.add_shunt(bus, row.name, complex(row.number("p_mw", 0), row.number("q_mvar", 0)) * scale)

    def _ward(self, row: Row, bus: Bus) -> None:
        self._draw(row, bus, complex(row.number("ps_mw", 0), row.number("qs_mvar", 0)))
        self.buses.add_shunt(bus, f"{row.name} shunt", complex(row.number("pz_mw", 0), row.number("qz_mvar", 0)))
        if row.table == "xward":
            self.draft.leave_out("the voltage sources of extended wards", row.name)


def _power(row: Row, phase: str = "") -> complex:
    return complex(row.number(f"p{phase}_mw"), row.number(f"q{phase}_mvar", 0)) * row.number("scaling", 1)


def _reactive_limits(row: Row, low: float, high: float, sign: int = 1) -> dict[str, float]:
    """Return an asset's reactive limits. `low` and `high` stand in for those that the row lacks."""
    least, most = row.optional("min_q_mvar"), row.optional("max_q_mvar")
    low = min(low, math.inf if most is None else most) if least is None else least
    high = max(high, low) if most is None else most
    return _reactive_range(low, high) if sign > 0 else _reactive_range(-high, -low)


def _reactive_range(low: float, high: float) -> dict[str, float]:
    return {"reactive_min": low, "reactive_max": high} if low or high else {}
