"""Carry the assets' state through time. The service, the back-test and library users all do it by `follow`."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from dispatch.assets import VARIABLES, variable_of
from dispatch.assets.base.asset import AssetState, convert
from dispatch.assets.base.inputs import state_in
from dispatch.errors import InputError
from dispatch.network.document import Network
from dispatch.planning.inputs import check_request, with_sessions
from dispatch.planning.plan import Plan
from dispatch.planning.request import Session, State
from dispatch.steps import Span
from dispatch.times import format_time, to_utc


def follow(
    network: Network, states: Mapping[str, AssetState], power: Mapping[str, float], span: Span, on: Mapping[str, bool]
) -> dict[str, AssetState]:
    """Return the `states`, which are by asset, after a span at `power`, with the units `on` or off.

    An asset with no power has no set point.
    """
    moved = dict(states)
    for asset in (asset for asset in network.stateful() if asset.id in states):
        state = asset.switched(states[asset.id], on[asset.id]) if asset.id in on else states[asset.id]
        values = asset.advance(state, power.get(asset.id), span)
        moved[asset.id] = {key: variable_of(key).possible(value) for key, value in values.items()}
    return moved


def by_asset(network: Network, state: State) -> dict[str, AssetState]:
    """Return each asset's variables, with the document's initial value for any that `state` leaves out."""
    return {asset.id: state_in(vars(state), asset) for asset in network.stateful()}


def by_variable(states: Mapping[str, AssetState]) -> State:
    """Return the states as a plan takes them."""
    tables: dict[str, dict[str, float]] = {name: {} for name in VARIABLES}
    for asset, own in states.items():
        for key, value in own.items():
            name = variable_of(key).name
            tables[name][asset + key.removeprefix(name)] = value
    return State.model_validate(tables)


def advance(
    network: Network,
    state: State | None,
    plan: Plan,
    until: datetime | str | None = None,
    *,
    sessions: Sequence[Session] = (),
) -> State:
    """Return the state after following a plan from `state`, by default to the end of its first step.

    `state` and `sessions` are those that the plan was made from, and None stands for the document's state. `until` may
    lie inside a step.
    """
    network, state = with_sessions(network, sessions), state or State()
    check_request(network, state, ())
    if plan.network != network.name:
        raise InputError(f"the plan is for the network {plan.network!r}, not {network.name!r}")
    if plan.status == "failed":
        raise InputError("a failed plan has no set points to follow")
    begins, ends = plan.begins, plan.time(plan.steps)
    until = plan.time(1) if until is None else to_utc(until, network.timezone)
    if not begins <= until <= ends:
        raise InputError(f"{format_time(until)} is outside the plan, from {format_time(begins)} to {format_time(ends)}")
    states = by_asset(network, state)
    for step in range(plan.steps):
        start, end = max(plan.time(step), begins), plan.time(step + 1)
        span = Span(start, min(end, until), network.timezone, end, step_minutes=plan.step_minutes)
        if span.start < span.end:
            power = {name: convert(row[step], plan.unit, network.unit) for name, row in plan.power.items()}
            states = follow(network, states, power, span, {name: row[step] for name, row in plan.on.items()})
    return by_variable(states)
