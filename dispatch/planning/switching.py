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
from dispatch.program.switches import CLOSED, OPEN, Settings

_SHARE_OF_TIME, _LEAST_SECONDS = 0.5, 1.0
_ROUNDING = 1e-4
"""In typical powers of an area. A solution that is no further outside a gate is so by the solver's last digits."""
_PARTIAL_TRIES = 3


class Chooser:
    """Makes a plan's decision once, however often that plan is solved. `last` has the last plan's choices, by block."""

    def __init__(self, horizon: Horizon, deadline: float, last: Mapping[str, Settings]) -> None:
        self._horizon, self._deadline, self._last = horizon, deadline, last
        self._decisions: dict[object, Decision] = {}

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

    def preempt(self, problem: Problem) -> Choices | None:
        if problem.choices.switches is None and problem.switches.essential.any():
            return self._decided(problem, problem.switches.essential)
        return None

    def restrict(self, result: Result) -> Choices | None:
        problem, switches = result.problem, result.problem.switches
        if not switches.count:
            return None
        excess = switches.excess(result.x)
        if not (broken := (excess.min(axis=0) > CLOSED) & (problem.settings == OPEN)).any():
            return None
        self._tries += 1
        if self.decision is None and excess.min(axis=0).max() <= _ROUNDING and self._tries <= _PARTIAL_TRIES:
            return problem.choices.with_switches(np.where(broken, excess[1] < excess[0], problem.settings))
        if self.decision is None:  # false losses would take the place of any choice that wastes power
            self._lossless |= not is_physical(result)
        return self._decided(problem, broken if self._tries <= _PARTIAL_TRIES else switches.is_binary)

    def recover(self, choices: Choices, error: Exception) -> Choices | None:
        """Open the switches again if rounding them has failed, so that the next solve leads to a decision."""
        if self.decision or choices.switches is None:
            return None
        self._tries = _PARTIAL_TRIES
        return replace(choices, switches=None)

    def _decided(self, problem: Problem, wanted: Mask) -> Choices:
        was_set = (problem.settings != OPEN) & (self.decision is not None)
        self.decision = decision = self._chooser.decision(problem.choices.ac, self._lossless)
        return problem.choices.with_switches(np.where(wanted | decision.needed | was_set, decision.settings, OPEN))
