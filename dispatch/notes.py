"""A warning while a plan is being made, and how its numbers are written."""

from typing import NamedTuple


class Note(NamedTuple):
    """A `PlanWarning` that counts steps from the plan's start."""

    code: str
    subject: str
    step: int
    message: str
    binding: tuple[str, ...] = ()


def figure(value: float) -> str:
    """A number as a person would write it: about four digits, and no exponent for a large one."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
