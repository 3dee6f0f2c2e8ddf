"""A column's values in the unit that its series needs."""

import re
from dataclasses import dataclass

from dispatch.arrays import Floats
from dispatch.errors import InputError
from dispatch.formats.forecasts.needs import Need
from dispatch.formats.forecasts.remarks import Remarks, option, quoted
from dispatch.formats.forecasts.report import Conversion
from dispatch.formats.forecasts.stamps import HOUR
from dispatch.formats.forecasts.timeline import Timeline, duration
from dispatch.formats.forecasts.units import WATTS, Unit
from dispatch.formats.forecasts.words import PRICE, name_key
from dispatch.network.document import Network

_POWER_NAMES = {watts: name for name, watts in WATTS.items()}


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
        """The values in the right unit, and what was done to them."""
        if unit and unit.kind == "clash":
            raise InputError(f"column {quoted(label)} gives both {unit.text} as its unit")
        is_price = need.is_price if need else PRICE.found(label) or bool(unit and unit.kind == "price")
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
            self._check_currency(label, unit)
        else:
            factor, to_unit = (unit.watts or 1.0) / WATTS[target], target
            if unit.kind == "energy":
                factor = factor / self._hours(label, unit, line)
        usual = factor if isinstance(factor, float) else float(factor[len(factor) // 2])
        if (isinstance(factor, float) and factor == 1) or (usual == 1 and unit.kind != "energy"):
            return values, None
        return values * factor, Conversion(
            column=label, series=series, from_unit=unit.text, to_unit=to_unit, factor=usual
        )

    def _applicable(self, label: str, series: str, unit: Unit | None, need: Need | None, is_price: bool) -> Unit | None:
        """The unit to convert from, if any."""
        converting = self.network is not None or self.stated is not None
        if unit and unit.shared and (unit.kind == "price") != is_price and (need or is_price):
            unit = None
        if unit and need and not unit.bracketed and name_key(label) == name_key(series) and unit.text in label:
            if need.scaled or len(unit.text) == 1:  # the network's author has reckoned with the name
                if unit.watts and self.network and unit.watts != WATTS[self.network.unit]:
                    self.remarks.warn(
                        f"{unit.text} in {quoted(label)} is taken as part of the series' name, not as a unit"
                    )
                return None
        if unit is None:
            if not (self.network and self.stated and self.stated != self.network.unit):
                return None
            if is_price:
                self.remarks.warn(
                    f"{quoted(label)} names no unit, so {option('unit')} makes it a price per {self.stated}h"
                )
            return Unit(
                f"per {self.stated}h" if is_price else self.stated, "price" if is_price else "power", WATTS[self.stated]
            )
        if unit.kind == "percent":
            if need and not is_price and not need.scaled:
                raise InputError(
                    f"column {quoted(label)} is in %, but the series {quoted(series)} is a power with no scale"
                )
            return unit if need and not is_price else None
        if unit.kind == "price" and not is_price:
            raise InputError(
                f"column {quoted(label)} is a price ({unit.text}), but the series {quoted(series)} is a power"
            )
        if unit.kind == "other" or (is_price and unit.kind == "power"):
            if need or (converting and re.search("[kmgt]?w", unit.text, re.IGNORECASE)):
                self.remarks.warn(f"column {quoted(label)} is in {unit.text}, which is not converted")
            return None
        return None if unit.kind == "plain" else unit

    def _hours(self, label: str, unit: Unit, line: Timeline) -> float | Floats:
        if unit.hours:
            return unit.hours
        if not line.regular and not line.measured:
            raise InputError(
                f"column {quoted(label)} is an energy ({unit.text}), but the times are irregular, so it gives no power: "
                "export it at a fixed step, or with the end of each interval"
            )
        if not line.measured:
            self.remarks.warn(
                f"the energy of a lone row is taken to be that of {duration(line.step)}; if not, give {option('step_minutes')}"
            )
        return line.lengths / HOUR

    def _check_currency(self, label: str, unit: Unit) -> None:
        own = (self.network.currency or "").upper() if self.network else ""
        fits = own.endswith("D") or own in ("MXN", "CLP", "BRL") if unit.currency == "$" else unit.currency in ("", own)
        if len(own) == 3 and not fits:
            self.remarks.warn(
                f"column {quoted(label)} is in {unit.text}, but the network's currency is {own}; no rate is applied"
            )
