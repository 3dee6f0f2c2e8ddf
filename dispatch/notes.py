"""A warning while a plan is being made, and how its numbers are written."""

from typing import NamedTuple

from dispatch.arrays import Floats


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


def amount_text(power: Floats, hours: Floats, unit: str, what: str) -> str:
    """Describe a power over the steps, as in `30 kW of X cannot be served (45 kWh over 6 steps)`."""
    given = power[power != 0]
    total = f" ({figure(float(power @ hours))} {unit}h over {len(given)} steps)" if len(given) > 1 else ""
    return f"{figure(given[0])} {unit} {what}{total}"
