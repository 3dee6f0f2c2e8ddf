"""A round solves each area once. This process holds both ends of each tie, and simulates the messages between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.engines.engine import Engine
from dispatch.program.program import Program, Solution
from dispatch.program.split import Split


@dataclass(frozen=True)
class MessageFaults:
    """Simulates faults, given each round's chances that a link is down, a message is lost, or an area sleeps."""

    link: float = 0.0
    message: float = 0.0
    area: float = 0.0
    seed: int | Sequence[int] = 0

    @cached_property
    def random(self) -> np.random.Generator:
        """The source of the faults, which a plan with none never sets up."""
        return np.random.default_rng(self.seed)

    def awake(self, areas: int) -> Mask:
        """Return which areas take part in a round."""
        return self.random.random(areas) >= self.area if self.area else np.ones(areas, bool)

    def arrived(self, links: Indices, present: Mask) -> Mask:
        """For each of a link's two areas (the rows of `links`), whether it gets the other's message."""
        arrived = present[links] & present[links[::-1]]
        if self.link:
            arrived &= self.random.random(arrived.shape[1]) >= self.link
        if self.message:
            arrived &= self.random.random(arrived.shape) >= self.message
        return arrived


@dataclass(frozen=True)
class Round:
    """Holds what one round gave, in arrays over ends."""

    values: Floats
    """Each end's latest value: from an earlier round where its area did not solve, and 0 before its first."""
    solved: Mask
    """Whether the end's area solved in this round."""
    heard: Mask
    """Whether the end got the other end's message of this round."""
    lost: int
    """How many messages between areas did not arrive."""


class Areas:
    """Runs rounds on the areas of one program, which it loads onto an engine."""

    def __init__(
        self, program: Program, split: Split, engine: Engine, faults: MessageFaults, steps: range, epoch: int = 0
    ) -> None:
        self.program, self.split, self._engine, self._faults = program, split, engine, faults
        engine.load(split.areas(program, steps, epoch))
        count = len(split.ends)
        self.links, self.link_of = split.links, split.link_of
        self._order = np.concatenate(split.ends)
        self._length = None if program.weight is None else program.weight[split.shared]
        """The length of each boundary variable's step, in whole steps. It lets the methods work in prices per hour."""
        self.error = np.inf
        """The stopping test's latest bound on how far the objective is from the optimum."""
        self._values = np.zeros(split.end_area.shape)
        self._answered = np.zeros(count, bool)
        self._has_neighbours = np.bincount(self.links.ravel(), minlength=count) > 0

    @property
    def all_answered(self) -> bool:
        """Whether every area has solved at least once."""
        return bool(self._answered.all())

    def round(self, slope: Floats, weight: Floats) -> Round:
        """Minimise each area's cost plus `slope*v + weight*v^2 / 2` over its ends `v`, and draw the lost messages."""
        solved = self._solve(slope, weight, self._awake(), 0.0)
        return self._exchange(solved, solved, self._carried())

    def round_in_turns(self, slope: Callable[[Floats, Mask], Floats], weight: Floats, barrier: float) -> Round:
        """Run a round in which neighbours solve one after the other, so that the later one can answer the earlier.

        Before each turn, `slope` is given the latest values, and the ends that are about to solve and have heard the
        other end's value of this round. With a `barrier` weight, the areas may stop on their central paths.
        """
        awake, carried, end_area = self._awake(), self._carried(), self.split.end_area
        solved, reaches = np.zeros(len(awake), bool), carried[:, self.link_of]
        for turn in range(self.split.turn.max() + 1):
            due = awake & (self.split.turn == turn)
            solved |= self._solve(
                slope(self._values, due[end_area] & solved[end_area[::-1]] & reaches), weight, due, barrier
            )
        return self._exchange(solved, solved, carried)

    def resend(self) -> Round:
        """Run a round in which the areas keep their solutions, and their last messages get another chance."""
        present = self._answered & self._faults.awake(len(self._answered))
        return self._exchange(present, np.zeros(len(present), bool), self._carried())

    def _carried(self) -> Mask:
        """Draw which messages would arrive in this round, if they were sent."""
        return self._faults.arrived(self.links, np.ones(len(self._answered), bool))

    def _awake(self) -> Mask:
        return (self._has_neighbours | ~self._answered) & self._faults.awake(len(self._answered))

    def _solve(self, slope: Floats, weight: Floats, awake: Mask, barrier: float) -> Mask:
        """Have some areas solve, keep their values, and return which of them answered."""
        if self._length is not None:
            slope, weight = slope * self._length, weight * self._length
        values, order = np.empty(self._values.size), self._order
        values[order], solved = self._engine.solve(slope.ravel()[order], weight.ravel()[order], awake, barrier)
        self._answered |= solved
        self._values = np.where(solved[self.split.end_area], values.reshape(self._values.shape), self._values)
        return solved

    def _exchange(self, present: Mask, solved: Mask, carried: Mask) -> Round:
        arrived = carried & present[self.links] & present[self.links[::-1]]
        lost = arrived.size - int(arrived.sum())
        return Round(self._values, solved[self.split.end_area], arrived[:, self.link_of], lost)

    def is_exact(self) -> bool:
        """Return whether the latest solutions are optima, so that no area has stopped on its central path."""
        return self._engine.is_exact()

    def money(self) -> float:
        """Return the money that changes hands: one scalar, gathered from the areas."""
        return self._engine.money()

    def solution(self) -> Solution | None:
        """Return the areas' latest solutions as one, or None while an area has none."""
        solutions = self._engine.solutions()
        present = [solution for solution in solutions if solution is not None]
        return self.split.join(present) if len(present) == len(solutions) else None
