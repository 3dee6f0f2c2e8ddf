"""Make the campus example's forecast and actuals again. Both are synthetic, and the same on every run."""

from datetime import timedelta

import numpy as np
from scipy.signal import lfilter

from dispatch import Forecast
from dispatch.arrays import Floats
from dispatch.examples import CAMPUS
from dispatch.reports.export import forecast_csv
from dispatch.times import to_utc

START = to_utc("2027-02-01T00:00", "Europe/Berlin")
"""A Monday, which begins a month of four whole weeks with no clock change."""
DAYS, SLOTS = 35, 96
DECIMALS = {"offices": 1, "laboratories": 1, "heating": 1, "sun": 3, "cop": 2, "spot": 1}


def wander(random: np.random.Generator, size: float, hours: float, days: int = DAYS, slots: int = SLOTS) -> Floats:
    """Return noise with this standard deviation, which forgets itself over about so many hours."""
    kept = np.exp(-24 / slots / hours)
    return size * np.sqrt(1 - kept**2) * lfilter([1.0], [1.0, -kept], random.standard_normal(days * slots))


def series() -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the forecast and the actuals. The spot price is known a day ahead, so it has no error."""
    random, steps = np.random.default_rng(2027), np.arange(DAYS * SLOTS)
    day, hour = steps // SLOTS, (steps % SLOTS + 0.5) * 24 / SLOTS

    def bump(middle: float, width: float) -> Floats:
        return np.exp(-(((hour - middle) / width) ** 2))

    at_work = (day % 7 < 5) / (1 + np.exp(2 * (7.7 - hour))) / (1 + np.exp(1.2 * (hour - 17.3)))
    daylight = 9.3 + day / 16
    clear_sky = (0.5 + day / 200) * np.cos(np.clip((hour - 12.4) / daylight, -0.5, 0.5) * np.pi) ** 1.5
    outside = 2 + day / 10 + 3 * np.cos((hour - 14.5) * np.pi / 12) + wander(random, 3.5, 72)
    clearness = random.uniform(0.15, 1.0, DAYS)[day]
    busy = 1 + wander(random, 0.05, 48)
    spot = 78 + 35 * bump(8, 1.8) + 55 * bump(18.3, 2) - 15 * bump(3, 3) - 60 * clear_sky * clearness
    spot += wander(random, 18, 30) - 12 * (day % 7 > 4)

    def site(degrees: Floats, sun: Floats, errors: Floats) -> dict[str, Floats]:
        return {
            "offices": (70 + at_work * (230 + 70 * bump(12, 1.2))) * busy * (1 + errors[0]),
            "laboratories": (130 + at_work * (130 + 90 * bump(14.5, 1.5))) * busy * (1 + errors[1]),
            "heating": (40 + 17 * np.maximum(16 - degrees, 0) * (0.75 + 0.4 * at_work + 0.4 * bump(6.5, 1.5)))
            * (1 + errors[2]),
            "sun": clear_sky * np.clip(sun, 0.05, 1.0),
            "cop": 2.9 + 0.07 * degrees,
            "spot": spot.reshape(-1, 4).mean(axis=1).repeat(4),
        }

    errors = np.array([wander(random, 0.06, 4) + wander(random, 0.025, 0.1) for _ in range(3)])
    happened = site(outside + wander(random, 1.2, 8), clearness + wander(random, 0.2, 3), errors)
    return site(outside, clearness, np.zeros((3, 1))), happened


def main() -> None:
    for name, made in zip(("forecast", "actuals"), series(), strict=True):
        rounded = {key: values.round(DECIMALS[key]) for key, values in made.items()}
        text = forecast_csv(Forecast(START, timedelta(days=1) / SLOTS, rounded))
        (CAMPUS / f"{name}.csv").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
