"""Make the island example's forecast and actuals again. Both are synthetic, and the same on every run."""

from datetime import timedelta
from functools import partial

import numpy as np

from benchmarks.campus_data import wander
from dispatch import Forecast
from dispatch.arrays import Floats
from dispatch.examples import ISLAND
from dispatch.reports.export import forecast_csv
from dispatch.times import to_utc

START = to_utc("2027-06-01T00:00", "Pacific/Fiji")
"""A Tuesday. The files hold June, and one more day for the last plans to look into."""
DAYS, SLOTS = 31, 24
DECIMALS = {"village": 1, "fishery": 1, "sun": 3}


def series() -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the forecast and the actuals."""
    random, steps = np.random.default_rng(2027), np.arange(DAYS * SLOTS)
    day, hour = steps // SLOTS, (steps % SLOTS + 0.5) * 24 / SLOTS
    noise = partial(wander, random, days=DAYS, slots=SLOTS)

    def bump(middle: float, width: float) -> Floats:
        return np.exp(-(((hour - middle) / width) ** 2))

    at_work = ((day + 1) % 7 < 6) / (1 + np.exp(2 * (7 - hour))) / (1 + np.exp(1.5 * (hour - 16)))
    clear_sky = 0.82 * np.cos(np.clip((hour - 12.1) / 11.2, -0.5, 0.5) * np.pi) ** 1.3
    clearness = random.uniform(0.3, 1.0, DAYS)[day]
    busy = 1 + noise(0.05, 48)

    def site(sun: Floats, errors: Floats) -> dict[str, Floats]:
        return {
            "village": (55 + 35 * bump(7, 1.5) + 30 * bump(13, 4) + 115 * bump(19.3, 2.2)) * busy * (1 + errors[0]),
            "fishery": (25 + 45 * at_work) * (1 + errors[1]),
            "sun": clear_sky * np.clip(sun, 0.05, 1.0),
        }

    errors = np.array([noise(0.07, 4) + noise(0.04, 0.1) for _ in range(2)])
    return site(clearness, np.zeros((2, 1))), site(clearness + noise(0.2, 3), errors)


def main() -> None:
    for name, made in zip(("forecast", "actuals"), series(), strict=True):
        rounded = {key: values.round(DECIMALS[key]) for key, values in made.items()}
        text = forecast_csv(Forecast(START, timedelta(days=1) / SLOTS, rounded))
        (ISLAND / f"{name}.csv").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
