"""A solution as set points in the network's unit: what equipment would be told to do."""

from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats
from dispatch.planning.ac_state import AcState, ac_state
from dispatch.planning.priorities import CONE_NOISE, NOISE
from dispatch.planning.problem import Problem


@dataclass(frozen=True)
class Schedule:
    """Arrays with a row per object and a column per step."""

    power: dict[str, Floats]
    """By kind of source."""
    soc: Floats
    """With the start in the first column."""
    flow: Floats
    dropped: Floats
    surplus: Floats
    load: Floats
    """What each load draws before any is dropped."""
    ac: AcState | None = None


def schedule_of(problem: Problem, x: Floats) -> Schedule:
    """The solver's last digits are cut off, and never leave a set point past a limit."""
    horizon = problem.horizon
    scale = horizon.scale.power
    noise = (CONE_NOISE if problem.program.cones else NOISE) * scale

    def tidy(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
        size = np.minimum(np.maximum(np.maximum(high, -low), 1e-4 * scale), scale)  # a small asset keeps more decimals
        shift = 10.0 ** (8 - np.ceil(np.log10(size)))
        return np.minimum(np.maximum(np.rint(values * shift) / shift, low), high) + 0.0

    def miss(values: Floats, most: Floats | float) -> Floats:
        return tidy(np.where(values < np.clip(0.9 * most, noise / 10, noise), 0.0, values), 0.0, most)

    power = {fleet.kind: tidy(problem.power(x, fleet.kind), fleet.low, fleet.high) for fleet in horizon.sources}
    power["storage"], soc = horizon.batteries.within_bounds(power["storage"])
    least, load, ac = horizon.dc.low, horizon.loads.power, None
    if horizon.ac:
        ac = ac_state(problem, x, power, tidy)
        least, load = least + np.maximum(ac.losses(), 0.0), ac.drawn(load, horizon.loads.bus)
    flow = tidy(problem.values(x, "flow"), least, horizon.dc.high)
    dropped = miss(problem.power(x, "loads"), np.maximum(load, 0.0))
    return Schedule(power, soc, flow, dropped, miss(problem.values(x, "surplus.buses"), np.inf), load, ac)
