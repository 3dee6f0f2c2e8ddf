"""The dual subgradient paper's transmission grid with six feeders: where momentum helps, and where it does not."""

from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.network.document import parse_network
from dispatch.reports.report import line_chart
from dispatch.solvers.exact import solve_exactly
from dispatch.studies.bench import PRINTED_SUBGRADIENT, SUBGRADIENT_PAPER, Bench, case_document, trace
from dispatch.studies.study import Finding, Study, percent

TITLE = "Transmission and distribution on 204 buses: momentum with quadratic and linear costs"
COSTS = ((8.7, 11, 3.2), (5.9, 12, 3.5), (6.8, 13, 2.3), (7.2, 14, 1.8), (4.2, 15, 1.5), (3.5, 16, 1.7))
"""The paper's Table 4, by transmission bus: the cost of squared MW, of MW, and of squared MVAr."""
DER_COST, DER_BUSES, DER_SIZE = np.array([5.0, 20.0, 3.0]), ("18", "22", "25", "33"), 1.5
STEPS = {"averaging": 0.5, "accelerated": 0.02}
"""The step sizes, in USD per MWh and MW."""
VOLTAGE_COST = 0.5
_NAMES = {"averaging": "Algorithm 1", "accelerated": "Algorithm 3"}


def joined(quadratic: bool) -> Bench:
    """Return the network of the paper's Appendix B.3, with or without the quadratic cost of active power."""
    grid, feeder = case_document("case6ww", "sdp"), case_document("case33bw", "lindistflow")
    random = np.random.default_rng(0)
    heads = [bus["id"] for bus in grid["buses"]]
    buses: list[dict[str, Any]] = [{"id": bus, "area": "grid", "v_min": 0.95, "v_max": 1.05} for bus in heads]
    lines = [line | {"limit": 5.0} for line in grid["lines"]]
    loads = [{"id": f"load{bus}", "bus": bus, "power": 4.0, "reactive": 4.0} for bus in heads]
    units: list[tuple[str, float, Any]] = [(bus, 5.0, cost) for bus, cost in zip(heads, COSTS, strict=True)]
    for head in heads:
        area, prefix = f"feeder{head}", f"{head}."
        buses += [{"id": prefix + bus["id"], "area": area, "v_min": 0.9, "v_max": 1.1} for bus in feeder["buses"]]
        lines.append({"id": f"tie{head}", "from": head, "to": f"{prefix}1", "limit": 4.0, "r": 0.0, "x": 0.0})
        for line in feeder["lines"]:
            lines.append(line | {key: prefix + line[key] for key in ("id", "from", "to")} | {"limit": 4.0})
        for load in feeder["loads"]:
            draws = {key: load[key] * random.uniform(0.9, 1.1) for key in ("power", "reactive")}
            loads.append({key: prefix + load[key] for key in ("id", "bus")} | draws)
        units += [(prefix + bus, DER_SIZE, DER_COST * (0.9 + 0.1 * random.standard_normal(3))) for bus in DER_BUSES]
    generators = [
        {"id": f"gen{bus}", "bus": bus, "max": size, "reactive_min": -size, "reactive_max": size}
        | {"cost": {"quadratic": float(cost[0]) * quadratic, "linear": float(cost[1])}}
        for bus, size, cost in units
    ]
    areas = [{"id": f"feeder{head}", "flow_model": "lindistflow"} for head in heads]
    lists = {"areas": areas, "buses": buses, "lines": lines, "generators": generators, "loads": loads}
    settings = {"name": "joined-204", "base_mva": feeder["base_mva"], "solver": PRINTED_SUBGRADIENT}
    bench = Bench(parse_network(grid | lists | settings))
    columns, shared = bench.problem.columns, bench.method.areas(bench.program, bench.run()).split.shared
    bench.add_cost(columns["reactive.generators"], np.array([cost[2] for _, _, cost in units]))
    bench.add_cost(np.setdiff1d(shared, [columns["flow"], columns["reactive_flow"]])[:, None], VOLTAGE_COST)
    bench.bound("reactive_flow", 5.0)
    return bench


def _price_errors(bench: Bench, prices: Floats) -> Floats:
    """How far the six feeders' prices of active power are from the optimal ones, as a share of those."""
    topology, split = bench.problem.horizon.topology, bench.method.split
    assert split
    ties = np.flatnonzero(topology.is_tie)
    rows = bench.problem.rows["balance"][topology.from_bus[ties], 0]
    best = solve_exactly(bench.program).dual[rows] * bench.scale.price
    paid = -prices[:, np.searchsorted(split.shared, bench.problem.columns["flow"][ties, 0])]
    return np.linalg.norm(paid - best, axis=1) / np.linalg.norm(best)


