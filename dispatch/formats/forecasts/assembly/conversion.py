"""A column's values in the unit that its series needs."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.stamps import HOUR
from dispatch.formats.forecasts.cells.units import WATTS, Unit
from dispatch.formats.forecasts.cells.words import NOT_POWER, PRICE, REACTIVE, name_key
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted
from dispatch.formats.forecasts.report import Conversion
from dispatch.formats.forecasts.series.needs import Need
from dispatch.formats.forecasts.times.timeline import Timeline, duration
from dispatch.network.document import Network

_POWER_NAMES = {watts: name for name, watts in WATTS.items()}
_SAME_OVER_SAME = re.compile(r"(?<![a-z])([km]?wh?)[ _]?(?:th|el?)? ?/ ?\1(?!h)", re.IGNORECASE)
"""Finds a unit that cancels, such as `kW/kW` or `kWh_th/kWh_el`."""


@dataclass
class Converter:
    """Converts to the network's unit, else to the one asked for. With neither, values stay as written if they can."""

    network: Network | None
    stated: str | None
    step: int
    remarks: Remarks

    def convert(
        self, label: str, series: str, unit: Unit | None, need: Need | None, line: Timeline, values: Floats
    ) -> tuple[Floats, Conversion | None]:
        """Convert the values to the unit that the series needs, and say what was done to them."""
        if unit and unit.kind == "clash":
            raise InputError(f"column {quoted(label)} gives both {unit.text} as its unit")
        if need and need.is_efficiency:
            return self._efficiency(label, series, unit, values)
        is_price = need.is_price if need else PRICE.found(label) or bool(unit and unit.kind == "price")
        if need and (mismatch := _other_quantity(label, series, unit, need)):
            use = "a price" if need.is_price else "a reactive power" if need.is_reactive else "an active power"
            self.remarks.warn(f"column {quoted(label)} is {mismatch}, but the network uses {quoted(series)} as {use}")
        target = self.network.unit if self.network else self.stated
        unit = self._applicable(label, series, unit, need, is_price)
        if target is None and unit and unit.kind == "energy" and (line.lengths != self.step).any():
            target = _POWER_NAMES.get(unit.watts or 0, "kW")  # a mean of energies would not keep their sum
        if unit is None or target is None:
            if unit and unit.kind == "energy":
                self.remarks.note(
                    f"{quoted(label)} is in {unit.text} per step, as written; {option('unit')} gives power"
                )
            return values, None
        if unit.doubt:
            self.remarks.warn(f"column {quoted(label)}: {unit.doubt}")
        factor: float | Floats
        if unit.kind == "percent":
            factor, to_unit = 0.01, "a fraction"
        elif is_price:
            factor = unit.money * (WATTS[target] / unit.watts if unit.watts else 1.0)
            to_unit = f"{unit.currency or 'currency'}/{target}h"
            is_foreign = self._check_currency(label, unit)
            if need and need.scale_is_unit and not is_foreign and self._left_to_scale(label, unit, need, factor):
                return values, None
        else:
            factor, to_unit = (
                (unit.watts or 1.0) / WATTS[target],
                target.replace("W", "var") if unit.reactive else target,
            )
            if unit.kind == "energy":
                factor = factor / self._hours(label, unit, line, values)
        usual = factor if isinstance(factor, float) else float(factor[len(factor) // 2])
        if (isinstance(factor, float) and factor == 1) or (usual == 1 and unit.kind != "energy"):
            return values, None
        return values * factor, Conversion(
            column=label, series=series, from_unit=unit.text, to_unit=to_unit, factor=usual
        )

    def _efficiency(
        self, label: str, series: str, unit: Unit | None, values: Floats
    ) -> tuple[Floats, Conversion | None]:
        """Return values that have no unit: as they are written, unless that is in per cent."""
        if unit and unit.kind == "percent":
            done = Conversion(column=label, series=series, from_unit=unit.text, to_unit="a fraction", factor=0.01)
            return values / 100, done
        if unit and unit.kind != "plain" and not _SAME_OVER_SAME.search(label):
            self.remarks.warn(
                f"column {quoted(label)} is in {unit.text}, but the network uses {quoted(series)} as an efficiency; "
                "it is not converted"
            )
        return values, None

    def _left_to_scale(self, label: str, unit: Unit, need: Need, factor: float) -> bool:
        """Return whether a price's scale does what `factor` would, as 0.001 or, with a tax, 0.00119 does for MWh."""
        if all(factor / 2 < abs(use.scale) < 2 * factor for _, _, use in need.uses):
            self.remarks.note(f"{quoted(label)} stays in {unit.text}, since its series' scale converts it")
            return True
        self.remarks.warn(
            f"{quoted(label)} is in {unit.text}, which is brought to the network's unit, and its series' scale "
            f"then multiplies it by {need.scale:g}; check that scale"
        )
        return False

    def _applicable(self, label: str, series: str, unit: Unit | None, need: Need | None, is_price: bool) -> Unit | None:
        """Return the unit to convert from, if any."""
        if unit and self._is_name(label, series, unit, need):
            unit = None
        if unit and is_price and unit.kind == "power" and self.stated:  # some markets head every value with MW
            unit = None
        if unit is None:
            return self._stated_unit(label, is_price)
        if unit.kind == "percent":
            if need and not is_price and not need.scaled:
                raise InputError(
                    f"column {quoted(label)} is in %, but series {quoted(series)} is a power with no scale"
                )
            return unit if need and not is_price else None
        if unit.kind == "price" and not is_price:
            raise InputError(f"column {quoted(label)} is a price ({unit.text}), but series {quoted(series)} is a power")
        if unit.kind == "other" or (is_price and unit.kind == "power"):
            if need or (self.stated and "w" in unit.text.lower()):
                self.remarks.warn(f"column {quoted(label)} is in {unit.text}, which is not converted")
            return None
        return None if unit.kind == "plain" else unit

    def _is_name(self, label: str, series: str, unit: Unit, need: Need | None) -> bool:
        """Return whether the unit is part of the series' own name, and the network's author has reckoned with it."""
        if not (need and self.network and name_key(label) == name_key(series) and unit.text in label):
            return False
        if not need.scaled and len(unit.text) > 1:
            return False
        if unit.watts and (unit.watts != WATTS[self.network.unit] or unit.kind == "energy"):
            self.remarks.warn(f"{unit.text} in {quoted(label)} is taken as part of the series' name, not as a unit")
        return True

    def _stated_unit(self, label: str, is_price: bool) -> Unit | None:
        if not (self.network and self.stated and self.stated != self.network.unit):
            return None
        if not is_price:
            return Unit(self.stated, "power", WATTS[self.stated])
        self.remarks.warn(f"{quoted(label)} names no unit, so {option('unit')} makes it a price per {self.stated}h")
        return Unit(f"per {self.stated}h", "price", WATTS[self.stated])

    def _hours(self, label: str, unit: Unit, line: Timeline, values: Floats) -> float | Floats:
        """Return the time over which each energy was counted."""
        if unit.hours:
            return unit.hours
        if not line.regular and not line.measured:
            raise InputError(
                f"column {quoted(label)} is an energy ({unit.text}), but the times are irregular, so it gives no "
                "power: export it at a fixed step, or with the end of each interval"
            )
        apart = np.diff(np.flatnonzero(~np.isnan(values)))
        if not line.measured or (len(apart) > 1 and np.gcd.reduce(apart) > 1):
            self.remarks.warn(
                f"each energy in {quoted(label)} is taken to be that of {duration(line.step)}, "
                "though no value follows it that soon"
            )
        return line.lengths / HOUR

    def _check_currency(self, label: str, unit: Unit) -> bool:
        """Warn of a price in another currency than the network's, and return whether it is one."""
        own = (self.network.currency or "").upper() if self.network else ""
        is_dollar = own.endswith("D") or own in ("MXN", "CLP", "BRL")
        is_foreign = len(own) == 3 and unit.currency not in ("", own, "$" * is_dollar)
        if is_foreign:
            self.remarks.warn(
                f"{quoted(label)} is in {unit.text} and the network's currency is {own}; no rate is applied"
            )
        return is_foreign


def shared_unit(
    label: str, need: Need | None, stated: Sequence[Unit], own: Collection[Unit], remarks: Remarks
) -> Unit | None:
    """Choose a unit for a column with none, among those `stated` beside the table. `own` are other columns' units.

    A title's `MW` does not describe the prices below it, and may be about another column that says `MW` too.
    """
    if need and need.is_efficiency:
        return None
    is_price = need.is_price if need else PRICE.found(label) or all(unit.kind == "price" for unit in stated)
    fitting, others = ([unit for unit in units if (unit.kind == "price") == is_price] for units in (stated, own))
    if len({(unit.kind, unit.watts, unit.money) for unit in fitting}) == 1:  # kW beside kvar
        fitting = [min(fitting, key=lambda unit: unit.reactive != bool(need and need.is_reactive))]
    if len(fitting) == 1 and not others and (need or not own):
        remarks.note(f"the file gives the unit {quoted(fitting[0].text)} beside its table")
        return fitting[0]
    if fitting and need:
        remarks.warn(
            f"{quoted(label)} names no unit, and is not converted, though the file speaks of "
            f"{listed(unit.text for unit in fitting)}; put its unit in its header"
        )
    return None


def _other_quantity(label: str, series: str, unit: Unit | None, need: Need) -> str | None:
    """Name what a column holds, if its numbers would convert but its series is used as another quantity."""
    if unit and unit.reactive:
        return None if need.is_reactive else f"reactive ({unit.text})"
    if unit and unit.kind in ("power", "energy") and need.is_reactive:
        return f"in {unit.text}"
    if unit and unit.kind == "percent" and need.is_price:
        return "in %"
    if name_key(label) == name_key(series):  # the network's author chose the name
        return None
    if REACTIVE.found(label) and not need.is_reactive:
        return "reactive by its name"
    return "another quantity by its name" if not unit and not need.scaled and NOT_POWER.make_up(label) else None
