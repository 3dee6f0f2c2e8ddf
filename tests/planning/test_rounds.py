"""The default method on the example: its answers, its warm start, lost messages, and the fallback."""

from datetime import timedelta

import numpy as np
import pytest

from dispatch import Options, Planner, State, load_network, parse_network, plan, read_forecast
from dispatch.examples import PGE69
from dispatch.program.split import Split
from dispatch.solvers.interior import Piqp
from tests.planning.generated import START
from tests.planning.sites import BOTH, codes

NETWORK = load_network(PGE69 / "network.json")
FORECAST = read_forecast(PGE69 / "forecast.csv", NETWORK)
EVENING, STEP = START + timedelta(hours=17), timedelta(minutes=15)
ALONE = Options(fallback=False)


def changed(options, **fields):
    return options.model_copy(update=fields)


@BOTH
@pytest.mark.parametrize(
    ("hour", "horizon", "cost"), [(0, 4, 49.9095), (7, 4, 142.6011), (17, 4, 291.4592), (0, 96, 7359.268)]
)
def test_the_reference_plans(options, hour, horizon, cost):
    result = plan(NETWORK, FORECAST, START + timedelta(hours=hour), changed(options, horizon=horizon))

    assert (result.status, result.method) == ("optimal", options.method or "accelerated-dal")
    assert result.cost == pytest.approx(cost, rel=5e-4)
    assert len(result.convergence.primal) == len(result.convergence.dual) == result.rounds


@pytest.mark.parametrize(("loss", "share"), [("link_loss", 0.3), ("message_loss", 0.3), ("area_loss", 0.51)])
def test_messages_really_are_lost_and_the_plan_is_still_right(loss, share):
    options = changed(ALONE, **{loss: 0.3}, seed=3)

    lossy, clean = plan(NETWORK, FORECAST, EVENING, options), plan(NETWORK, FORECAST, EVENING, ALONE)

    assert clean.lost_messages == 0
    assert lossy.lost_messages / (14 * lossy.rounds) == pytest.approx(share, abs=0.1)
    assert lossy.rounds > clean.rounds
    assert lossy.status == "optimal"
    assert lossy.cost == pytest.approx(291.4592, rel=5e-4)
    assert plan(NETWORK, FORECAST, EVENING, options) == lossy
    assert plan(NETWORK, FORECAST, EVENING, changed(options, seed=4)).convergence != lossy.convergence


@pytest.mark.parametrize(
    ("loss", "lost", "count"), [("link_loss", 0.6, 7), ("message_loss", 0.6, 14), ("area_loss", 0.84, 7)]
)
def test_heavy_loss_costs_fewer_rounds_than_waiting_for_every_message(loss, lost, count):
    lossy, clean = (plan(NETWORK, FORECAST, EVENING, own) for own in (changed(ALONE, **{loss: 0.6}), ALONE))

    assert lossy.status == "optimal"
    wait = sum(1 - (1 - lost**rounds) ** count for rounds in range(200))  # the mean time until all have arrived
    assert lossy.rounds < clean.rounds * wait


def test_areas_that_never_hear_each_other_learn_nothing():
    result = plan(NETWORK, FORECAST, EVENING, changed(ALONE, link_loss=1.0, max_rounds=50))

    assert (result.status, codes(result), result.lost_messages) == ("degraded", {"imbalance"}, 14 * 50)
    assert result.residuals.balance > 10


@pytest.mark.parametrize("limit", [{"max_rounds": 3}, {"deadline_seconds": 1e-9}, {"area_loss": 1.0, "max_rounds": 9}])
def test_the_central_solve_takes_over_and_says_so(limit):
    result = plan(NETWORK, FORECAST, EVENING, Options(**limit))

    assert (result.method, result.status, codes(result)) == ("central", "degraded", {"fallback_central"})
    assert result.rounds == limit.get("max_rounds", 0)
    assert result.cost == pytest.approx(291.4592, rel=1e-6)


def test_with_no_answer_and_no_fallback_there_are_no_set_points():
    result = plan(NETWORK, FORECAST, EVENING, changed(ALONE, area_loss=1.0, max_rounds=5))

    assert (result.status, codes(result), result.power) == ("failed", {"no_answer"}, {})