def run(study: Study) -> None:
    rounds, report = study.by_length(400, 2000, 20_000), study.report
    study.runs = 2 * len(STEPS)
    errors: dict[str, dict[str, Floats]] = {}
    progress = {}
    for costs in ("quadratic", "linear"):
        bench = joined(costs == "quadratic")
        best = bench.optimum()
        for algorithm, step in STEPS.items():
            own = trace(bench, algorithm, step, rounds)
            errors.setdefault(costs, {})[_NAMES[algorithm]] = _price_errors(bench, own.prices)
            if algorithm == "averaging":
                progress[f"{costs} costs"] = np.abs(own.mean_cost / best - 1)
            study.done(f"{costs} costs, {_NAMES[algorithm]}")

    late = {
        costs: {name: float(error[-rounds // 5 :].mean()) for name, error in own.items()}
        for costs, own in errors.items()
    }
    study.figures = {f"price error: {costs}, {name}": value for costs in late for name, value in late[costs].items()}
    gain = {costs: own["Algorithm 1"] / own["Algorithm 3"] for costs, own in late.items()}

    def versus(costs: str) -> str:
        return (
            f"prices {percent(late[costs]['Algorithm 3'])} off, against {percent(late[costs]['Algorithm 1'])} without"
        )

    stalled = late["linear"]["Algorithm 3"]
    earlier = float(errors["linear"]["Algorithm 3"][rounds // 5 : 2 * rounds // 5].mean())
    closing = progress["quadratic costs"]
    study.begin(
        "A transmission operator, under the semidefinite model, and six aggregators, under LinDistFlow, find a joint "
        "dispatch over a star of links. Momentum needs a smooth dual function, which quadratic costs give and linear "
        "costs do not. Errors are means over the last fifth of the rounds.",
        SUBGRADIENT_PAPER,
        [
            Finding("Rounds", "100,000,000", f"{rounds:,}"),
            Finding(
                "Algorithm 1 nears the optimal cost",
                "in a plot",
                f"{percent(closing[-1])} off, from {percent(closing[rounds // 10])} after a tenth of the rounds",
                bool(closing[-1] < closing[rounds // 10] / 2),
            ),
            Finding("With quadratic costs, momentum helps", "in a plot", versus("quadratic"), gain["quadratic"] > 2),
            Finding(
                "With linear costs, momentum stalls",
                "in a plot",
                f"prices {percent(stalled)} off, and {percent(earlier)} in the second fifth of the rounds",
                stalled > earlier / 2,
            ),
            Finding("With linear costs, it is no better than none", "in a plot", versus("linear"), gain["linear"] < 2),
        ],
    )
    for costs, series in errors.items():
        report.heading(f"With {costs} costs")
        report.figure(
            line_chart(series, "Round", "Relative error", log_y=True),
            "The distance of the feeders' prices from the optimal ones. Algorithm 3 has momentum.",
        )
    report.heading("Algorithm 1's cost")
    report.figure(
        line_chart(progress, "Round", "Relative error", log_y=True), "The last iterate's cost, off the optimum."
    )
    study.end(
        [
            f"Shortened from 100,000,000 rounds to {rounds:,}. Steps are {STEPS['averaging']:g} for Algorithm 1 and "
            f"{STEPS['accelerated']:g} for Algorithm 3, in USD per MWh and MW. Each keeps its step under both costs.",
            "The networks are taken to be MATPOWER's case6ww and case33bw. The paper gives no size for the feeders' "
            f"generators ({DER_SIZE:g} MW and MVAr here) and no voltage bounds (5 % in transmission, 10 % in feeders).",
            "The grid's impedances are read on the feeders' base of 10 MVA, as the paper shrinks its powers to 5 MW. "
            "On the case's own 100 MVA the grid is almost lossless, so the dual function has near-kinks even with "
            "quadratic costs, and in 1,500 rounds momentum gained nothing.",
            "The random costs are our own draw, and each load's factor is uniform from 0.9 to 1.1.",
            "The paper couples the feeders' voltage limits as inequalities. Here a feeder and the grid agree on the "
            "voltage at its head, which has a small quadratic cost so that the dual function stays smooth in it.",
        ]
    )
