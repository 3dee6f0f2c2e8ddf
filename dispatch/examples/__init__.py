"""The example networks that ship with the product."""

from pathlib import Path

PGE69 = Path(__file__).parent / "pge69"
"""The folder of the 69-bus example: `network.json`, and two days in `forecast.csv`."""
CAMPUS = Path(__file__).parent / "campus"
"""The folder of the campus example: `network.json`, and five weeks in `forecast.csv` and `actuals.csv`."""
ISLAND = Path(__file__).parent / "island"
"""The folder of the island example: `network.json`, and 31 days in `forecast.csv` and `actuals.csv`."""
