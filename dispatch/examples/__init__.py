"""The example network that ships with the product."""

from pathlib import Path

PGE69 = Path(__file__).parent / "pge69"
"""The folder of the 69-bus example: `network.json`, and two days in `forecast.csv`."""
