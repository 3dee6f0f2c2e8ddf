"""All areas in this process."""

from collections.abc import Sequence

from dispatch.arrays import Floats, Mask
from dispatch.network.document import Network
from dispatch.program.program import Solution
from dispatch.program.split import AreaProgram
from dispatch.solvers.group import AreaGroup


class LocalEngine:
    """Implements `Engine` with one `AreaGroup` in this process."""

    workers = 1

    def __init__(self) -> None:
        self._group = AreaGroup()

    def start(self, network: Network) -> None:
        pass

    def begin(self, network: Network, deadline: float) -> None:
        pass

    def load(self, areas: Sequence[AreaProgram]) -> None:
        self._group.load(areas)

    def solve(self, slope: Floats, weight: Floats, awake: Mask, barrier: float = 0.0) -> tuple[Floats, Mask]:
        return self._group.solve(slope, weight, awake, barrier), awake

    def money(self) -> float:
        return self._group.money()

    def is_exact(self) -> bool:
        return self._group.is_exact()

    def solutions(self) -> list[Solution | None]:
        return self._group.solutions()

    def close(self) -> None:
        self._group = AreaGroup()
