"""A network document in the making, and the list of what it leaves out."""

import math
from collections import Counter, defaultdict
from typing import Any

from dispatch.assets import KINDS
from dispatch.forecast import Forecast

_SHOWN = 5
_ACTIVE_LIMITS = ("min", "max", "import_max", "export_max", "charge_max", "discharge_max")
_REACTIVE_LIMITS = ("reactive_min", "reactive_max")


def listing(names: list[str]) -> str:
    """Return the first few names, and how many more there are."""
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more


def tidy(value: Any) -> Any:
    """Return a float without the noise that a change of units leaves in its last digits."""
    return float(f"{value:.14g}") + 0.0 if isinstance(value, float) else value


class Draft:
    """Collects the objects of a document that is converted from another tool's format."""

    def __init__(self, **settings: Any) -> None:
        self.document: dict[str, Any] = settings
        self.forecast: Forecast | None = None
        self._left_out: dict[str, list[str]] = defaultdict(list)
        self._ids: Counter[tuple[str, str]] = Counter()

    def add(self, kind: str, name: str, **fields: Any) -> dict[str, Any]:
        """Add an object without its fields that are `None`. A repeated name gets `#2`, `#3` and so on."""
        group = kind if kind in ("buses", "lines") else "assets"
        unique = name
        while self._ids[group, unique]:
            self._ids[group, name] += 1
            unique = f"{name}#{self._ids[group, name]}"
        self._ids[group, unique] += 1
        part = {"id": unique} | {key: tidy(value) for key, value in fields.items() if value is not None}
        self.document.setdefault(kind, []).append(part)
        return part

    def add_load(self, name: str, bus: str, power: complex, **fields: Any) -> dict[str, Any]:
        """Add a load that keeps its power factor when a forecast replaces its power."""
        reactive = {"reactive": power.imag or None, "constant_power_factor": bool(power.real and power.imag) or None}
        return self.add("loads", name, bus=bus, power=power.real, **reactive, **fields)

    def leave_out(self, what: str, *subjects: str) -> None:
        self._left_out[what].extend(subjects)

    def left_out(self) -> list[str]:
        return [f"{what}: {listing(names)}" if names else what for what, names in self._left_out.items()]

    def bound_powers(self) -> None:
        """Replace infinite power limits, which a document cannot hold, by ten times all finite powers together."""
        assets = [part for kind in KINDS for part in self.document.get(kind, ())]
        powers = (abs(part.get(key, 0.0)) for part in assets for key in ("power", "reactive", *_ACTIVE_LIMITS))
        bound = float(f"{10 * max(sum(filter(math.isfinite, powers)), 1.0):.2g}")
        for part in assets:
            unlimited = [key for key in (*_ACTIVE_LIMITS, *_REACTIVE_LIMITS) if math.isinf(part.get(key, 0.0))]
            if unlimited:
                part |= {key: math.copysign(bound, part[key]) for key in unlimited}
                self.leave_out(f"unlimited power, for which {bound:,.0f} MW or MVAr stands", part["id"])
