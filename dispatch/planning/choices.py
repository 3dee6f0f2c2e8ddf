"""The decisions that no convex model can make."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from dispatch.flows.ac import AcChoices


@dataclass(frozen=True)
class Choices:
    """All that has been fixed for a solve. By default everything is open."""

    assets: Mapping[str, Any] = field(default_factory=dict)
    """Each kind's own choices, by its name. Only the kind can read them."""
    ac: AcChoices = field(default_factory=AcChoices)
    is_live: bool = False
    """Whether the islands that are not dead are known to have a supply under these choices of the assets."""
    ties_surplus: bool = False
    """Whether each bus's surplus is tied to what its own assets give."""

    def with_assets(self, kind: str, fixed: Any) -> Self:
        """Return the choices with those of one kind replaced."""
        return replace(self, assets={**self.assets, kind: fixed}, is_live=False)

    def with_ac(self, **changes: Any) -> Self:
        """Return the choices with some fields of `ac` replaced."""
        return replace(self, ac=replace(self.ac, **changes))
