"""A home's day as a mixed-integer program in CVXPY, solved by HiGHS at its default gap."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np


def day_cost(document: dict[str, Any], series: Mapping[str, np.ndarray], seconds: float) -> tuple[float, bool]:
    """Return the day's cost, and whether the solve ran into its limit of so many seconds."""
    (grid,), steps, hours = document["grids"], document["horizon"], document["step_minutes"] / 60
    bought, sold, sun = (cp.Variable(steps, nonneg=True) for _ in range(3))
    buys = cp.Variable(steps, boolean=True)
    constraints = [bought <= grid["import_max"] * buys, sold <= grid["export_max"] * (1 - buys), sun <= series["sun"]]
    supply = bought - sold + sun
    for unit in document["storage"]:
        charge = cp.Variable(steps, nonneg=True)
        if unit["discharge_max"]:
            discharge, charges = cp.Variable(steps, nonneg=True), cp.Variable(steps, boolean=True)
            constraints += [charge <= unit["charge_max"] * charges, discharge <= unit["discharge_max"] * (1 - charges)]
        else:
            discharge = np.zeros(steps)
            constraints.append(charge <= unit["charge_max"])
        gained = charge * unit.get("charge_efficiency", 1) - discharge / unit.get("discharge_efficiency", 1)
        soc = unit["soc_initial"] + cp.cumsum(gained) * hours / unit["capacity"]
        constraints += [soc >= 0, soc <= 1, soc[-1] >= unit.get("soc_final", 0)]
        supply += discharge - charge
    cost = hours * (series["price"] @ bought - grid["export_price"] * cp.sum(sold))
    problem = cp.Problem(cp.Minimize(cost), [*constraints, supply == series["load"]])
    problem.solve(solver=cp.HIGHS, time_limit=seconds)
    if problem.status not in (cp.OPTIMAL, cp.USER_LIMIT):
        raise RuntimeError(f"CVXPY ended as {problem.status}")
    return float(problem.value), problem.status == cp.USER_LIMIT
