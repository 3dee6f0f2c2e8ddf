"""The Nesterov flows paper's least squares and logistic regression."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from dispatch.arrays import Floats, Indices
from dispatch.methods.papers.baselines import gradient_descent, gradient_tracking
from dispatch.methods.papers.dngd import dngd
from dispatch.reports.report import line_chart
from dispatch.studies.study import Finding, Study

TITLE = "DNGD against gradient descent and gradient tracking"
AGENTS, SIZE, SAMPLES = 20, 5, 10
"""Agents, numbers in the common variable, and rows of data with each agent."""
ACCURACIES = {"rough": 1e-2, "fine": 1e-7}
"""Errors as shares of that at the start. The paper claims a lead at the first kind, and none at the second."""
_DNGD, _DESCENT, _TRACKING = "DNGD", "gradient descent", "gradient tracking"
_VECTORS = {_DNGD: 1, _DESCENT: 1, _TRACKING: 2}
"""How many vectors each method sends in a round, in each direction on each link."""
_FLOOR = 1e-10
_SPREAD = np.geomspace(1, 0.2, SIZE)
"""The sizes of the features, which give the problems a condition number of about 25."""


@dataclass(frozen=True)
class Consensus:
    """States a problem by the whole objective's `values` at each row, and each agent's `gradient` at its own row."""

    values: Callable[[Floats], Floats]
    gradient: Callable[[Floats], Floats]
    smoothness: float
    convexity: float | None

    def errors(self, iterates: Iterator[Floats], rounds: Indices) -> Floats:
        """Return the agents' mean excess over the optimum after each of `rounds`, as a share of that at the start."""
        first, errors = self.values(np.zeros((1, SIZE)))[0] - self._least, np.full(len(rounds), np.nan)
        for at, gap in enumerate(np.diff(rounds, prepend=0)):
            x = next(islice(iterates, gap - 1, None))
            errors[at] = (self.values(x).mean() - self._least) / first
            if not _FLOOR < errors[at] < 100:  # it has arrived for good, or diverges
                errors[at:] = _FLOOR if errors[at] <= _FLOOR else np.nan
                break
        return errors

    @cached_property
    def _least(self) -> float:
        return minimize(lambda x: self.values(x[None])[0], np.zeros(SIZE), jac=self._total_gradient, tol=1e-12).fun

    def _total_gradient(self, x: Floats) -> Floats:
        return self.gradient(np.tile(x, (AGENTS, 1))).mean(axis=0)


def _data() -> tuple[Floats, Floats, float]:
    """Features, noisy responses, and the largest eigenvalue of any agent's Gram matrix."""
    random = np.random.default_rng(0)
    features = random.standard_normal((AGENTS, SAMPLES, SIZE)) * _SPREAD
    responses = features @ (1 / _SPREAD) + 3 * random.standard_normal((AGENTS, SAMPLES))
    return features, responses, float(np.linalg.norm(features, 2, axis=(1, 2)).max() ** 2)


def least_squares() -> Consensus:
    """Build the problem in which each agent has `|A x - b|^2 / 2`."""
    features, responses, largest = _data()
    rows = features.reshape(-1, SIZE)
    return Consensus(
        lambda x: ((x @ rows.T - responses.ravel()) ** 2).sum(axis=1) / (2 * AGENTS),
        lambda x: np.einsum("asn,as->an", features, np.einsum("asn,an->as", features, x) - responses),
        largest,
        float(np.linalg.eigvalsh(rows.T @ rows)[0] / AGENTS),
    )


def logistic_regression() -> Consensus:
    """Build the problem in which each agent has the sum of `log(1 + exp(-label * a'x))`, with no regulariser."""
    features, responses, largest = _data()
    signed = features * np.sign(responses)[..., None]
    return Consensus(
        lambda x: np.logaddexp(0, -x @ signed.reshape(-1, SIZE).T).sum(axis=1) / AGENTS,
        lambda x: -np.einsum("asn,as->an", signed, expit(-np.einsum("asn,an->as", signed, x))),
        largest / 4,
        None,
    )


def circulant(reach: int) -> Floats:
    """Return the Laplacian of a ring in which each agent is linked to `reach` agents on either side."""
    apart = np.abs(np.subtract.outer(np.arange(AGENTS), np.arange(AGENTS)))
    linked = ((np.minimum(apart, AGENTS - apart) <= reach) & (apart > 0)) * 1.0
    return np.diag(linked.sum(axis=1)) - linked


class _Arrival(NamedTuple):
    """A method's best run for one accuracy."""

    rounds: float
    """The rounds after which the error stays within the accuracy; infinite if it does not."""
    vectors: float
    """The vectors sent by then, in each direction on each link."""
    errors: Floats


