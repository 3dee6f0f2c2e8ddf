"""What one plan hands to the next: where the areas agreed, and the discrete choices, shifted along the horizon."""

import base64
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from dispatch.arrays import Floats
from dispatch.methods.method import Agreement
from dispatch.program.program import Scale
from dispatch.program.switches import OPEN, Settings


@dataclass(frozen=True)
class WarmStart:
    """The agreements of a plan. They are in the network's own units, since the scale moves from plan to plan."""

    fingerprint: str
    """A hash of the network and the method that it was made for."""
    start: datetime
    tables: Mapping[str, Floats]
    """By goal: the value, the price, the penalty, and then each secant's value and price; by end, quantity and step."""
    choices: Mapping[str, Settings]
    """By block of switches, object and step."""

    @staticmethod
    def of(
        fingerprint: str,
        start: datetime,
        steps: int,
        scale: Scale,
        agreements: Mapping[str, Agreement],
        choices: Mapping[str, Settings],
    ) -> "WarmStart":
        tables = {}
        for name, own in agreements.items():
            secants = () if own.secants is None else own.secants.reshape(-1, *own.value.shape)
            table = np.array([own.value, own.price, own.penalty, *secants])
            tables[name] = table.reshape(len(table), 2, -1, steps) * _units(name, scale, len(table))
        return WarmStart(fingerprint, start, tables, choices)

    def shifted(self, start: datetime, step: timedelta, steps: int, scale: Scale) -> dict[str, Agreement]:
        """Return the agreements for another horizon. Its new steps start from the nearest one known.

        Secants stay where they are: what is left to agree on is at the far end of every horizon alike.
        """
        shift, agreements = (start - self.start) // step, {}
        for name, table in self.tables.items():
            known = table.shape[-1]
            if -steps <= shift <= known:
                scaled = table / _units(name, scale, len(table))
                moved = scaled[:3, ..., np.clip(np.arange(steps) + shift, 0, known - 1)].reshape(3, 2, -1)
                secants = scaled[3:].reshape(-1, 2, *moved.shape[1:]) if known == steps and len(table) > 3 else None
                agreements[name] = Agreement(moved[0], moved[1], moved[2], secants)
        return agreements

    def shifted_choices(self, start: datetime, step: timedelta, steps: int) -> dict[str, Settings]:
        """Return the choices for another horizon. Those of its new steps are open."""
        wanted = np.arange(steps) + (start - self.start) // step
        return {
            name: np.where((wanted >= 0) & (wanted < own.shape[1]), own.take(wanted, axis=1, mode="clip"), OPEN)
            for name, own in self.choices.items()
        }

    def to_bytes(self) -> bytes:
        tables = {
            name: {"shape": table.shape, "data": base64.b64encode(table.astype("<f8").tobytes()).decode()}
            for name, table in self.tables.items()
        }
        stored = {"fingerprint": self.fingerprint, "start": self.start.isoformat(), "tables": tables}
        return json.dumps(stored | {"choices": {name: own.tolist() for name, own in self.choices.items()}}).encode()

    @staticmethod
    def from_bytes(data: bytes, fingerprint: str) -> "WarmStart | None":
        """Read a warm start. One that is unsound, or was made for something else, gives None: it only saves rounds."""
        try:
            stored = json.loads(data)
            tables = {
                name: np.frombuffer(base64.b64decode(table["data"]), "<f8").reshape(table["shape"])
                for name, table in stored["tables"].items()
            }
            choices = {name: np.array(own, np.int8) for name, own in stored.get("choices", {}).items()}
            warm = WarmStart(stored["fingerprint"], datetime.fromisoformat(stored["start"]), tables, choices)
            sound = all(map(_is_sound, tables.values()))
            sound &= all(own.ndim == 2 and np.abs(own.astype(int)).max() <= 1 for own in choices.values())
        except (ValueError, OverflowError, LookupError, TypeError, AttributeError):
            return None
        return warm if sound and warm.fingerprint == fingerprint and warm.start.tzinfo else None


def _is_sound(table: Floats) -> bool:
    layers, ends, _, _ = table.shape
    return bool(layers % 2 and ends == 2 and table.size and np.isfinite(table).all() and (table[2] > 0).all())


def _units(goal: str, scale: Scale, layers: int) -> Floats:
    price = scale.price if goal.startswith("cost") else 1.0  # a priority's objective is power, not money
    units = [scale.power, price, price / scale.power, *[scale.power, price] * ((layers - 3) // 2)]
    return np.array(units).reshape(-1, 1, 1, 1)
