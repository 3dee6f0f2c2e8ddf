"""The DAL paper's claims, and where they fail."""

import numpy as np
import pytest

from dispatch import Options, Planner, parse_network
from tests.methods.networks import START, case, chain, codes, solved

PAPER = {"dualise": "lines", "penalty": 1e-4, "primal_stop": 0.1}


def test_the_first_rounds_are_those_of_algorithm_2():
    """Each bus of the case has one generator, so the paper's steps can be written out."""
    linear, demand, v, multiplier, expected = np.array([0.1, 0.2]), np.array([0, 100]), np.zeros(2), 0.0, []
    for _ in range(30):
        # Minimise cost(demand - inflow) + 2 multiplier inflow + penalty (inflow + z)^2.
        inflow = (linear + 0.002 * demand - 2 * multiplier - 0.002 * v[::-1]) / (0.002 + 0.002)
        inflow = np.clip(inflow, demand - 200, demand)
        v += 0.2 * (inflow - v)
        multiplier += 0.001 * 0.2 * v.sum()
        expected.append(abs(inflow.sum()))

    result = solved(case("equal-marginal-cost"), "dal", {"penalty": 0.001}, max_rounds=30)

    assert result.convergence.primal == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_capped_momentum_saves_a_third_of_the_rounds_with_links_down():
    plain, quick = (solved(chain(), method, PAPER, link_loss=0.1) for method in ("dal", "nesterov-dal"))

    assert quick.rounds < 2 / 3 * plain.rounds
    assert [plain.cost, quick.cost] == pytest.approx([solved(chain(), "central").cost] * 2, rel=0.005)


def test_momentum_with_no_cap_diverges_even_on_two_buses():
    result = solved(case("equal-marginal-cost"), "nesterov-dal", {"momentum_cap": 1, "penalty": 0.001}, max_rounds=400)

    assert codes(result) >= {"imbalance"}
    assert max(result.convergence.primal[-100:]) > 50


def test_the_printed_stop_ends_far_from_the_optimum_and_is_not_called_optimal():
    result = solved(case("equal-marginal-cost"), "dal", {"penalty": 1, "primal_stop": 1})

    assert result.rounds < 100
    assert result.cost > 1.2 * 4.6875
    assert (result.status, "imbalance" in codes(result)) == ("degraded", True)


def test_the_printed_stop_still_hands_on_a_warm_start():
    network = parse_network(chain(solver={"method": "dal", "dal": PAPER, "fallback": False}))
    with Planner(network, Options(explain=False)) as planner:
        first = planner.plan(start=START)
        assert planner.plan(start=first.time(1)).rounds < first.rounds / 10


def test_the_default_penalty_follows_the_currency():
    dear = chain()
    for unit in dear["generators"]:
        unit["cost"] = {name: 1e6 * value for name, value in unit["cost"].items()}

    assert solved(dear, "dal").rounds == solved(chain(), "dal").rounds


def test_with_every_line_dualised_only_links_between_areas_fail():
    inside = solved(chain(4, 1), "dal", {"dualise": "lines"}, link_loss=1)
    between = solved(chain(4, 2), "dal", {"dualise": "lines"}, link_loss=1, max_rounds=10)

    assert (inside.status, inside.lost_messages) == ("optimal", 0)
    assert between.lost_messages == 2 * 10