def _race(problem: Consensus, laplacian: Floats, at: Indices, tries: int) -> dict[str, dict[str, _Arrival]]:
    """Find each method's best run for each accuracy, among `tries` values of `beta`."""
    start, gradient, largest = np.zeros((AGENTS, SIZE)), problem.gradient, 2 * laplacian.diagonal().max()
    smoothness, convexity = problem.smoothness, problem.convexity
    methods: dict[str, Callable[[float], Iterator[Floats]]] = {
        _DNGD: lambda beta: dngd(  # DNGD-C's beta falls from round to round, so it starts higher
            gradient, laplacian, start, smoothness=smoothness, convexity=convexity, beta=beta * (1 if convexity else 81)
        ),
        _DESCENT: lambda beta: gradient_descent(gradient, laplacian, start, 1 / (largest + beta * smoothness), beta),
        _TRACKING: lambda beta: gradient_tracking(gradient, laplacian, start, 1 / largest, beta),
    }
    betas = 3 * largest / smoothness / 3 ** np.arange(tries)
    runs = {name: [problem.errors(method(beta), at) for beta in betas] for name, method in methods.items()}

    def arrival(name: str, errors: Floats, accuracy: float) -> _Arrival:
        stays = np.logical_and.accumulate(errors[::-1] <= accuracy)[::-1]
        rounds = float(at[stays][0]) if stays.any() else np.inf
        return _Arrival(rounds, rounds * _VECTORS[name], errors)

    def merit(own: _Arrival) -> tuple[float, float]:
        return own.rounds, np.nan_to_num(own.errors[-1], nan=np.inf)

    return {
        kind: {name: min((arrival(name, errors, accuracy) for errors in own), key=merit) for name, own in runs.items()}
        for kind, accuracy in ACCURACIES.items()
    }


def run(study: Study) -> None:
    rounds, tries = study.by_length((600, 6), (6000, 9), (50_000, 10))
    at = np.unique(np.geomspace(1, rounds, 200).round().astype(np.intp))
    graphs = {"complete": circulant(AGENTS), "ring, 3 each way": circulant(3), "ring": circulant(1)}
    problems = {"DNGD-SC": ("least squares", least_squares()), "DNGD-C": ("logistic regression", logistic_regression())}
    study.runs, report = len(graphs) * len(problems), study.report
    races, rows = {}, []
    findings: list[Finding] = []
    for variant, (title, problem) in problems.items():
        for graph, laplacian in graphs.items():
            races[variant, graph] = race = _race(problem, laplacian, at, tries)
            eigenvalues = np.linalg.eigvalsh(laplacian)
            for kind, arrivals in race.items():
                numbers = {name: own.vectors * SIZE * np.trace(laplacian) for name, own in arrivals.items()}
                study.figures |= {f"numbers: {title}, {graph}, {kind}, {name}": n for name, n in numbers.items()}
                cells = [int(count) if count < np.inf else None for count in numbers.values()]
                rows.append((title, graph, round(eigenvalues[-1] / eigenvalues[1], 1), ACCURACIES[kind], *cells))
            study.done(f"{title}, {graph}")
        findings += _findings(variant, [races[variant, graph] for graph in graphs])

    study.begin(
        f"{AGENTS} agents fit one model of {SIZE} numbers to data that each keeps to itself. Gradient tracking has no "
        "bias, but sends two vectors a round where the others send one. A method has arrived once its error stays "
        f"within a share of that at the start: {ACCURACIES['rough']:g} is rough, and {ACCURACIES['fine']:g} is fine.",
        "“Distributed Nesterov Flows for Multi-agent Optimization”",
        findings,
    )
    report.heading("Numbers communicated")
    report.table(
        ("Problem", "Graph", "Condition", "Accuracy", "DNGD", "Gradient descent", "Gradient tracking"),
        rows,
        f"Until arrival, over all links. A dash: not within {rounds:,} rounds.",
    )
    for variant, (title, _) in problems.items():
        report.heading(f"{title.capitalize()}: {variant}")
        for graph, laplacian in graphs.items():
            errors = {name: own.errors for name, own in races[variant, graph]["rough"].items()}
            chart = line_chart(errors, "Numbers communicated", "Relative error", at, log_x=True, log_y=True)
            for line in chart.data:
                line.x = at * _VECTORS[line.name] * SIZE * np.trace(laplacian)
            report.figure(chart, f"Graph: {graph}. Each method has the beta that is best for the rough accuracy.")
    study.end(
        [
            "Our copy of the paper has lost its formulas, so DNGD-SC and DNGD-C are reconstructed from its prose. Its "
            "sizes, graphs, accuracy and figures are lost too, and those here are our own.",
            f"The data are random, with {SAMPLES} rows an agent and features whose sizes span a factor of 5.",
            f"Each method runs with the best of {tries} values of beta, each a third of the last.",
            "Of the paper's rivals, only plain gradient descent and gradient tracking are run.",
        ]
    )


def _findings(variant: str, races: list[dict[str, dict[str, _Arrival]]]) -> Iterator[Finding]:
    """Judge the paper's claims on `races`, which has one for each graph, from the best connected to the worst."""
    for kind, first, second in (("rough", _DNGD, _DESCENT), ("rough", _DNGD, _TRACKING), ("fine", _TRACKING, _DNGD)):
        wins = sum(race[kind][first].vectors < race[kind][second].vectors for race in races)
        subject = f"To {kind} accuracy, {first} sends less than {second}".replace(_DNGD, variant)
        yield Finding(subject, "in a plot", f"on {wins} of {len(races)} graphs", wins == len(races))
    rounds = [race["rough"][_DNGD].rounds for race in races]
    counts = ", ".join(f"{count:,.0f}" if count < np.inf else "unfinished" for count in rounds)
    slows = rounds == sorted(rounds) and rounds[0] < rounds[-1]
    yield Finding(f"{variant} slows as the graph's condition grows", "in theory", f"rounds: {counts}", slows)
