"""Every method gives the central answer, or says that it has not."""

from datetime import timedelta

import numpy as np
import pytest

from dispatch import Forecast, InputError, Options, Planner, parse_network, read_forecast
from dispatch.engines.local import LocalEngine
from dispatch.methods.papers import dual_subgradient
from dispatch.methods.papers.dual_gradient import DualGradient
from tests.methods.networks import CASES, METHODS, START, case, chain, codes, solved

VARIANTS = [
    *((method, None) for method in METHODS),
    ("dal", {"dualise": "lines"}),
    ("nesterov-dal", {"dualise": "lines"}),
    ("dual-gradient", {"accelerated": False}),
    ("dual-subgradient", {"algorithm": "classic"}),
    ("dual-subgradient", {"algorithm": "accelerated"}),
    ("dngd", {"variant": "c"}),
]
QUICK_CASES = ("congested-tie", "tripped-generator", "must-run-surplus")
REFUSED = {"dual-gradient": ("socp", "sdp"), "dngd": ("lindistflow", "socp", "sdp")}
FAULTS = {"link_loss": 0.2, "message_loss": 0.1, "area_loss": 0.1, "seed": 3}


def assert_central(result, document, forecast=None):
    central = solved(document, "central", forecast=forecast)
    assert (result.status, codes(result)) == (central.status, codes(central)), result.warnings
    assert result.cost == pytest.approx(central.cost, rel=5e-4, abs=1e-6)


@pytest.mark.parametrize(("method", "settings"), VARIANTS, ids=str)
def test_two_generators_meet_at_equal_marginal_cost(method, settings):
    result = solved(case("equal-marginal-cost"), method, settings)

    assert (result.status, result.method) == ("optimal", method)
    assert result.power == {"cheap": pytest.approx([75], abs=0.5), "dear": pytest.approx([25], abs=0.5)}
    assert result.price == {"a": pytest.approx([0.25], rel=0.01), "b": pytest.approx([0.25], rel=0.01)}
    assert len(result.convergence.primal) == len(result.convergence.dual) == result.rounds > 1
    assert result.convergence.primal[-1] < 0.02 < max(result.convergence.primal)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.name, marks=() if path.name in QUICK_CASES else pytest.mark.slow)
        for path in sorted(CASES.iterdir())
        if (path / "expected.json").exists()
    ],
)
def test_each_case_gets_the_central_answer_or_a_label(name, method):
    document, file = case(name), CASES / name / "forecast.csv"
    forecast = read_forecast(file, parse_network(document)) if file.exists() else None
    needs_more_prices = name == "parallel-dc-lines" or "reserves" in document
    if document.get("flow_model") in REFUSED.get(method, ()) or (method == "dngd" and needs_more_prices):
        with pytest.raises(InputError, match="does not suit"):
            solved(document, method)
    elif name == "idle-at-zero-price" and method not in ("dal", "nesterov-dal"):
        # All that moves the batteries is a tiny preference, which a fixed proximal term follows very slowly.
        result = solved(document, method, max_rounds=500)
        assert (result.cost, codes(result)) == (0, {"imbalance"})
    else:
        assert_central(solved(document, method, forecast=forecast, max_rounds=None), document, forecast)


@pytest.mark.parametrize("method", METHODS)
def test_lost_messages_and_sleeping_areas_cost_only_rounds(method):
    result = solved(chain(), method, **FAULTS)

    assert_central(result, chain())
    assert result.lost_messages > 0


@pytest.mark.parametrize("method", ["dal", "dual-gradient", "dual-subgradient"])
@pytest.mark.parametrize("flow_model", ["dc", "lindistflow"])
def test_flow_models_with_more_boundary_variables(method, flow_model):
    document = chain(4, 2, closed=flow_model == "dc", flow_model=flow_model)
    assert_central(solved(document, method), document)


@pytest.mark.parametrize("method", ["nesterov-dal", "dual-subgradient"])
def test_areas_with_cones(method):
    document = chain(4, 2, flow_model="socp", horizon=1)
    document["generators"][0] |= {"reactive_min": -50, "reactive_max": 50}
    assert_central(solved(document, method), document)


