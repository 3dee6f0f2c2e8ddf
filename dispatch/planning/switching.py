"""When a plan needs discrete choices, and which of them are fixed while the method settles the dispatch."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dispatch.arrays import Mask
from dispatch.flows.ac import AcChoices
from dispatch.planning.choices import Choices
from dispatch.planning.decision import Decision, decide
from dispatch.planning.exactness import is_physical
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import Result
from dispatch.planning.problem import Problem, formulate
from dispatch.planning.restrictions import Rule
from dispatch.program.program import InfeasibleError
from dispatch.program.switches import OPEN, Settings

_SHARE_OF_TIME, _LEAST_SECONDS = 0.5, 1.0
_ROUNDING = 1e-4
"""In typical powers of an area. A solution that is no further outside a gate is so by the solver's last digits."""
_PARTIAL_TRIES = 3
_UNHURRIED = 0.1
"""Until this share of the time has passed, or for so many tries, only the switches that seem to matter are set."""


class Chooser:
    """Makes a plan's decision once, however often that plan is solved. `last` has the last plan's choices, by block."""

    def __init__(self, horizon: Horizon, deadline: float, last: Mapping[str, Settings]) -> None:
        self._horizon, self._deadline, self._last = horizon, deadline, last
        self._pressed_from = time.monotonic() + _UNHURRIED * (deadline - time.monotonic())
        self._decisions: dict[object, Decision] = {}

    @property
    def expects_choices(self) -> bool:
        return not self._horizon.ac and any((own != OPEN).any() for own in self._last.values())

    @property
    def is_pressed(self) -> bool:
        """Whether the time may not do for several more solves."""
        return time.monotonic() > self._pressed_from

    @property
    def has_decided(self) -> bool:
        return bool(self._decisions)

    def decision(self, ac: AcChoices, lossless: bool) -> Decision:
        """Return the decision, which may take half of the time that is left."""
        key = lossless, ac.unbounded_currents, ac.dead is not None and ac.dead.tobytes()
        if key not in self._decisions:
            try:
                self._decisions[key] = self._decide(replace(ac, penalty=None), lossless)
            except InfeasibleError:
                if not self._horizon.ac:
                    raise
                # No setting keeps every island live. Under the nearest, `DeadIslands` finds which is not.
                self._decisions[key] = self._decide(replace(ac, penalty=None, has_backup=True), lossless)
        return self._decisions[key]

    def _decide(self, ac: AcChoices, lossless: bool) -> Decision:
        problem, now = formulate(self._horizon, Choices(ac=ac, ties_surplus=True)), time.monotonic()
        return decide(problem, self._last, now + max(_SHARE_OF_TIME * (self._deadline - now), _LEAST_SECONDS), lossless)


class Switching(Rule):
    """Sets the essential switches before any solve, and others once a solution breaks their gates.

    Those that make no difference stay open, so that they bend neither the prices nor the choice among equal plans.
    With `lossless`, the choices are made as under LinDistFlow.
    """

    def __init__(self, horizon: Horizon, chooser: Chooser, lossless: bool) -> None:
        super().__init__(horizon)
        self._chooser, self._lossless, self._tries = chooser, lossless, 0
        self.decision: Decision | None = None
        self._plain: tuple[Result, Decision | None] | None = None
        """An optimum that kept every gate, until it was moved to a plan that is as cheap."""

    def is_lossless(self) -> bool:
        """Return whether a decision has been made, and as under LinDistFlow."""
        return self.decision is not None and self.decision.model == "lindistflow"

    def preempt(self, problem: Problem) -> Choices | None:
        """Decide first if the last plan needed choices in these steps too."""
        switches = problem.switches
        if (
            switches.count
            and problem.choices.switches is None
            and (switches.essential.any() or self._chooser.expects_choices)
        ):
            return self._decided(problem, switches.essential)
        return None

    def restrict(self, result: Result) -> Choices | None:
        problem, switches = result.problem, result.problem.switches
        if not switches.count:
            return None
        excess = switches.excess(result.x)
        if not (broken := problem.broken(result.x)).any():
            return None
        if result.solution and not problem.broken(result.solution.x).any():
            self._plain = replace(result, preferred=None), self.decision
        self._tries += 1
        if self.decision is None and excess.min(axis=0).max() <= _ROUNDING and self._tries <= _PARTIAL_TRIES:
            return problem.choices.with_switches(np.where(broken, excess[1] < excess[0], problem.settings))
        if self.decision is None:  # false losses would take the place of any choice that wastes power
            self._lossless |= not is_physical(result)
        return self._decided(problem, broken)

    def recover(self, choices: Choices, error: Exception) -> Choices | None:
        """Open the switches again if rounding them has failed, so that the next solve leads to a decision."""
        if self.decision or choices.switches is None:
            return None
        self._tries = _PARTIAL_TRIES
        return replace(choices, switches=None)

    def conclude(self, result: Result | None) -> Result | None:
        if self._plain and not (result and result.agreed):  # no preference is worth a plan
            result, self.decision = self._plain
        return result

    def _decided(self, problem: Problem, wanted: Mask) -> Choices:
        was_set = (problem.settings != OPEN) & (self.decision is not None)
        self.decision = decision = self._chooser.decision(problem.choices.ac, self._lossless)
        if self._tries > _PARTIAL_TRIES or (
            self._chooser.is_pressed and (decision.needed & ~problem.switches.essential).any()
        ):
            wanted = problem.switches.is_binary
        return problem.choices.with_switches(np.where(wanted | decision.needed | was_set, decision.settings, OPEN))
