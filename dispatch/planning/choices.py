"""The decisions that no convex model can make."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dispatch.flows.ac import AcChoices
from dispatch.program.switches import Settings


@dataclass(frozen=True)
class Choices:
    """All that has been fixed for a solve. By default everything is open."""

    switches: Settings | None = None
    ac: AcChoices = field(default_factory=AcChoices)
    is_live: bool = False
    """Whether the islands that are not dead are known to have a supply under these switches."""
    ties_surplus: bool = False
    """Whether each bus's surplus is tied to what its own assets give."""

    def with_switches(self, settings: NDArray[np.integer]) -> Self:
        """Return the choices with these switches set."""
        return replace(self, switches=settings.astype(np.int8), is_live=False)

    def with_ac(self, **changes: Any) -> Self:
        """Return the choices with some fields of `ac` replaced."""
        return replace(self, ac=replace(self.ac, **changes))
