"""The document's `solver` object: which method plans the network, and its settings."""

from typing import Annotated, Literal

from pydantic import Field

from dispatch.fields import Count, Fraction, NonNegative, Part, Positive

MethodName = Literal["accelerated-dal", "central", "dal", "nesterov-dal", "dual-gradient", "dual-subgradient", "dngd"]

Gain = Annotated[Positive, Field(ge=1e-6, le=1e6)]
"""A number in the program's own units, in which an area's power and a source's price are about 1."""


class DalSettings(Part):
    """Holds the settings of `dal` and `nesterov-dal`."""

    dualise: Literal["ties", "lines"] = "ties"
    """`lines` gives every line a multiplier, as printed; `ties` keeps an area's own lines exact."""
    penalty: Annotated[Positive, Field(ge=1e-12)] | None = None
    """Currency per hour and squared unit of mismatch. Printed: 1. By default it is scaled from the data."""
    step: Annotated[Positive, Field(lt=0.25)] = 0.2
    """The paper's eta."""
    primal_stop: Positive | None = None
    """End the rounds once the mismatches' norm, in the network's unit, is this small. Printed: 1."""
    momentum_cap: Fraction = 0.5
    """The most momentum that `nesterov-dal` uses. Printed: 1, which is no cap."""


class DualGradientSettings(Part):
    accelerated: bool = True
    smoothing: Gain = 0.2
    """The least curvature of a variable. One that has less gets a proximal term."""
    restart: bool = True
    """Reset the momentum when it overshoots, and move the proximal terms' centre. Printed: false."""


class DualSubgradientSettings(Part):
    algorithm: Literal["averaging", "classic", "accelerated"] = "averaging"
    """The paper's Algorithms 1, 2 and 3."""
    step: Gain | None = None
    """The paper's eta_0. The step is this over the root of the rounds between restarts."""
    smoothing: Annotated[NonNegative, Field(le=1e6)] = 0.2
    """The weight of a proximal term on each tie line. Printed: 0."""
    restart: Count | None = 20
    """Rounds after which the method starts again from its own result. Printed: null, which is never."""
    tie_limits: Literal["local", "coupled"] = "local"
    """`coupled` prices a tie line's limit as an inequality between its two areas, as printed."""


class DngdSettings(Part):
    variant: Literal["sc", "c"] = "sc"
    """DNGD-SC, for strongly convex problems, or DNGD-C."""
    beta: Gain = 0.1
    """The gradient's weight against that of consensus; for `c`, in the first round."""
    smoothing: Gain = 0.3
    """The weight of a proximal term on each tie line."""
    restart: Count | None = 30
    """Rounds after which the method starts again from its own result, which removes its bias. Null is never."""


class Solver(Part):
    """Chooses the method and its limits. No default needs tuning, and a method reads only the settings of its name."""

    method: MethodName = "accelerated-dal"
    max_rounds: Count | None = None
    """Rounds after which the areas give up. Each method has its own default."""
    deadline_seconds: Positive | None = None
    """Time after which the areas give up. By default a third of a step, and 300 at most."""
    fallback: bool = True
    """Whether the central solve takes over, labelled, when the areas give up."""
    dal: DalSettings = DalSettings()
    dual_gradient: DualGradientSettings = DualGradientSettings()
    dual_subgradient: DualSubgradientSettings = DualSubgradientSettings()
    dngd: DngdSettings = DngdSettings()
