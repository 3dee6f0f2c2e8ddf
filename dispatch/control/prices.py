"""The marginal price of load at each bus, with no trace of a penalty."""

from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats
from dispatch.control.multipliers import settled, with_tangents
from dispatch.control.priorities import BINDS, PENALTY, Result


@dataclass(frozen=True)
class Prices:
    """In currency per unit-hour, by object and step."""

    bus: Floats
    """NaN where there is none."""
    scarcity: Floats
    """Positive where more load would worsen a miss, negative where it would ease one, else 0."""
    stored: Floats
    """The worth of a unit-hour in each battery."""


def prices_of(result: Result) -> Prices:
    assert result.solution
    problem, horizon, dual = result.problem, result.problem.horizon, result.solution.dual
    balance, dearest = problem.rows["balance"], horizon.dearest_price / horizon.scale.price
    storage, scarcity = problem.rows.get("storage", balance[:0]), np.zeros(balance.shape)
    for stage in reversed(result.stages.values()):
        scarcity = np.where(np.abs(stage.dual[balance]) > BINDS, stage.dual[balance], scarcity)
    if result.agreed:
        program, solution = with_tangents(result.program, result.solution)
        dual = settled(program, solution, balance[scarcity == 0], storage, dearest, problem.ac is not None)
    if horizon.ac and horizon.ac.network.lossy.any():  # a price this small is only the one that was put on losses
        dual = np.where(np.abs(dual) < horizon.ac.sizes.loss_price / horizon.scale.price, 0.0, dual)
    if result.program.cones or not result.agreed:  # there, a price as large as a penalty cannot be told from one
        dual = np.where(np.abs(dual) > PENALTY * dearest / 3, np.nan, dual)
    dual = (dual * horizon.scale.price).round(7 - int(np.ceil(np.log10(horizon.scale.price)))) + 0.0
    return Prices(np.where(scarcity == 0, dual[balance], np.nan), scarcity, -dual[storage])
