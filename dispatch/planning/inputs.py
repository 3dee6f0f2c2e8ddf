"""A request's state and holds, checked and laid out over the steps."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import KINDS, VARIABLES
from dispatch.assets.base.asset import POWER, StateVariable
from dispatch.assets.base.inputs import OUT_OF_SERVICE
from dispatch.errors import Fault, InputError
from dispatch.network.document import Network
from dispatch.planning.request import Hold, State
from dispatch.steps import Steps


def holders(network: Network, variable: StateVariable) -> tuple[set[str], str]:
    """Return the ids for which a variable may be given, and what to call such an asset. Every asset has a power."""
    kinds = [kind for kind in KINDS.values() if variable is POWER or variable in kind.asset.state]
    ids = {asset.id for kind in kinds for asset in getattr(network, kind.name)}
    return ids, "asset" if variable is POWER else " or ".join(kind.one.lower() for kind in kinds)


def check_request(network: Network, state: State, holds: Sequence[Hold]) -> None:
    """Refuse ids that the network does not have: a misspelt one would otherwise be planned from the wrong state."""

    def faults() -> Iterator[Fault]:
        for name, given in vars(state).items():
            known, noun = holders(network, VARIABLES[name]) if given else (set(), "")
            yield from (Fault(f"is no {noun} of the network", "state", key, name) for key in given if key not in known)
        known = holders(network, POWER)[0] if holds else set()
        yield from (
            Fault("is no asset of the network", "holds", hold.asset) for hold in holds if hold.asset not in known
        )

    if found := list(faults()):
        raise InputError("the request names unknown assets", found)


def orders_of(holds: Sequence[Hold], steps: Steps) -> dict[str, Floats]:
    """Return the holds as `Inputs.orders`."""
    orders: dict[str, Floats] = {}
    step = timedelta(minutes=steps.minutes)
    for hold in (hold for hold in holds if hold.end is None or hold.end > steps.begins):
        first = max((hold.start - steps.start) // step, 0)
        last = steps.count if hold.end is None else -((steps.start - hold.end) // step)
        own = orders.setdefault(hold.asset, np.full(steps.count, np.nan))
        own[first:last] = OUT_OF_SERVICE if hold.power is None else hold.power
    return orders
