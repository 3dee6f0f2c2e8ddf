"""The example's files as plain data."""

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Example:
    """`document` is the network as written."""

    def __init__(self, folder: Path) -> None:
        self.document: dict[str, Any] = json.loads((folder / "network.json").read_bytes())
        self.horizon, self.hours = self.document["horizon"], self.document["step_minutes"] / 60
        rows = list(csv.DictReader((folder / "forecast.csv").read_text(encoding="utf-8").splitlines()))
        self._series = {name: np.array([float(row[name]) for row in rows]) for name in rows[0] if name != "time"}

    def values(self, kind: str, field: str) -> NDArray[np.float64]:
        """A field that follows a series: a row for each asset of a kind, and a column for each step."""
        uses = [asset[field] for asset in self.document[kind]]
        return np.array([use.get("scale", 1.0) * self._series[use["series"]] for use in uses])
