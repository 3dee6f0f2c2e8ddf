"""The accelerated dual gradient paper's six hours on IEEE 14."""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import repeat

import numpy as np
import plotly.graph_objects as go

from dispatch.forecast import Forecast
from dispatch.methods.papers.dual_gradient import Agents
from dispatch.methods.papers.momentum import nesterov_momenta
from dispatch.methods.papers.suitability import DIVERGED
from dispatch.network.document import parse_network
from dispatch.planning.planner import plan
from dispatch.planning.request import Options
from dispatch.reports.report import line_chart
from dispatch.solvers.exact import solve_exactly
from dispatch.studies.bench import Bench, case_document
from dispatch.studies.study import Finding, Study, percent
from dispatch.times import EPOCH

TITLE = "Accelerated dual gradient on IEEE 14, against link failure"
PROFILE = np.array([0.8, 0.9, 1.0, 1.1, 1.05, 0.95])
"""Each hour's load, as a share of the case's."""
FAILURES = (0.0, 0.1, 0.2, 0.3, 0.5)
SMOOTHING = 0.003
TOLERANCE = 0.1
"""The largest residual at which a run stops, in MW: 0.001 per unit."""
_PLAIN = "no momentum, 0 %"
_EVERY = 20


@dataclass
class _Printed:
    """A run of the algorithm as printed. The lists have a value for every `_EVERY` rounds."""

    rounds: int = 0
    met: bool = False
    cost: float = 0.0
    errors: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


def _as_printed(bench: Bench, failure: float, seed: int, limit: int, accelerated: bool = True) -> _Printed:
    run, found = bench.run(failure, seed), _Printed()
    agents = Agents(bench.method.areas(bench.program, run), SMOOTHING)
    for momentum in nesterov_momenta() if accelerated else repeat(0.0):
        agents.iterate(momentum, run)
        error = float(np.abs(agents.shortfall).max()) * bench.scale.power
        found.rounds, found.met = found.rounds + 1, error < TOLERANCE
        if found.rounds % _EVERY == 0:
            if not np.abs(agents.copies).max() < DIVERGED:
                break
            if not seed:
                found.errors.append(error)
                found.values.append(agents.dual_value())
        if found.met or found.rounds == limit:
            break
    found.cost = bench.cost(agents.x)
    return found