@pytest.mark.parametrize("method", METHODS)
def test_one_bus_takes_one_round(method):
    result = solved(chain(1, 1), method)
    assert (result.status, result.rounds, result.power["g0"]) == ("optimal", 1, pytest.approx([30, 30]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [1, 12])
def test_a_method_that_runs_out_of_rounds_says_so(method, limit):
    result = solved(chain(), method, max_rounds=limit)
    assert (result.status, result.rounds) == ("degraded", limit)
    assert "imbalance" in codes(result)


@pytest.mark.parametrize("method", METHODS)
def test_with_every_link_down_the_central_solve_takes_over(method):
    result = solved(chain(), method, max_rounds=50, link_loss=1, fallback=True)
    assert (result.method, codes(result)) == ("central", {"fallback_central"})


@pytest.mark.parametrize("method", METHODS)
def test_the_next_step_starts_warm(method):
    network = parse_network(chain(horizon=4, solver={"method": method, "fallback": False}))
    forecast = Forecast(START, timedelta(minutes=15), {"d5": np.array([70, 120, 40, 90, 90.0])})
    rounds = {}
    for cold in (True, False):
        with Planner(network, Options(cold=cold, explain=False)) as planner:
            later = planner.plan(forecast, planner.plan(forecast).time(1))
        assert later.status == "optimal"
        rounds[cold] = later.rounds

    assert rounds[False] < rounds[True] / 2


@pytest.mark.parametrize(
    ("method", "settings", "document", "reason"),
    [
        ("dngd", None, chain(flow_model="lindistflow"), "area a0 follows lindistflow"),
        ("dngd", None, chain(closed=True, flow_model="dc"), "tie line l1 lies on a loop"),
        ("dual-gradient", None, chain(flow_model="socp"), "closed form"),
        ("dal", {"dualise": "lines"}, chain(flow_model="sdp"), "semidefinite"),
    ],
)
def test_a_method_that_does_not_suit_says_why_and_names_another(method, settings, document, reason):
    with pytest.raises(InputError, match=f"{method} does not suit.*{reason}.*use accelerated-dal"):
        solved(document, method, settings)


def test_dual_subgradient_refuses_more_copies_than_its_limit(monkeypatch):
    monkeypatch.setattr(dual_subgradient, "MAX_COPIES", 10)
    with pytest.raises(InputError, match=r"3 areas would keep a copy of all 4 multipliers.*accelerated-dal"):
        solved(chain(), "dual-subgradient")


def test_dual_gradient_refuses_a_cluster():
    network = parse_network(chain())
    assert DualGradient(network, LocalEngine())
    with pytest.raises(InputError, match="only on the local engine"):
        DualGradient(network, object())


def test_dngd_says_when_no_single_price_clears_the_network():
    document = chain(10, 5)
    document["lines"][3]["limit"] = 5

    alone, helped = solved(document, "dngd"), solved(document, "dngd", fallback=True)

    assert (alone.status, codes(alone)) == ("failed", {"method_unsuitable"})
    assert helped.method == "central"
    assert "line limits bind; use accelerated-dal" in helped.warnings[0].message


@pytest.mark.parametrize(
    ("solver", "fault"),
    [
        ({"dal": {"penalti": 1}}, "solver.dal.penalti.*did you mean 'penalty'"),
        ({"dual-gradient": {}}, "did you mean 'dual_gradient'"),
        ({"dal": {"step": 0.25}}, "solver.dal.step.*less than 0.25"),
        ({"dngd": {"beta": 0}}, "solver.dngd.beta"),
        ({"dngd": {"beta": 1e-300}}, "solver.dngd.beta"),
        ({"dual_subgradient": {"algorithm": 2}}, "'averaging', 'classic' or 'accelerated'"),
    ],
)
def test_a_wrong_setting_is_named(solver, fault):
    with pytest.raises(InputError, match=fault):
        parse_network(chain(solver=solver))


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("dal", {"penalty": 1e12}),
        ("dual-gradient", {"smoothing": 1e-6}),
        ("dual-subgradient", {"step": 1e6, "algorithm": "accelerated"}),
        ("dngd", {"beta": 1e6, "smoothing": 1e-6}),
    ],
)
def test_a_reckless_setting_never_gives_a_wrong_plan(method, settings):
    result = solved(chain(), method, settings, max_rounds=60, fallback=True)
    assert (result.method, result.cost) == ("central", pytest.approx(solved(chain(), "central").cost))
