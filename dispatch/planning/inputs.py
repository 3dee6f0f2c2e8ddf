"""A request's state and holds, checked and laid out over the steps."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.inputs import OUT_OF_SERVICE, Inputs
from dispatch.errors import Fault, InputError
from dispatch.network.document import Network
from dispatch.planning.forecasts import Window
from dispatch.planning.request import Hold, State


def check_request(network: Network, state: State, holds: Sequence[Hold]) -> None:
    """Refuse ids that the network does not have: a misspelt one would otherwise be planned from the wrong state."""
    if state.soc or state.power or holds:
        assets, batteries = {asset.id for _, asset in network.assets()}, {unit.id for unit in network.storage}
        faults = [
            Fault("is no battery of the network", "state", name, "soc") for name in state.soc if name not in batteries
        ]
        faults += [
            Fault("is no asset of the network", "state", name, "power") for name in state.power if name not in assets
        ]
        faults += [
            Fault("is no asset of the network", "holds", hold.asset) for hold in holds if hold.asset not in assets
        ]
        if faults:
            raise InputError("the request names unknown assets", faults)


def inputs_for(window: Window, start: datetime, step: timedelta, state: State, holds: Sequence[Hold]) -> Inputs:
    orders: dict[str, Floats] = {}
    for hold in holds:
        first = max((hold.start - start) // step, 0)
        last = window.steps if hold.end is None else max(-((start - hold.end) // step), 0)
        own = orders.setdefault(hold.asset, np.full(window.steps, np.nan))
        own[first:last] = OUT_OF_SERVICE if hold.power is None else hold.power
    return Inputs(window.steps, step / timedelta(hours=1), window.series, state.soc, state.power, orders)
