"""The dual subgradient paper's tie-line scheduling, on three copies of IEEE 118."""

from math import sqrt
from typing import Any

import numpy as np

from dispatch.network.document import Network, parse_network
from dispatch.planning.planner import plan
from dispatch.planning.request import Options
from dispatch.reports.report import line_chart
from dispatch.studies.bench import SUBGRADIENT_PAPER, Bench, case_document, trace, with_solver
from dispatch.studies.study import Finding, Study, percent

TITLE = "Three 118-bus areas: the last iterate with and without averaging"
TIES = (("A15", "B23"), ("A42", "B49"), ("B70", "C15"), ("B96", "C42"), ("C70", "A23"), ("C96", "A77"))
LIMIT, REACTANCE, ANGLE = 100.0, 0.25, np.pi / 6
"""The limit on every line in MW, a tie line's reactance per unit, and the angle limit in radians."""
ETA_0 = 0.3
"""The paper's step size eta_0, in USD per MWh and MW."""
_ONE, _TWO, _MEAN = "Algorithm 1, last iterate", "Algorithm 2, last iterate", "Algorithm 2, mean of iterates"


def three_areas() -> Network:
    """Return the network of the paper's Appendix B.1."""
    case, random = case_document("case118", "dc"), np.random.default_rng(0)
    border = {bus for tie in TIES for bus in tie}
    lists: dict[str, list[dict[str, Any]]] = {"buses": [], "lines": [], "generators": [], "loads": []}
    for area in "ABC":
        lists["buses"] += [{"id": area + bus["id"], "area": area} for bus in case["buses"]]
        for line in case["lines"]:
            lists["lines"].append(line | {key: area + line[key] for key in ("id", "from", "to")} | {"limit": LIMIT})
        for kind in ("generators", "loads"):
            moved = (asset | {key: area + asset[key] for key in ("id", "bus")} for asset in case[kind])
            lists[kind] += [asset for asset in moved if asset["bus"] not in border]
    for unit in lists["generators"]:
        unit["cost"] = {"linear": unit["cost"]["linear"] * (0.99 + 0.02 * random.standard_normal())}
    lists["lines"] += [{"id": f"{a}-{b}", "from": a, "to": b, "limit": LIMIT, "r": 0, "x": REACTANCE} for a, b in TIES]
    return parse_network(case | lists | {"name": "three-118"})


