"""The document's `solver` object: which method plans the network, and its settings."""

from typing import Literal

from dispatch.network.fields import Count, Part, Positive

MethodName = Literal[
    "accelerated-dal", "central", "dal", "nesterov-dal", "dual-gradient", "dual-subgradient", "dngd"
]


class Solver(Part):
    """Every setting has a default that needs no tuning."""

    method: MethodName = "accelerated-dal"
    max_rounds: Count | None = None
    """Rounds after which the areas give up. Each method has its own default."""
    deadline_seconds: Positive | None = None
    """Time after which the areas give up. By default a third of a step, and 300 at most."""
    fallback: bool = True
    """Whether the central solve takes over, labelled, when the areas give up."""
