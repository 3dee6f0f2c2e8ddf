"""The limits behind a shortfall, or behind a run that has no plan, read from the multipliers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import sparse

from dispatch.arrays import Indices
from dispatch.assets.base.model import BINDS, Bounds
from dispatch.errors import PlanningError
from dispatch.notes import some
from dispatch.planning.multipliers import linked_rows
from dispatch.planning.problem import Problem
from dispatch.program.program import InfeasibleError, Program, Solution
from dispatch.solvers.exact import solve_exactly
from dispatch.solvers.interior import SolverError

MAX_LISTED = 100
_STRONG = 0.2
"""A limit with a smaller multiplier acts only through losses or from afar, and is named last."""

Limits = dict[str, str]
"""By id, what to call that object's limit."""


class Causes:
    """The limits that bind in `stage`, a solution that minimises one kind of shortfall and nothing else.

    `graver` are the causes of the shortfalls that were minimised before it.
    """

    def __init__(self, problem: Problem, stage: Solution, graver: Sequence["Causes"] = ()) -> None:
        self._problem, self._graver, matrix = problem, graver, problem.program.matrix
        width = matrix.shape[1]
        bounds = Bounds(problem.program, problem.values(stage.x), stage)
        for fleet in problem.horizon.fleets:
            fleet.name_bounds(bounds, problem.injections[fleet.name])
        switches = problem.switches
        pressed = switches.pressed(problem.relaxed, problem.settings, stage.reduced, BINDS)
        for words in set(switches.words()[pressed]) if pressed.any() else ():
            bounds.rename(switches.gates.column[pressed & (switches.words() == words)], words)
        if (is_open := problem.horizon.topology.is_open).any():
            bounds.rename(problem.columns["flow"][is_open], "out of service")
        self._binds, self._resting, self._names = bounds.binds, bounds.resting, bounds.names
        self._strong = np.abs(bounds.multiplier) > _STRONG
        # A variable that a graver priority keeps at the other end of its range has that priority's limits as its cause.
        above, below = stage.x[:width] - problem.program.low, problem.program.high - stage.x[:width]
        self._kept = self._binds & np.where(stage.reduced[:width] > 0, above > below, below > above)
        self._kept &= problem.program.low < problem.program.high
        # Only rows in which power is scarce carry a cause from one place to another.
        self._scarce = (sparse.diags((np.abs(stage.dual) > BINDS) * 1.0) @ matrix).tocsc()
        self._scarce.eliminate_zeros()
        for cones in problem.program.cones:  # a rating binds at a cone's head, and the cone carries it as a row would
            full = cones.columns[self._binds[cones.columns[:, 0]]]
            if len(full):
                parts = np.ones(full.size), full.ravel(), np.arange(len(full) + 1) * full.shape[1]
                self._scarce = sparse.vstack([self._scarce, sparse.csr_matrix(parts, (len(full), width))], format="csc")
        labels = linked_rows(self._scarce, ~self._binds)
        self._entry_label = labels[self._scarce.indices]
        self._entry_column = np.repeat(np.arange(width), np.diff(self._scarce.indptr))
        self._found: dict[int, Limits] = {}

    def of(self, column: int) -> Limits:
        """Return the limits that keep one variable of the shortfall from being smaller."""
        limits = self._around(self._entry_label[self._scarce.indptr[column] : self._scarce.indptr[column + 1]])
        for graver in self._graver if self._kept[column] else ():
            limits = limits or graver.of(column)
        return limits

    def _around(self, entries: Indices) -> Limits:
        """Return the limits that bind around the groups of rows with these labels."""
        limits: Limits = {}
        for label in entries.tolist():
            if label not in self._found:
                self._found[label] = self._named(self._entry_column[self._entry_label == label])
            limits |= self._found[label]
        return limits

    def everywhere(self) -> Limits:
        """Return all the limits that bind."""
        return self._named(self._entry_column)

    def _named(self, columns: Indices) -> Limits:
        kept = columns[self._kept[columns]]
        columns = np.unique(columns[self._binds[columns] & ~self._resting[columns] & ~self._kept[columns]])
        limits: Limits = {}
        for group in columns[self._strong[columns]], columns[~self._strong[columns]]:
            self._add_names(group, limits)
        for graver in self._graver if len(kept) else ():
            found = graver._around(np.unique(graver._entry_label[np.isin(graver._entry_column, kept)]))
            for name in islice((name for name in found if name not in limits), MAX_LISTED - len(limits)):
                limits[name] = found[name]
        return limits

    def _add_names(self, columns: Indices, limits: Limits) -> None:
        # Lines first, and a store's energy before its power: they say the most.
        for block, (ids, wording) in reversed(list(self._problem.limits.items())):
            own = self._problem.columns[block]
            if own.size:
                chosen = columns[(columns >= own.flat[0]) & (columns <= own.flat[-1])]
                rows, first = np.unique((chosen - own.flat[0]) // (own.size // len(own)), return_index=True)
                for at, other in zip(rows.tolist(), self._names[chosen[first]].tolist(), strict=True):
                    if len(limits) < MAX_LISTED:
                        limits.setdefault(ids[at], other or wording)


def listed(limits: Limits) -> str:
    """List limits, as in `1-2 (line limit), dg1 (output limit) and 3 more`."""
    return some(f"{name} ({wording})" for name, wording in limits.items())


def conflict(problem: Problem) -> PlanningError | None:
    """Return the error that names the limits which no plan can meet together, or None if none are found."""
    try:
        solution = solve_exactly(_with_slack(problem.program))
    except (InfeasibleError, SolverError):
        return None
    slack = solution.x[len(problem.program.low) :].reshape(2, -1).sum(axis=0)
    if slack.max() < 1e-6:
        return None
    limits = Causes(problem, solution).everywhere()
    scarce = np.abs(solution.dual[problem.rows["balance"]]).max(axis=0) > BINDS
    subject = next(iter(limits), problem.horizon.topology.network.name)
    message = f"no plan can meet these limits together: {listed(limits) or 'those of the flow model'}"
    return PlanningError("infeasible", subject, message, int(scarce.argmax()), tuple(limits))


def _with_slack(program: Program) -> Program:
    """Return the program that minimises the equations' residuals, within all bounds."""
    height, width = program.matrix.shape
    identity, zeros = sparse.identity(height, format="csc"), np.zeros(2 * height)
    return replace(
        program,
        linear=np.concatenate([np.zeros(width), zeros + 1]),
        curvature=np.zeros(width + 2 * height),
        low=np.concatenate([program.low, zeros]),
        high=np.concatenate([program.high, zeros + np.inf]),
        money=np.zeros(width + 2 * height, bool),
        matrix=sparse.hstack([program.matrix, identity, -identity], format="csc"),
    )