def run(study: Study) -> None:
    network, report = three_areas(), study.report
    settings = {"smoothing": 0, "restart": None, "tie_limits": "coupled"}
    bench = Bench(with_solver(network, {"method": "dual-subgradient", "dual_subgradient": settings}))
    bench.bound("tie_angle", ANGLE * network.base_mva / np.median([line.x or 0.0 for line in network.lines]))
    rounds, brief = study.by_length((300, 20), (2000, 250), (50_000, 5000))
    factors, best = (0.1, 1.0, 10.0), bench.optimum()
    study.runs = 2 + 2 * len(factors) + 2

    traces, sweep = {}, []
    for algorithm in ("averaging", "classic"):
        traces[algorithm] = trace(bench, algorithm, ETA_0 / sqrt(rounds), rounds)
        study.done(algorithm)
    for factor in factors:
        row: list[object] = [factor * ETA_0]
        for algorithm in traces:
            own = trace(bench, algorithm, factor * ETA_0 / sqrt(brief), brief)
            row += [percent(abs(own.mean_cost[-1] / best - 1)), own.mean_violation[-1]]
            study.done(f"{algorithm}, step times {factor:g}")
        sweep.append(row)
    products = {}
    for method in ("dual-subgradient", "accelerated-dal"):
        options = Options(method=method, fallback=False, explain=False, max_rounds=rounds)
        products[method] = plan(network, None, None, options)
        study.done(method)

    one, two, late = traces["averaging"], traces["classic"], slice(rounds // 2, None)
    costs = {_TWO: two.last_cost, _MEAN: two.mean_cost, _ONE: one.mean_cost}
    violations = {_TWO: two.last_violation, _MEAN: two.mean_violation, _ONE: one.mean_violation}
    flutter = {name: float(np.abs(np.diff(cost[late])).mean() / best) for name, cost in costs.items()}
    errors = {name: abs(cost[-1] / best - 1) for name, cost in costs.items()}
    at = np.arange(1, rounds + 1)
    slope = float(np.polyfit(np.log(at[rounds // 20 :]), np.log(one.mean_violation[rounds // 20 :]), 1)[0])
    ends = {name: float(values[-1]) for name, values in violations.items()}
    study.figures = {"slope": slope} | {f"flutter: {name}": value for name, value in flutter.items()}
    study.figures |= {f"cost error: {name}": value for name, value in errors.items()}
    study.figures |= {f"violation: {name}": value for name, value in ends.items()}

    study.begin(
        "Three system operators with linear costs schedule six tie lines. With linear costs an area's answer jumps "
        "between extremes from round to round. Algorithm 1 feeds running means back, so its latest iterate could be "
        "sent to equipment; Algorithm 2 is the classic method.",
        SUBGRADIENT_PAPER,
        [
            Finding("Rounds", "1,000,000", f"{rounds:,}"),
            Finding(
                "Algorithm 1's last iterate moves smoothly, and Algorithm 2's does not",
                "in a plot",
                f"the cost moves {percent(flutter[_ONE])} a round, against {percent(flutter[_TWO])}",
                flutter[_ONE] < flutter[_TWO] / 10,
            ),
            Finding("Algorithm 1 nears the optimum", "in a plot", f"{percent(errors[_ONE])} off", errors[_ONE] < 0.02),
            Finding(
                "Its violation falls faster than the bound, T^-0.25",
                "about T^-0.5",
                f"T^{slope + 0.5:.2f}",
                slope + 0.5 < -0.25,
            ),
            Finding(
                "Its violation is like that of Algorithm 2's mean",
                "in a plot",
                f"{ends[_ONE]:.1f} MW against {ends[_MEAN]:.1f} MW",
                1 / 3 < ends[_ONE] / ends[_MEAN] < 3,
            ),
        ],
    )
    report.heading("Round by round")
    chart = line_chart(costs | {"optimum": np.full(rounds, best)}, "Round", "USD per hour")
    chart.update_traces(line={"color": "#c8c8c8", "width": 1}, selector={"name": _TWO})
    report.figure(chart.update_yaxes(range=[0.9 * best, 1.1 * best]), "The cost of the iterates.")
    report.figure(
        line_chart(violations, "Round", "MW", log_x=True, log_y=True),
        "The norm of the constraints' violation. An angle counts as the power it drives through a typical line.",
    )
    report.heading("The step size")
    header = "eta_0", "Algorithm 1: cost off", "Violation, MW", "Algorithm 2's mean: cost off", "Violation, MW"
    report.table(header, sweep, f"After {brief:,} rounds.")
    report.heading("With the product's defaults")
    report.table(
        ("Method", "Rounds", "Status", "Cost off", "Largest imbalance, MW"),
        [
            (name, own.rounds, own.status, percent(abs((own.cost or np.nan) / best - 1)), own.residuals.balance)
            for name, own in products.items()
        ],
        f"At most {rounds:,} rounds. The optimum is {best:,.1f} USD per hour.",
    )
    study.end(
        [
            f"Shortened from 1,000,000 rounds to {rounds:,}.",
            f"The rate in T is inferred. Within the run, the violation falls as t^{slope:.2f}. It goes with one over "
            "the step, which falls as the root of T.",
            "Our copy of the paper lacks the figure that places the tie lines. Ours join "
            + ", ".join(f"{a} to {b}" for a, b in TIES)
            + ". The costs' random factors are our own draw.",
            "The paper couples the border buses' balances. Here the two areas of a tie line agree on its flow and on "
            "the angle at its middle, and only that angle is kept within 30 degrees. The tie lines' limits are coupled "
            "inequalities, as in the paper.",
            f"The step is eta_0 over the root of the rounds; eta_0 is {ETA_0:g} USD per MWh and MW. The paper's 100 "
            "is in units that it does not state.",
        ]
    )
