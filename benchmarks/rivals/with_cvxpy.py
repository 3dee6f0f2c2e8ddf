"""The closed loop in CVXPY at its best: matrix variables, and parameters, so that it compiles once (DPP)."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from benchmarks.rivals.example import Example


def step_costs(example: Example, steps: int) -> list[float]:
    """The cost of each applied step."""
    document, horizon = example.document, example.horizon
    buses = {bus["id"]: at for at, bus in enumerate(document["buses"])}

    def column(kind: str, field: str) -> Any:
        return np.array([[item[field]] for item in document[kind]], float)

    def cost(kind: str, term: str) -> Any:
        return np.array([item["cost"][term] for item in document[kind]], float)

    def at_buses(kind: str, field: str = "bus") -> Any:
        rows = [buses[item[field]] for item in document[kind]]
        return sparse.csr_array((np.ones(len(rows)), (rows, range(len(rows)))), shape=(len(buses), len(rows)))

    kinds = ("generators", "storage", "grids", "renewables", "lines")
    output, discharge, imported, solar, flow = (cp.Variable((len(document[kind]), horizon)) for kind in kinds)
    load, sun, price = (cp.Parameter(shape) for shape in ((len(buses), horizon), solar.shape, imported.shape))
    energy, capacity = cp.Parameter((len(document["storage"]), 1)), column("storage", "capacity")
    stored = energy - example.hours * discharge @ np.triu(np.ones((horizon, horizon)))
    sources = dict(zip(kinds, (output, discharge, imported, solar), strict=False))
    supply = sum(at_buses(kind) @ power for kind, power in sources.items())
    constraints = [supply + (at_buses("lines", "to") - at_buses("lines", "from")) @ flow == load]
    for value, low, high in (
        (output, column("generators", "min"), column("generators", "max")),
        (discharge, -column("storage", "charge_max"), column("storage", "discharge_max")),
        (stored, capacity * column("storage", "soc_min"), capacity * column("storage", "soc_max")),
        (imported, 0, column("grids", "import_max")),
        (solar, 0, sun),
        (flow, -column("lines", "limit"), column("lines", "limit")),
    ):
        constraints += [low <= value, value <= high]
    hourly = cost("generators", "linear") @ output + cp.sum(cp.multiply(price, imported), axis=0)
    hourly += sum(cost(kind, "quadratic") @ cp.square(sources[kind]) for kind in kinds[:3])
    problem = cp.Problem(cp.Minimize(cp.sum(hourly)), constraints)

    series = [
        (load, at_buses("loads") @ example.values("loads", "power")),
        (sun, example.values("renewables", "power")),
        (price, example.values("grids", "import_price")),
    ]
    energy.value, costs = capacity * column("storage", "soc_initial"), []
    for step in range(steps):
        for parameter, values in series:
            parameter.value = values[:, step : step + horizon]
        problem.solve(solver=cp.CLARABEL, enforce_dpp=True)
        if problem.status != cp.OPTIMAL:
            raise RuntimeError(f"CVXPY ended step {step} as {problem.status}")
        costs.append(example.hours * float(hourly.value[0]))
        energy.value = stored.value[:, :1]
    return costs
