"""The errors that Tieline raises on purpose."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input, and its place."""

    message: str
    object: str | None = None
    """The list or part that holds the fault, such as `lines`."""
    id: str | None = None
    field: str | None = None

    def __str__(self) -> str:
        owner = " ".join(part for part in (self.object, self.id and f"'{self.id}'") if part)
        place = ", ".join(part for part in (owner, self.field and f"field '{self.field}'") if part)
        return f"{place}: {self.message}" if place else self.message


class TielineError(Exception):
    """The base of every error whose text is meant for the user."""


class InputError(TielineError, ValueError):
    """Bad input. `faults` lists every fault, where there can be several."""

    def __init__(self, message: str, faults: Sequence[Fault] = ()) -> None:
        super().__init__(message, tuple(faults))
        self.message = message
        self.faults = tuple(faults)

    def __str__(self) -> str:
        return "\n".join([self.message, *(f"  - {fault}" for fault in self.faults)])


class LimitError(InputError):
    """Input past a stated size limit."""


class PlanningError(TielineError):
    """No plan can be made. A planner reports it as a `failed` plan, with this code and subject."""

    def __init__(self, code: str, subject: str, message: str, step: int = 0, binding: tuple[str, ...] = ()) -> None:
        super().__init__(code, subject, message, step, binding)
        self.code, self.subject, self.message, self.step, self.binding = code, subject, message, step, binding

    def __str__(self) -> str:
        return self.message
