"""What one plan's rounds hand to the next: where the areas agreed, shifted along the horizon."""

import base64
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from dispatch.arrays import Floats
from dispatch.methods.method import Agreement
from dispatch.model.program import Scale


@dataclass(frozen=True)
class WarmStart:
    """In the network's own units, since the scale moves from plan to plan."""

    fingerprint: str
    """Of the network and the method that it was made for."""
    start: datetime
    tables: Mapping[str, Floats]
    """By goal: value, price and penalty, by end, boundary quantity and step."""

    @staticmethod
    def of(
        fingerprint: str, start: datetime, steps: int, scale: Scale, agreements: Mapping[str, Agreement]
    ) -> "WarmStart":
        tables = {
            name: np.stack([own.value, own.price, own.penalty]).reshape(3, 2, -1, steps) * _units(name, scale)
            for name, own in agreements.items()
        }
        return WarmStart(fingerprint, start, tables)

    def shifted(self, start: datetime, step: timedelta, steps: int, scale: Scale) -> dict[str, Agreement]:
        """The agreements for another horizon. Its new steps start from the nearest one known."""
        shift, agreements = (start - self.start) // step, {}
        for name, table in self.tables.items():
            if -steps <= shift <= table.shape[-1]:
                moved = table[..., np.clip(np.arange(steps) + shift, 0, table.shape[-1] - 1)] / _units(name, scale)
                agreements[name] = Agreement(*moved.reshape(3, 2, -1))
        return agreements

    def to_bytes(self) -> bytes:
        tables = {
            name: {"steps": table.shape[-1], "data": base64.b64encode(table.astype("<f8").tobytes()).decode()}
            for name, table in self.tables.items()
        }
        return json.dumps({"fingerprint": self.fingerprint, "start": self.start.isoformat(), "tables": tables}).encode()

    @staticmethod
    def from_bytes(data: bytes, fingerprint: str) -> "WarmStart | None":
        """None if it was made for something else, or is unsound: a warm start only ever saves rounds."""
        try:
            stored = json.loads(data)
            tables = {
                name: np.frombuffer(base64.b64decode(table["data"]), "<f8").reshape(3, 2, -1, table["steps"])
                for name, table in stored["tables"].items()
            }
            warm = WarmStart(stored["fingerprint"], datetime.fromisoformat(stored["start"]), tables)
        except (ValueError, LookupError, TypeError, AttributeError):
            return None
        sound = all(np.isfinite(table).all() and (table[2] > 0).all() for table in tables.values())
        return warm if sound and warm.fingerprint == fingerprint and warm.start.tzinfo else None


def _units(goal: str, scale: Scale) -> Floats:
    price = scale.price if goal.startswith("cost") else 1.0  # a priority's objective is power, not money
    return np.array([scale.power, price, price / scale.power]).reshape(3, 1, 1, 1)
