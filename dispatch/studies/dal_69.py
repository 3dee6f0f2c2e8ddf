"""The DAL paper's day on the 69-bus feeder."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from dispatch.backtest.result import Simulation
from dispatch.backtest.simulation import simulate
from dispatch.examples import PGE69
from dispatch.formats.forecasts import read_forecast
from dispatch.formats.networks import load_network
from dispatch.planning.planner import plan
from dispatch.planning.request import Options
from dispatch.reports.report import line_chart
from dispatch.studies.bench import with_solver
from dispatch.studies.study import Finding, Study, percent

TITLE = "A day of the 69-bus feeder, with links down 10 % of the time"
PENALTY = 3e-4
"""USD per hour and squared kW: about the generators' own quadratic cost."""
_AS_PRINTED = {"dualise": "lines", "primal_stop": 1.0, "penalty": PENALTY}
_PLAIN, _MOMENTUM = "Algorithm 2, paper's form", "Algorithm 4, paper's form"
_DAY: dict[str, dict[str, Any]] = {
    _PLAIN: {"method": "dal", "dal": _AS_PRINTED},
    _MOMENTUM: {"method": "nesterov-dal", "dal": _AS_PRINTED},
    "dal": {"method": "dal"},
    "nesterov-dal": {"method": "nesterov-dal"},
    "accelerated-dal": {"method": "accelerated-dal"},
    "central": {"method": "central"},
}
_ONE_PLAN: dict[str, dict[str, Any]] = {
    "Algorithm 2": _DAY[_PLAIN],
    "Algorithm 4, momentum capped at 0.5": _DAY[_MOMENTUM],
    "Algorithm 4, no cap": {"method": "nesterov-dal", "dal": _AS_PRINTED | {"momentum_cap": 1}},
    "Algorithm 2, penalty 1": {"method": "dal", "dal": _AS_PRINTED | {"penalty": 1}},
}
_OPTIONS = Options(link_loss=0.1, fallback=False, explain=False, deadline_seconds=3600)
_EVENING = "2026-06-01T17:00:00Z"