@pytest.mark.parametrize(("power", "money"), [(1e-3, 1.0), (1.0, 150.0), (1e3, 1e-4)])
def test_the_unit_and_the_currency_change_nothing(power, money):
    document = NETWORK.to_document()
    for part in (
        part for kind in ("lines", "generators", "storage", "grids", "renewables", "loads") for part in document[kind]
    ):
        sizes = ("limit", "max", "capacity", "charge_max", "discharge_max", "import_max")
        part |= {field: part[field] * power for field in sizes if field in part}
        part.get("power", {}).update(scale=part.get("power", {}).get("scale", 1) * power)
        part.get("import_price", {}).update(scale=money / power)
        if cost := part.get("cost"):
            part["cost"] = {
                "linear": cost.get("linear", 0) * money / power,
                "quadratic": cost["quadratic"] * money / power**2,
            }

    scaled, plain = plan(parse_network(document), FORECAST, EVENING, ALONE), plan(NETWORK, FORECAST, EVENING, ALONE)

    assert scaled.rounds == plain.rounds
    assert scaled.cost == pytest.approx(plain.cost * money, rel=1e-6)


def _second_plan(network=NETWORK, options=ALONE, spoil=lambda data: data, shift=STEP):
    first = Planner(NETWORK, ALONE)
    state = State(soc={name: values[0] for name, values in first.plan(FORECAST, EVENING).soc.items()})
    return Planner(network, options, spoil(first.warm_start())).plan(FORECAST, EVENING + shift, state)


@pytest.mark.parametrize("shift", [STEP, -STEP])
def test_a_stored_warm_start_saves_rounds(shift):
    warm, cold = _second_plan(shift=shift), _second_plan(options=changed(ALONE, cold=True), shift=shift)

    assert warm.rounds < cold.rounds
    assert warm.cost == pytest.approx(cold.cost, rel=5e-4)


@pytest.mark.parametrize("spoil", [lambda data: data[:-9], lambda data: b"[]", lambda data: data.replace(b"[", b"[1,")])
def test_a_damaged_warm_start_is_ignored(spoil):
    assert _second_plan(spoil=spoil) == _second_plan(spoil=lambda data: None)


def test_a_changed_network_takes_no_warm_start():
    document = NETWORK.to_document()
    document["generators"][0]["max"] = 10

    result = _second_plan(parse_network(document))

    assert result == _second_plan(parse_network(document), spoil=lambda data: None)
    assert max(result.power["dg1"]) <= 10


def test_an_area_is_told_only_its_own_part(monkeypatch):
    told, areas = [], Split.areas
    monkeypatch.setattr(Split, "areas", lambda *given: told.append(areas(*given)) or told[-1])
    document = NETWORK.to_document()
    for part in document["generators"]:
        part["max"] -= 7 * (part["bus"] == "61")

    plan(NETWORK, FORECAST, EVENING, ALONE)
    plan(parse_network(document), FORECAST, EVENING, ALONE)

    pairs = zip(*told, strict=True)
    assert [one.name for one, other in pairs if not np.array_equal(one.program.high, other.program.high)] == ["a8"]
    assert sum(len(area.boundary) for area in told[0]) == 2 * 7 * 4


def test_a_second_solver_takes_over_from_one_that_fails(monkeypatch):
    monkeypatch.setattr(Piqp, "solve", lambda *_: None)

    assert plan(NETWORK, FORECAST, EVENING, Options(method="central")).cost == pytest.approx(291.4592, rel=1e-6)


@pytest.mark.parametrize(
    ("factor", "status", "code"), [(0.9, "degraded", "imbalance"), (np.nan, "failed", "audit_failed")]
)
def test_a_solver_that_is_wrong_is_never_called_optimal(monkeypatch, factor, status, code):
    def wrong(_, solution):
        solution.x[solution.x > 0.1] *= factor
        return solution

    monkeypatch.setattr("dispatch.methods.central.sharpened", wrong)

    result = plan(NETWORK, FORECAST, EVENING, Options(method="central"))

    assert (result.status, codes(result)) == (status, {code})
