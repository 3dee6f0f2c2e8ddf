"""A warning while a plan is being made, and how its numbers are written."""

from collections.abc import Iterable
from typing import NamedTuple

from dispatch.arrays import Floats

MAX_NAMED = 6


class Note(NamedTuple):
    """A `PlanWarning` that counts steps from the plan's start."""

    code: str
    subject: str
    step: int
    message: str
    binding: tuple[str, ...] = ()


def figure(value: float) -> str:
    """Write a number as a person would: about four digits, and no exponent for a large one."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def some(names: Iterable[str]) -> str:
    """List the first few names, and count the rest."""
    items = list(names)
    return ", ".join(items[:MAX_NAMED]) + (f" and {len(items) - MAX_NAMED} more" if len(items) > MAX_NAMED else "")


def amount_text(power: Floats, hours: Floats, unit: str, what: str) -> str:
    """Describe a power over the steps, as in `30 kW of X cannot be served (45 kWh over 6 steps)`."""
    given = power[power != 0]
    total = f" ({figure(float(power @ hours))} {unit}h over {len(given)} steps)" if len(given) > 1 else ""
    return f"{figure(given[0])} {unit} {what}{total}"