def run(study: Study) -> None:
    network = load_network(PGE69 / "network.json")
    forecast, report = read_forecast(PGE69 / "forecast.csv", network), study.report
    steps, limit = study.by_length((2, 1000), (96, 2000), (188, 10_000))
    study.runs = len(_DAY) * steps + len(_ONE_PLAN)
    days: dict[str, Simulation] = {}
    for name, solver in _DAY.items():
        own_network = with_solver(network, solver)
        days[name] = simulate(
            own_network, forecast, None, steps, _OPTIONS, on_step=lambda step: study.done(step.plan.method)
        )
    plans = {}
    for name, solver in _ONE_PLAN.items():
        plans[name] = plan(with_solver(network, solver | {"max_rounds": limit}), forecast, _EVENING, _OPTIONS)
        study.done(name)

    central, best = days.pop("central"), plan(network, forecast, _EVENING, Options(method="central")).cost
    assert best
    rounds = {name: float(np.mean(day.rounds)) for name, day in days.items()}
    errors = {name: abs(day.cost / central.cost - 1) for name, day in days.items()}
    plan_errors = {name: abs((own.cost or np.nan) / best - 1) for name, own in plans.items()}
    uncapped, stiff = plans["Algorithm 4, no cap"], plan_errors["Algorithm 2, penalty 1"]
    study.figures = {f"rounds: {name}": value for name, value in rounds.items()}
    study.figures |= {f"cost error: {name}": value for name, value in (errors | plan_errors).items()}
    study.figures["mismatch with no cap"] = uncapped.residuals.primal

    saved, worst = 1 - rounds[_MOMENTUM] / rounds[_PLAIN], max(errors[_PLAIN], errors[_MOMENTUM])
    stopped = uncapped.rounds < limit and uncapped.residuals.primal < 10
    study.begin(
        f"Eight areas plan one hour ahead, every 15 minutes, for {steps} steps. The paper's form gives every line a "
        "multiplier and stops once the mismatches' norm is 1 kW. The other rows are the product's defaults, which "
        "dualise only the tie lines and stop only once the plan is proved optimal.",
        "Ananduta, Ocampo-Martinez and Nedić, “A Distributed Augmented Lagrangian Method over Stochastic Networks for "
        "Economic Dispatch of Large-Scale Energy Systems”",
        [
            Finding("Algorithm 2, mean rounds a step", "1,294.9", f"{rounds[_PLAIN]:,.1f}"),
            Finding("Algorithm 4, mean rounds a step", "730.6", f"{rounds[_MOMENTUM]:,.1f}, with momentum capped"),
            Finding("Momentum saves rounds", "44 %", percent(saved), saved > 0),
            Finding("Both reach the same cost", "in a plot", f"within {percent(worst)} of central", worst < 0.01),
            Finding(
                "Algorithm 4 converges with no cap",
                "yes",
                f"{uncapped.residuals.primal:,.1f} kW apart after {uncapped.rounds:,} rounds",
                stopped,
            ),
            Finding("Penalty 1 gives the optimum", "yes", f"{percent(stiff)} off, with costs in USD", stiff < 0.01),
            Finding("The default method, mean rounds a step", "-", f"{rounds['accelerated-dal']:,.1f}"),
        ],
    )

    report.heading("The day")
    report.table(
        ("Method", "Mean rounds", "Most", "Largest imbalance, kW", "Cost, USD", "Off central", "Proved optimal"),
        [
            (name, rounds[name], max(day.rounds), max(day.imbalance), day.cost, percent(errors[name]), _optimal(day))
            for name, day in days.items()
        ],
        f"The central solve's closed loop costs {central.cost:,.2f} USD. No run here may fall back on it.",
    )
    boxes = go.Figure([go.Box(y=day.rounds, name=name) for name, day in days.items()], {"showlegend": False})
    report.figure(boxes.update_yaxes(title_text="Rounds a step", type="log"), "Rounds a step, warm-started.")
    hours = np.arange(steps) / 4
    imbalances = {name: np.maximum(day.imbalance, 1e-4) for name, day in days.items()}
    report.figure(
        line_chart(imbalances, "Hour", "kW", hours, log_y=True), "The largest imbalance at a bus in each plan."
    )
    costs = {name: day.step_cost for name, day in (days | {"central": central}).items()}
    report.figure(
        line_chart(costs, "Hour", "USD", hours), "The cost of each applied step. The lines lie on each other."
    )
    ties = [
        line.id for line in network.lines if len({network.bus_areas()[bus] for bus in (line.from_bus, line.to_bus)}) > 1
    ]
    traded = {name: np.abs([day.flow[tie] for tie in ties]).sum(axis=0) for name, day in days.items()}
    report.figure(line_chart(traded, "Hour", "kW", hours), "Power exchanged between areas.")

    report.heading("The printed settings, on one plan")
    report.table(
        ("Settings", "Rounds", "Last mismatch, kW", "Cost off central", "Status"),
        [
            (name, own.rounds, own.residuals.primal, percent(plan_errors[name]), own.status)
            for name, own in plans.items()
        ],
        f"From a cold start at 17:00, with at most {limit:,} rounds.",
    )
    mismatches = {name: own.convergence.primal for name, own in plans.items()}
    report.figure(line_chart(mismatches, "Round", "kW", log_x=True, log_y=True), "The largest mismatch on a line.")
    study.end(
        [
            "The network is a reconstruction. The paper gives no costs, profiles, borders of areas or places of "
            "generators and batteries, so its rounds and ours do not compare one to one.",
            f"The paper's penalty is 1, in a currency that it does not name. Its form is run here with {PENALTY:g} USD "
            "per hour and squared kW, which is about the generators' quadratic cost.",
            "Algorithm 4's momentum tends to 1 as printed. Here it is capped at 0.5, except in the row that says so.",
            "The printed stop looks only at the mismatch. A plan that ends on it is labelled degraded, unless it also "
            "passes the product's own test, and its imbalance is settled and paid for.",
        ]
    )


def _optimal(day: Simulation) -> str:
    return f"{day.step_status.count('optimal')} of {day.steps}"
