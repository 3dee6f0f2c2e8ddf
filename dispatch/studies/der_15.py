"""The dual subgradient paper's feeders, tracking a load that changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.network.document import Network, parse_network
from dispatch.network.partition import partition
from dispatch.reports.report import line_chart
from dispatch.studies.bench import PRINTED_SUBGRADIENT, SUBGRADIENT_PAPER, Bench, case_document, trace
from dispatch.studies.study import Finding, Study, percent

TITLE = "Feeders that track a changing load, with 2 to 12 agents"
SWINGS = ((0.70, 1.30), (0.80, 1.20), (0.85, 1.15), (0.75, 1.20), (0.95, 1.05))
"""At each change, the range of the factor on each load."""
COSTS_4 = {"1": (0, 30, 5), "2": (6, 19, 5.1), "3": (7, 18, 5.2), "400": (8, 17, 5.3)}
COSTS_15 = {
    "1": (0, 50, 25),
    "5": (25, 41, 24),
    "7": (23, 42, 23),
    "8": (21, 43, 22),
    "10": (19, 44, 21),
    "13": (17, 45, 20),
    "14": (15, 46, 19),
    "15": (13, 47, 18),
}
"""The paper's Tables 2 and 3, by bus: the cost of squared MW, of MW, and of squared MVAr."""
AGENTS = (2, 4, 8, 12)
STEP = 150.0
"""The step size, in USD per MWh and MW."""
_COORDINATED = "12 agents, coordinated"


def _feeder(case: str, costs: dict[str, Any], size: float) -> dict[str, Any]:
    document: dict[str, Any] = case_document(case, "socp") | {"solver": PRINTED_SUBGRADIENT}
    document["generators"] = [
        {"id": f"der{bus}", "bus": bus, "cost": {"quadratic": quadratic, "linear": linear}}
        | {"max": (most := 1.0 if bus == "1" else size), "reactive_min": -most, "reactive_max": most}
        for bus, (quadratic, linear, _) in costs.items()
    ]
    lines: list[dict[str, Any]] = document["lines"]
    for line in lines:
        line |= {"limit": 1.0, "tap": 1.0}
        if line["from"] == "400":  # the paper's bus 4, which it moves from bus 1 to bus 3
            line |= {"id": "3-400", "from": "3", "to": "400"}
    return document


def _load_levels(network: Network, costs: dict[str, Any]) -> list[Bench]:
    """Return a bench for the case's own load, and then one for each change."""
    document, random, benches = network.to_document(), np.random.default_rng(0), []
    for least, most in ((1.0, 1.0), *SWINGS):
        loads = [
            load | {key: load[key] * random.uniform(least, most) for key in ("power", "reactive")}
            for load in document["loads"]
        ]
        benches.append(bench := Bench(parse_network(document | {"loads": loads})))
        bench.add_cost(bench.problem.columns["reactive.generators"], np.array([cost[2] for cost in costs.values()]))
        bench.bound("reactive_flow", 1.0)
    return benches


@dataclass(frozen=True)
class _Tracking:
    cost: Floats
    optimum: Floats
    """The optimal cost in each round."""
    error: float
    violation: float
    """Like `error`, the mean over the load levels of its value just before the next change."""


def _track(study: Study, benches: Sequence[Bench], rounds: int, label: str) -> _Tracking:
    traces, copies = [], None
    for bench in benches:
        traces.append(trace(bench, "averaging", STEP, rounds, copies, coordinated=label == _COORDINATED))
        copies = traces[-1].copies
        study.done(label)
    costs, optima = np.array([own.mean_cost for own in traces]), np.array([bench.optimum() for bench in benches])
    error, violation = np.abs(costs[:, -1] / optima - 1).mean(), np.mean([own.mean_violation[-1] for own in traces])
    return _Tracking(costs.ravel(), np.repeat(optima, rounds), float(error), float(violation))


def run(study: Study) -> None:
    small, large = parse_network(_feeder("case4_dist", COSTS_4, 1.0)), parse_network(_feeder("case15da", COSTS_15, 0.2))
    rounds, report = study.by_length(100, 400, 10_000), study.report
    study.runs = (len(SWINGS) + 1) * (len(AGENTS) + 2)
    four = _track(study, _load_levels(partition(small, 4), COSTS_4), rounds, "4 buses")
    tracked = {
        label: _track(study, _load_levels(partition(large, agents), COSTS_15), rounds, label)
        for label, agents in {**{f"{agents} agents": agents for agents in AGENTS}, _COORDINATED: AGENTS[-1]}.items()
    }
    everything = {"4 buses": four} | tracked
    study.figures = {f"cost error: {label}": own.error for label, own in everything.items()}
    study.figures |= {f"violation: {label}": own.violation for label, own in everything.items()}

    errors, coordinated = [tracked[f"{agents} agents"].error for agents in AGENTS], tracked[_COORDINATED].error
    study.begin(
        "Small generators on a radial feeder share its load under the second-order cone model. The load changes five "
        f"times, every {rounds:,} rounds, and Algorithm 1 starts again from its last multipliers. Errors are those of "
        "the cost just before each change, averaged.",
        SUBGRADIENT_PAPER,
        [
            Finding("Rounds between changes", "1,000,000", f"{rounds:,}"),
            Finding(
                "The 4-bus feeder tracks its optimum", "in a plot", f"{percent(four.error)} off", four.error < 0.05
            ),
            Finding(
                "On 15 buses, more agents track worse",
                "in a plot",
                ", ".join(f"{percent(error)} with {agents}" for agents, error in zip(AGENTS, errors, strict=True)),
                errors == sorted(errors),
            ),
            Finding(
                "A coordinator helps 12 agents", "in a plot", f"{percent(coordinated)} off", coordinated < errors[-1]
            ),
            Finding(
                "A coordinator beats every grouping",
                "in a plot",
                f"{percent(coordinated)} against {percent(min(errors))} at best",
                coordinated < min(errors),
            ),
        ],
    )
    for title, group in (("The 4-bus feeder, an agent a bus", {"Algorithm 1": four}), ("The 15-bus feeder", tracked)):
        report.heading(title)
        optimum = next(iter(group.values())).optimum
        chart = line_chart({label: own.cost for label, own in group.items()}, "Round", "USD per hour")
        chart.add_scatter(y=optimum, x0=1, dx=1, name="optimum", line={"color": "black", "width": 1})
        chart.update_yaxes(range=[0.5 * optimum.min(), 1.3 * optimum.max()])
        report.figure(chart, "The cost of the last iterate. It is below the optimum while load goes unmatched.")
    report.table(
        ("Run", "Cost off", "Violation of the coupled constraints, MW"),
        [(label, percent(own.error), own.violation) for label, own in everything.items()],
    )
    study.end(
        [
            f"Shortened from 1,000,000 rounds between changes to {rounds:,}, with a step of {STEP:g} in place of 0.1.",
            "The feeders are taken to be MATPOWER's case4_dist and case15da, with the paper's costs and limits on "
            "power. Its limit on current is left out.",
            "Our copy of the paper lacks the figure that groups the buses. The groups are the product's own partition.",
            "Each load's factor is uniform over the paper's range. The paper's normal draw could give negative loads.",
            "The paper couples the buses' balances. Here two agents agree on a line's active and reactive flow and on "
            "the voltage at its head.",
            "The coordinator is the same algorithm with an exact mean in place of the Metropolis weights.",
        ]
    )
