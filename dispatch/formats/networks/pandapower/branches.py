"""pandapower's lines, transformers, impedances and switches as pi-sections in per unit."""

import cmath
import math
from dataclasses import dataclass

from dispatch.formats.networks.pandapower.buses import Bus, Buses
from dispatch.formats.networks.pandapower.tables import Row

_SWITCH_IMPEDANCE = complex(2, 1) / math.sqrt(5)  # pandapower's default: resistance is twice the reactance
_SIDES = ("hv", "mv", "lv")


@dataclass
class _Section:
    """An ideal transformer of `ratio` at the start, then `series` with `shunt` at each of its two ends."""

    series: complex
    shunt: complex = 0j
    limit: float | None = None
    ratio: float = 1.0
    shift: float = 0.0


class Branches:
    """Adds the branches. No-load losses become loads only `with_losses`: other models would count them as demand."""

    def __init__(self, buses: Buses, with_losses: bool) -> None:
        self.buses, self.tables, self.draft, self.with_losses = buses, buses.tables, buses.draft, with_losses
        self.base_mva: float = self.draft.document["base_mva"]
        self._open = {
            (str(switch.get("et")), switch.reference("element"), switch.reference("bus"))
            for switch in self.tables.rows("switch")
            if not switch.flag("closed", True)
        }

    def add_all(self) -> None:
        converters = {"line": self._line, "trafo": self._trafo, "trafo3w": self._trafo3w, "impedance": self._impedance}
        for table, convert in converters.items():
            for row in self.tables.rows(table):
                if not row.flag("in_service", True):
                    self.draft.leave_out(f"out of service in table {table}", row.name)
                    continue
                try:
                    convert(row)
                except (ZeroDivisionError, OverflowError):
                    raise row.error("its electrical data give no finite impedance") from None
        for row in self.tables.rows("switch"):
            if row.get("et") == "b":
                self._switch(row)

    def _end(self, row: Row, kind: str, column: str) -> Bus | None:
        return None if (kind, row.index, row.reference(column)) in self._open else self.buses.at(row, column)

    def _add(self, name: str, start: Bus | None, end: Bus | None, section: _Section) -> None:
        series, shunt, ratio = section.series, section.shunt, section.ratio
        if start and end and start is not end:
            self.draft.add(
                "lines",
                name,
                **{"from": start["id"], "to": end["id"]},
                limit=section.limit or None,
                r=series.real,
                x=series.imag,
                b=2 * shunt.imag or None,
                tap=None if math.isclose(ratio, 1, rel_tol=1e-13) else ratio,
                shift=section.shift or None,
            )
            if section.limit:
                self.draft.leave_out("the reactive share of ratings: a branch's rating, in MVA, bounds active power")
            shunt = complex(shunt.real)
        elif start and end:
            self.draft.leave_out("branches whose two ends are one bus", name)
        else:  # one that is live at one end still draws its charging current there
            self.draft.leave_out("branches behind an open switch or at a bus out of service", name)
            shunt += shunt / (1 + shunt * series)
        if section.shunt.real and not self.with_losses:
            self.draft.leave_out("no-load losses, which are imported under an AC flow model only", name)
        for bus, side, admittance in ((start, "from", shunt / ratio**2), (end, "to", shunt)):
            if bus:
                drawn = admittance.conjugate() * self.base_mva
                self.buses.add_shunt(bus, f"{name} loss {side}", drawn if self.with_losses else complex(0, drawn.imag))

    def _line(self, row: Row) -> None:
        kilovolts = self.buses.kilovolts(row, "from_bus")
        ohms, length, parallel = kilovolts**2 / self.base_mva, row.number("length_km"), row.positive("parallel", 1)
        series = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km")) * length / parallel / ohms
        susceptance = 2 * math.pi * self.tables.settings.positive("f_hz", 50) * row.number("c_nf_per_km", 0) * 1e-9
        shunt = complex(row.number("g_us_per_km", 0) * 1e-6, susceptance) * length * parallel * ohms / 2
        limit = math.sqrt(3) * kilovolts * row.number("max_i_ka", 0) * _loading(row) * parallel
        self._add(
            row.name, self._end(row, "l", "from_bus"), self._end(row, "l", "to_bus"), _Section(series, shunt, limit)
        )

    def _impedance(self, row: Row) -> None:
        to_base = self.base_mva / row.positive("sn_mva")
        series, shunt = (
            complex(row.number(f"{a}_pu", 0), row.number(f"{b}_pu", 0)) for a, b in (("rft", "xft"), ("gf", "bf"))
        )
        for there, back in (("rft", "rtf"), ("xft", "xtf"), ("gf", "gt"), ("bf", "bt")):
            if row.optional(f"{back}_pu") not in (None, row.number(f"{there}_pu", 0)):
                self.draft.leave_out("the reverse values of asymmetric impedances", row.name)
                break
        ends = self.buses.at(row, "from_bus"), self.buses.at(row, "to_bus")
        self._add(row.name, *ends, _Section(series * to_base, shunt / to_base))

    def _switch(self, row: Row) -> None:
        kilovolts, ohms = self.buses.kilovolts(row), row.number("z_ohm", 0)
        limit = math.sqrt(3) * kilovolts * row.number("in_ka", 0)
        if not row.flag("closed", True):
            self.draft.leave_out("open switches between buses", row.name)
        elif ohms > 0:
            section = _Section(_SWITCH_IMPEDANCE * ohms * self.base_mva / kilovolts**2, limit=limit)
            self._add(row.name, self.buses.at(row), self.buses.at(row, "element"), section)
        elif limit:
            self.draft.leave_out("the ratings of closed switches", row.name)

    def _trafo(self, row: Row) -> None:
        rating, parallel = row.positive("sn_mva"), row.positive("parallel", 1)
        rated = {
            side: row.positive(f"vn_{side}_kv") / self.buses.kilovolts(row, f"{side}_bus") for side in ("hv", "lv")
        }
        high, low = (rated[side] * self._tap(row, side) * self._tap(row, side, "tap2") for side in ("hv", "lv"))
        section = self._winding(
            _short_circuit(row, "") / (rating * parallel), _magnetising(row, rating) * parallel, high, low
        )
        section.limit = rating * parallel * _loading(row)
        section.shift += row.number("shift_degree", 0)
        self._add(row.name, self._end(row, "t", "hv_bus"), self._end(row, "t", "lv_bus"), section)

    def _trafo3w(self, row: Row) -> None:
        """Add three two-winding transformers around a new bus, the star point, at the high voltage."""
        ends = {side: self._end(row, "t3", f"{side}_bus") for side in _SIDES}
        if not (near := next(filter(None, ends.values()), None)):
            self._add(row.name, None, None, _Section(0j))
            return
        star = self.draft.add("buses", f"{row.name} star", area=near.get("area"))
        ratings = {side: row.positive(f"sn_{side}_mva") for side in _SIDES}
        rated = {side: row.positive(f"vn_{side}_kv") / self.buses.kilovolts(row, f"{side}_bus") for side in _SIDES}
        # vk_hv is measured between hv and mv, vk_mv between mv and lv, vk_lv between lv and hv.
        pairs = [
            _short_circuit(row, f"_{side}") / min(ratings[side], ratings[other])
            for side, other in zip(_SIDES, ("mv", "lv", "hv"), strict=True)
        ]
        loss_side = row.get("loss_side") if row.get("loss_side") in _SIDES else "hv"
        for at, side in enumerate(_SIDES):
            inner, outer = complex(rated["hv"]), complex(rated[side])
            if row.flag("tap_at_star_point", False):
                inner /= self._tap(row, side)
            else:
                outer *= self._tap(row, side)
            series = (pairs[at] + pairs[at - 1] - pairs[at - 2]) / 2
            magnetising = _magnetising(row, ratings[side]) if side == loss_side else 0j
            section = self._winding(series, magnetising, *((outer, inner) if side == "hv" else (inner, outer)))
            section.limit = ratings[side] * _loading(row)
            section.shift += row.number(f"shift_{side}_degree", 0)
            start, end = (ends[side], star) if side == "hv" else (star, ends[side])
            self._add(f"{row.name} {side}", start, end, section)

    def _winding(self, series: complex, magnetising: complex, high: complex, low: complex) -> _Section:
        """Build a pi-section from values on 1 MVA. `high` and `low` are tapped voltages, per unit of the buses'."""
        to_base = abs(low) ** 2 * self.base_mva
        series, magnetising = series * to_base, magnetising / to_base
        from_tee = 1 + series * magnetising / 4
        shift = math.degrees(cmath.phase(high / low))
        return _Section(series * from_tee, magnetising / from_tee / 2, ratio=abs(high / low), shift=shift)

    def _tap(self, row: Row, side: str, changer: str = "tap") -> complex:
        """Return the factor by which a tap changer, where it stands, multiplies the voltage of `side`."""
        if row.get(f"{changer}_side") != side:
            return 1
        self.draft.leave_out("the range of tap changers, which stay where they stand")
        if row.flag("tap_dependency_table", False) or row.flag("tap_dependent_impedance", False):
            self.draft.leave_out("tap characteristics, for which the rated impedance and step stand", row.name)
        neutral = row.optional(f"{changer}_neutral")
        steps = 0.0 if neutral is None else row.number(f"{changer}_pos", neutral) - neutral
        change = steps * row.number(f"{changer}_step_percent", 0) / 100
        angle = math.radians(row.number(f"{changer}_step_degree", 0))
        kind = "Ideal" if row.flag(f"{changer}_phase_shifter", False) else "Ratio"
        if f"{changer}_changer_type" in row.cells:
            kind = row.get(f"{changer}_changer_type")
        if kind == "Ideal":
            if abs(change) > 2:
                raise row.error("its phase shifter's step is too large")
            return cmath.rect(1, steps * angle if angle else 2 * math.asin(change / 2))
        if kind is None and change:
            self.draft.leave_out("tap positions with no tap_changer_type, which pandapower ignores too", row.name)
        return 1 if kind is None else 1 + cmath.rect(change, angle)


def _loading(row: Row) -> float:
    return row.number("df", 1) * row.number("max_loading_percent", 100) / 100


def _short_circuit(row: Row, side: str) -> complex:
    """Return the short-circuit impedance, per unit of the transformer's own rating."""
    size, real = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent")
    if abs(real) > abs(size):
        raise row.error(f"vkr{side}_percent ({real:g}) is above vk{side}_percent ({size:g})")
    return complex(real, math.copysign(math.sqrt(size**2 - real**2), size)) / 100


def _magnetising(row: Row, rating: float) -> complex:
    """Return the magnetising admittance, in MVA at rated voltage."""
    iron, size = row.number("pfe_kw", 0) / 1000, row.number("i0_percent", 0) / 100 * rating
    return complex(iron, -math.sqrt(max(size**2 - iron**2, 0)))
