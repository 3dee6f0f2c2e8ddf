"""The averaging paper's claims."""

from itertools import islice
from math import sqrt

import numpy as np
import pytest

from dispatch.methods.papers.dual_subgradient import Metropolis, accelerated, averaging, classic
from tests.methods.networks import case, chain, codes, solved

LINEAR, QUADRATIC, SMOOTH = (0, 0, 0), (24, 26, 0), (240, 260, 250)


class AppendixA:
    """The paper's problem (51), with a variable for each of three agents in a row, and two coupled inequalities."""

    least = np.zeros(2)
    linear = -np.array([17.0, 17.0, 11.0])
    matrix, limit = np.array([[0.19, 0.37], [0.12, 0.54], [0.42, 0.13]]), np.array([0.04, 0.06])
    mix = Metropolis(np.array([[0, 1], [1, 2]]), 3).mix

    def __init__(self, curvature):
        self.curvature = np.array(curvature, float)

    def respond(self, z):
        return np.clip(-(self.linear + (self.matrix * z).sum(axis=1)) / np.maximum(self.curvature, 1e-12), 0, 0.1)

    def constraints(self, x):
        return self.matrix * x[:, None] - self.limit / 3

    def cost(self, x):
        return x @ self.linear + x**2 @ self.curvature / 2 + 5

    def violation(self, x):
        return np.linalg.norm(np.maximum(self.constraints(x).sum(axis=0), 0))

    def iterates(self, algorithm, rounds, step):
        x, z = zip(*islice(algorithm(self, np.zeros((3, 2)), step), rounds), strict=True)
        return np.array(x), np.array(z)


@pytest.mark.parametrize(("curvature", "optimum"), [(LINEAR, 2.2953), (QUADRATIC, 2.4293)])
def test_the_last_iterate_nears_the_optima_of_appendix_a_as_one_over_root_t(curvature, optimum):
    problem, scaled_errors = AppendixA(curvature), []
    for rounds in (250, 1000, 4000):
        x, z = (iterates[-1] for iterates in problem.iterates(averaging, rounds, 300 / sqrt(rounds)))
        scaled_errors.append(sqrt(rounds) * np.array([abs(problem.cost(x) - optimum), problem.violation(x)]))

    assert (np.array(scaled_errors[1:]) < scaled_errors[0]).all()
    lagrangian = problem.cost(x) + z.mean(axis=0) @ problem.constraints(x).sum(axis=0)
    assert lagrangian == pytest.approx(optimum, rel=0.005)


def test_with_linear_costs_only_averaging_calms_the_last_iterate():
    problem = AppendixA(LINEAR)
    calm, wild = (problem.iterates(algorithm, 2000, 50)[0] for algorithm in (averaging, classic))

    assert np.ptp(problem.cost(calm[-200:])) < 0.01 < 1 < np.ptp(problem.cost(wild[-200:]))
    assert problem.cost(wild.mean(axis=0)) == pytest.approx(2.2953, rel=0.02)


@pytest.mark.parametrize(("curvature", "helps"), [(SMOOTH, True), (LINEAR, False)])
def test_momentum_helps_only_where_the_dual_function_is_smooth(curvature, helps):
    problem = AppendixA(curvature)
    problem.limit = problem.limit / 2
    plain, quick = (
        problem.iterates(algorithm, 1500, step)[0][-100:] for algorithm, step in ((averaging, 100), (accelerated, 20))
    )
    worst = [max(map(problem.violation, iterates)) for iterates in (plain, quick)]

    assert (worst[1] < worst[0] / 10) if helps else (worst[1] > worst[0])


def test_metropolis_weights_are_symmetric_and_follow_the_links():
    star = Metropolis(np.array([[0, 0, 0], [1, 2, 3]]), 4)
    expected = np.array([[1, 1, 1, 1], [1, 3, 0, 0], [1, 0, 3, 0], [1, 0, 0, 3]]) / 4

    assert star.mix(np.eye(4)) == pytest.approx(expected)
    assert star.mix(np.eye(4), np.zeros((2, 3), bool)) == pytest.approx(np.eye(4))


def test_a_tie_line_limit_can_be_a_coupled_inequality():
    document = case("congested-tie")
    result, central = solved(document, "dual-subgradient", {"tie_limits": "coupled"}), solved(document, "central")

    assert result.status == "optimal"
    assert result.flow["ab"] == pytest.approx(central.flow["ab"], abs=0.02)
    assert result.price["b"] == pytest.approx(central.price["b"], rel=0.01)


@pytest.mark.parametrize("algorithm", ["averaging", "classic"])
def test_as_printed_it_comes_within_two_percent_and_is_labelled(algorithm):
    settings = {"smoothing": 0, "restart": None, "algorithm": algorithm, "step": 2}
    result = solved(chain(4, 2), "dual-subgradient", settings, max_rounds=800)

    assert codes(result) == {"imbalance"}
    assert result.cost == pytest.approx(solved(chain(4, 2), "central").cost, rel=0.02)
