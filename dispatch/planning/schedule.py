"""A solution as set points in the network's unit: what equipment would be told to do."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.model import NOISE
from dispatch.assets.base.reserves import SHORT, Held
from dispatch.assets.base.results import Dispatch
from dispatch.flows.ac_state import AcState, ac_state
from dispatch.planning.priorities import BALANCE, CONE_NOISE, Result
from dispatch.program.switches import OPEN

_ROUNDING = 10 * BALANCE
"""How far past a limit a solved program may leave a power, as a share of all the power in play."""


@dataclass(frozen=True)
class Schedule:
    """What the assets, lines and buses do. Arrays have a row per object and a column per step."""

    dispatch: dict[str, Dispatch]
    """By kind."""
    flow: Floats
    surplus: Floats
    ac: AcState | None = None
    reserve: Held = field(default_factory=dict)
    reserve_short: Floats = field(default_factory=lambda: np.empty(0))


def schedule_of(result: Result) -> Schedule:
    """Cut off the solver's last digits, and put back on its limit whatever is past one by rounding.

    A larger excess shows a fault, and is left for the audit to find. Only where the areas did not agree is every excess
    taken back, since such a plan is labelled as out of balance, and must still be safe to follow.
    """
    problem, horizon = result.problem, result.problem.horizon
    values, scale, fleets = problem.values(result.x), horizon.scale.power, horizon.fleets
    noise = (CONE_NOISE if problem.program.cones else NOISE) * scale
    rounding = _ROUNDING * horizon.typical_power if result.agreed else np.inf

    def tidy(raw: Floats, low: Floats | float, high: Floats | float) -> Floats:
        size = np.minimum(np.maximum(np.maximum(high, -low), 1e-4 * scale), scale)  # a small asset keeps more decimals
        shift = 10.0 ** (8 - np.ceil(np.log10(size)))
        within = np.minimum(np.maximum(np.rint(raw * shift) / shift, low), high) + 0.0
        return np.where(np.abs(within - raw) <= rounding, within, raw)

    def shortfall(raw: Floats, most: Floats | float) -> Floats:
        if (np.abs(raw) < noise / 10).all():
            return np.zeros(raw.shape)
        return tidy(np.where(raw < np.clip(0.9 * most, noise / 10, noise), 0.0, raw), 0.0, most)

    def followed(fleet: Dispatchable[Any]) -> Dispatch:
        switches, settings, direction = problem.switches, problem.choices.switches, f"{fleet.name}.direction"
        on = switches.table(fleet.commitments.block, problem.settings) != 0 if fleet.commitments else None
        own = fleet.follow(tidy(problem.power(result.x, fleet.name), *fleet.limits_when(on)), rounding)
        if settings is not None and direction in switches.blocks:
            own = replace(own, one_way=switches.table(direction, settings) != OPEN)
        return own if on is None else replace(own, on=on)

    dispatch = {fleet.name: followed(fleet) for fleet in fleets.sources}
    least, drawn, ac = horizon.dc.low, {fleet.name: fleet.demand for fleet in fleets.demands}, None
    if problem.ac and problem.ac_variables:
        ac = ac_state(problem.ac, problem.ac_variables, values, dispatch, tidy)
        least = least + np.maximum(ac.losses(), 0.0)
        drawn = {kind.fleet.name: ac.drawn(kind, kind.fleet.demand) for kind in problem.ac.demands}
    for name, demand in drawn.items():
        dispatch[name] = Dispatch(shortfall(problem.power(result.x, name), np.maximum(demand, 0.0)), {}, demand)
    flow, surplus = tidy(values["flow"], least, horizon.dc.high), shortfall(values["surplus"], np.inf)
    if not (reserves := horizon.reserves):
        return Schedule(dispatch, flow, surplus, ac)
    held = reserves.held(values, dispatch, rounding)
    return Schedule(dispatch, flow, surplus, ac, held, shortfall(values[SHORT], reserves.amount))
