"""The interface of a method: it is given a program, a `Goal` and a `Run`, and returns an `Answer`."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from dispatch.arrays import Floats
from dispatch.engines.engine import Engine
from dispatch.engines.rounds import Areas, MessageFaults
from dispatch.methods.penalty import starting_at
from dispatch.methods.prognosis import Prognosis
from dispatch.network.document import Network
from dispatch.program.program import Program, Scale, Solution
from dispatch.program.split import Split


@dataclass(frozen=True)
class Goal:
    """Holds the tolerances within which a program counts as solved, in the program's own scaled units."""

    name: str
    """Which of a plan's objectives this is. Programs of one name have much the same prices."""
    balance: float
    """The largest primal residual allowed in a row."""
    price: float
    """The most that the two ends of a boundary variable may differ in price."""
    gap: float
    """The most that the objective may be off by, as a share of the money that changes hands. It may be infinite."""
    least_money: float
    """A floor under that money, so that a plan which costs nothing can end."""


@dataclass(frozen=True)
class Answer:
    """Holds a solution and whether the areas agreed on it. If not, it is the latest, or None if an area gave none."""

    solution: Solution | None
    agreed: bool


@dataclass(frozen=True)
class Agreement:
    """Holds the iterate at which rounds start or ended, over ends. `price` is the slope of the end's area's cost."""

    value: Floats
    price: Floats
    penalty: Floats
    secants: Floats | None = None
    """How value and price moved together from round to round: (secants, 2, 2, boundary variables)."""


@dataclass
class Run:
    """One plan's allowance of rounds and time, and the record of its rounds. A plan may solve several programs."""

    max_rounds: int
    deadline: float
    """On the clock of `time.monotonic`."""
    faults: MessageFaults
    first_step: int = 0
    """Counted from the epoch."""
    steps: int = 1
    scale: Scale = field(default_factory=lambda: Scale(1.0, 1.0))
    """Converts the settings that a paper prints in the document's units."""
    agreements: dict[str, Agreement] = field(default_factory=dict)
    """The warm start, by `Goal.name`. A method puts back what it ends with."""
    primal: list[float] = field(default_factory=list)
    dual: list[float] = field(default_factory=list)
    lost: int = 0
    residuals: tuple[float, float] = (0.0, 0.0)
    """The primal and the dual residual of the solution that stands."""
    mismatch: Floats = field(default_factory=lambda: np.empty(0))
    """The difference between the two ends of each boundary variable, in that solution."""
    prognosis: Prognosis | None = None
    """Ends rounds that will clearly not agree in time, if something else can take over."""

    def goes_on(self) -> bool:
        """Return whether another round is allowed."""
        is_hopeless = self.prognosis is not None and self.prognosis.is_hopeless
        return len(self.primal) < self.max_rounds and time.monotonic() < self.deadline and not is_hopeless

    def start_from_first(self, goal: str, with_prices: bool = False, stiffness: float = 1.0) -> None:
        """Warm-start a goal that has no start from the values agreed for `cost`, with fresh penalties.

        Its prices start from 0, unless it is so like `cost` that those serve. `stiffness` multiplies the penalties.
        """
        if goal not in self.agreements and (first := self.agreements.get("cost")):
            penalty = np.full_like(first.penalty, starting_at(stiffness))
            self.agreements[goal] = Agreement(first.value, first.price * with_prices, penalty)

    def move_first_to(self, goal: str) -> None:
        """Have the next plan start from the values of a goal that is as cheap as `cost`, since those are followed.

        That goal keeps no start of its own: those values serve it better than the last plan's would.
        """
        if (own := self.agreements.pop(goal, None)) and (first := self.agreements.get("cost")):
            self.agreements["cost"] = replace(first, value=own.value)

    def record(self, primal: float, dual: float, lost: int) -> None:
        """Count a round."""
        self.primal.append(primal)
        self.dual.append(dual)
        self.residuals = primal, dual
        self.lost += lost
        if self.prognosis:
            self.prognosis.record(primal, dual)


class Method(ABC):
    """Solves a planner's programs, plan after plan. Making one for a network it does not suit raises `InputError`."""

    max_rounds: ClassVar[int] = 10_000
    """Unless the document or the options say otherwise."""
    warm_when_short: ClassVar[bool] = False
    """Whether a plan that stopped short of agreement still starts the next one."""
    breaks_ties: ClassVar[bool] = False
    """Whether it solves the linear program that chooses among equally cheap plans. The papers' methods do not."""

    def __init__(self, network: Network, engine: Engine) -> None:
        self.network, self.engine = network, engine
        self.split: Split | None = None
        self._latest: Areas | None = None
        self._epoch = 0

    def forget_guesses(self) -> None:
        """Have the areas' solvers start afresh. Which of several best answers they find depends on their start."""
        self._epoch += 1

    @property
    def error(self) -> float:
        """A bound on how far the objective of the last answer is from the optimum, if the areas agreed on that."""
        return self._latest.error if self._latest else np.inf

    def bus_areas(self) -> Mapping[str, str]:
        """Return the area in which this method puts each bus."""
        return self.network.bus_areas()

    @abstractmethod
    def solve(self, program: Program, goal: Goal, run: Run) -> Answer:
        """Solve `program` to the `goal`, within the limits of `run`. Raises `InfeasibleError` or `SolverError`."""

    def areas(self, program: Program, run: Run) -> Areas:
        """Split the program into its areas, and load them onto the engine."""
        if not (self.split and self.split.fits(program)):
            self.split = Split(program, self._area_names())
        steps = range(run.first_step, run.first_step + run.steps)
        self._latest = Areas(program, self.split, self.engine, run.faults, steps, self._epoch)
        return self._latest

    def _area_names(self) -> Sequence[str]:
        return list(dict.fromkeys(self.bus_areas().values()))
