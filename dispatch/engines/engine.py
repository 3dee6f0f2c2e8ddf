"""What a method may ask of the place where its areas run."""

from collections.abc import Sequence
from typing import Protocol

from dispatch.arrays import Floats, Mask
from dispatch.network.document import Network
from dispatch.program.program import Solution
from dispatch.program.split import AreaProgram


class Engine(Protocol):
    """Solves the areas' programs. Areas are numbered as last loaded, and arrays over ends run area after area."""

    @property
    def workers(self) -> int:
        """How many processes hold areas."""

    def start(self, network: Network) -> None:
        """Get ready for this network now, so that a wrong setting shows at once and no plan pays for the wait."""

    def begin(self, network: Network, deadline: float) -> None:
        """Begin a plan. Nothing is waited for past `deadline`, which is on the clock of `time.monotonic`."""

    def load(self, areas: Sequence[AreaProgram]) -> None:
        """Hand each area its program, in place of any earlier one."""

    def solve(self, slope: Floats, weight: Floats, awake: Mask, barrier: float = 0.0) -> tuple[Floats, Mask]:
        """Solve as `AreaGroup.solve` does, and say which areas answered. The values of the others mean nothing."""

    def money(self) -> float:
        """Return the money that changes hands in the latest solutions, added up over all areas."""

    def is_exact(self) -> bool:
        """Return whether the latest solutions are optima, so that no area has stopped on its central path."""

    def solutions(self) -> list[Solution | None]:
        """Return the solution behind each area's latest answer, or None where that is not to be had."""

    def close(self) -> None:
        """Release whatever the engine started."""
