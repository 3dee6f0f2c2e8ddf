"""A request's state, holds and sessions, checked and laid out over the steps."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import KINDS, VARIABLES
from dispatch.assets.base.asset import POWER, StateVariable
from dispatch.assets.base.commitment import COMMITMENT_STATE
from dispatch.assets.base.holds import OUT_OF_SERVICE, unordered
from dispatch.errors import Fault, InputError
from dispatch.network.document import Network
from dispatch.planning.request import Hold, Session, State
from dispatch.steps import Steps
from dispatch.times import to_utc


def holders(network: Network, variable: StateVariable) -> tuple[frozenset[str], str]:
    """Return the keys for which a variable may be given, and what to call such an asset. Every asset has a power."""
    keys = network.state_keys(variable)
    if variable is POWER:
        return keys, "asset"
    kinds = [kind for kind in KINDS.values() if variable in kind.asset.state]
    assets = [asset for kind in kinds for asset in getattr(network, kind.name)]
    such = (
        f" with a {'commitment' if variable in COMMITMENT_STATE else variable.label}"
        if any(asset.id not in keys for asset in assets)
        else ""
    )
    return keys, " or ".join(kind.one.lower() for kind in kinds) + such


def check_request(network: Network, state: State, holds: Sequence[Hold]) -> None:
    """Refuse ids that the network does not have: a misspelt one would otherwise be planned from the wrong state."""

    def faults() -> Iterator[Fault]:
        for name, given in vars(state).items():
            if not given.keys() <= network.state_keys(VARIABLES[name]):
                keys, noun = holders(network, VARIABLES[name])
                wrong = (key for key in given if key not in keys)
                yield from (Fault(f"is no {noun} of the network", "state", own, name) for own in wrong)
        known = network.state_keys(POWER) | {line.id for line in network.lines} if holds else frozenset()
        unknown = (hold.asset for hold in holds if hold.asset not in known)
        yield from (Fault("is no asset or line of the network", "holds", name) for name in unknown)

    if found := list(faults()):
        raise InputError("the request names unknown assets", found)


def with_sessions(network: Network, sessions: Sequence[Session]) -> Network:
    """Return the network with these sessions added to its own. Each takes the place of any earlier that it overlaps."""
    if not sessions:
        return network
    left: dict[str, list[tuple[datetime, datetime, float]]] = {}
    for session in sessions:
        left.setdefault(session.asset, []).append((to_utc(session.start), to_utc(session.end), session.energy))
    lists = {name: list(getattr(network, name)) for name in KINDS}
    for assets in lists.values():
        for at, asset in enumerate(assets):
            if asset.id in left and (extended := asset.with_sessions(left[asset.id])):
                assets[at] = extended
                del left[asset.id]
    if left:
        faults = [Fault("is no asset of the network that takes sessions", "sessions", name) for name in left]
        raise InputError("the request names unknown assets", faults)
    return network.model_copy(update={name: tuple(assets) for name, assets in lists.items() if assets})


def orders_of(network: Network, holds: Sequence[Hold], steps: Steps) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the holds as `Inputs.orders` and `Inputs.line_orders`."""
    orders: dict[str, Floats] = {}
    for hold in (hold for hold in holds if hold.end is None or hold.end > steps.begins):
        held = slice(max(steps.index(hold.start), 0), None if hold.end is None else steps.index_after(hold.end))
        low, high = orders.setdefault(hold.asset, unordered(steps.count))[:, held]
        if hold.min is None and hold.max is None:
            low[:] = high[:] = OUT_OF_SERVICE if hold.power is None else hold.power
            continue
        in_service, was_capped = low != OUT_OF_SERVICE, low < high
        least = np.where(was_capped, low, -np.inf) if hold.min is None else hold.min
        most = np.where(was_capped, high, np.inf) if hold.max is None else hold.max
        np.copyto(low, least if hold.max is None else np.minimum(least, most), where=in_service)
        np.copyto(high, np.maximum(low, most), where=in_service)
    assets = network.state_keys(POWER)
    on_lines = {name: own for name, own in orders.items() if name not in assets}
    return {name: own for name, own in orders.items() if name in assets}, on_lines