def run(study: Study) -> None:
    document = case_document("case14", "dc")
    network = parse_network(document | {"horizon": len(PROFILE), "solver": {"method": "dual-gradient"}})
    series = {load["id"]: PROFILE * load["power"] for load in document["loads"]}
    bench, report = Bench(network, series), study.report
    forecast = Forecast(EPOCH, timedelta(hours=1), series)
    seeds, limit = study.by_length((2, 12_000), (10, 15_000), (10, 200_000))
    study.runs = 1 + seeds * (len(FAILURES) - 1) + 1

    printed: dict[str, list[_Printed]] = {}
    ours: dict[str, list[int]] = {}
    proved = 0
    for failure in FAILURES:
        label = percent(failure)
        for seed in range(seeds if failure else 1):  # with no failure, nothing is random
            printed.setdefault(label, []).append(_as_printed(bench, failure, seed, limit))
            own = plan(network, forecast, None, Options(link_loss=failure, seed=seed, fallback=False, explain=False))
            ours.setdefault(label, []).append(own.rounds)
            proved += own.status == "optimal"
            study.done(f"links down {label}")
    plain = _as_printed(bench, 0.0, 0, 5 * limit, accelerated=False)
    study.done(_PLAIN)

    smoothed = bench.program.curvature.clip(SMOOTHING)
    x = solve_exactly(replace(bench.program, curvature=smoothed)).x
    best = float(x @ (bench.program.linear + smoothed * x / 2))
    money, perfect = bench.scale.power * bench.scale.price, printed[percent(0)][0]
    firsts = {label: runs[0] for label, runs in printed.items()} | {_PLAIN: plain}
    gaps = {label: np.maximum((best - np.array(own.values)) * money, 1e-6) for label, own in firsts.items()}
    early = slice(4, len(perfect.values) // 2)
    at = _EVERY * np.arange(1, len(plain.values) + 1)
    envelope = np.maximum.accumulate(gaps[percent(0)][::-1])[::-1]
    slope = float(np.polyfit(np.log(at[early]), np.log(envelope[early]), 1)[0])
    rounds = {label: [own.rounds for own in runs if own.met] for label, runs in printed.items()}
    medians = {label: round(np.median(own)) for label, own in rounds.items() if own}
    met = {label: len(own) for label, own in rounds.items()}
    finished = [label for label, runs in printed.items() if met[label] == len(runs)]
    bias = abs(perfect.cost / bench.optimum() - 1)
    study.figures = {"slope": slope, "rounds with no momentum": plain.rounds, "bias": bias, "proved optimal": proved}
    study.figures |= {f"printed rounds: {label}": value for label, value in medians.items()}
    study.figures |= {f"default rounds: {label}": float(np.median(own)) for label, own in ours.items()}

    rising, last = [medians[label] for label in finished], percent(FAILURES[-1])
    study.begin(
        "Each of the 14 buses is an agent, and each line a link that may fail in any round. The printed algorithm "
        f"runs until no equation is missed by {TOLERANCE} MW, or for {limit:,} rounds. The product's defaults add "
        "restarts, and run until the plan is proved optimal, which is a stricter end.",
        "Ananduta, Ocampo-Martinez and Nedić, “Accelerated Multi-Agent Optimization Method over Stochastic Networks”",
        [
            Finding(
                "Momentum saves rounds",
                "by far",
                f"{perfect.rounds:,} against {'' if plain.met else 'more than '}{plain.rounds:,}",
                perfect.met and 2 * perfect.rounds < plain.rounds,
            ),
            Finding(
                "The dual gap, with no failure", "falls as 1/k² or faster", f"falls as k^{slope:.1f}", slope <= -1.9
            ),
            Finding(
                "More failures take more rounds",
                "yes",
                ", ".join(f"{medians[label]:,.0f} at {label}" for label in finished),
                len(rising) > 1 and rising == sorted(rising),
            ),
            Finding(
                "It converges at any rate of failure",
                "Theorem 1",
                f"{met[last]} of {seeds} runs finish at {last}",
                met[last] == seeds,
            ),
            Finding("With the product's defaults", "-", f"{proved} of {study.runs - 1} plans are proved optimal"),
        ],
    )
    report.heading("Rounds")
    report.table(
        ("Links down", "As printed: finished", "Median rounds", "Defaults: median rounds", "Most"),
        [
            (
                label,
                f"{met[label]} of {len(runs)}",
                medians.get(label),
                round(np.median(ours[label])),
                max(ours[label]),
            )
            for label, runs in printed.items()
        ],
        "Rounds are those of the runs that finish. The others diverge, or reach the limit.",
    )
    boxes = go.Figure(layout={"boxmode": "group"})
    for name, groups in (
        ("as printed", rounds),
        ("product's defaults", ours),
    ):
        labels = [label for label, own in groups.items() for _ in own]
        boxes.add_box(x=labels, y=np.concatenate(list(groups.values())), name=name, boxpoints="all", pointpos=0)
    boxes.update_xaxes(title_text="Links down", type="category").update_yaxes(title_text="Rounds", type="log")
    report.figure(boxes, f"Rounds over {seeds} seeds.")
    report.heading("Convergence as printed")
    errors = {label: own.errors for label, own in firsts.items()}
    for lines, unit, decades, caption in (
        (errors, "MW", [-1.5, 3.5], "The largest miss of an equation."),
        (gaps, "USD", [-3, 6], "The dual value's gap to its optimum."),
    ):
        chart = line_chart(lines, "Round", unit, at, log_x=True, log_y=True).update_yaxes(range=decades)
        report.figure(chart, f"{caption} A run that diverges leaves at the top.")
    study.end(
        [
            "The paper prints no figures for its rounds, and gives no loads, costs, rates of failure or tolerance. The "
            "costs are those of MATPOWER's case14, and its load is scaled by " + ", ".join(map(str, PROFILE)) + ".",
            "The method needs every variable strongly convex, and the paper does not say how angles become so. Here "
            f"angles and flows get a small quadratic cost, which moves the printed run's cost by {percent(bias)}.",
            "The product's model has a variable for each line's flow, where the paper has only angles.",
            "The proof of Theorem 1 takes all agents to hold the same copy of a multiplier. Failures part the copies, "
            "and momentum widens the difference.",
        ]
    )
