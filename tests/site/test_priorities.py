"""Ranked loads, the reserve, timed targets, and priced loads that are dropped for them."""

import pytest
from pytest import approx

from dispatch import InputError, Options, plan, simulate
from tests.backtest.sites import DEMAND, HOUR, START, battery, codes, generator, grid, hourly, site

OUTAGE = [grid(import_max={"series": "most"})]


def fixed(name, power, **fields):
    return {"id": name, "power": power} | fields


def test_stored_energy_is_kept_for_the_load_with_the_higher_priority():
    clinic = fixed("clinic", {"series": "clinic"}, priority=5)
    loads = [fixed("pool", 10, priority=-1), fixed("office", {"series": "office"}), clinic]

    result = plan(
        site(horizon=2, loads=loads, storage=[battery(soc_final=0.5)]), hourly(office=[30, 0], clinic=[0, 40])
    )

    assert result.unserved == {"pool": [10, 10], "office": approx([20, 0])}
    assert codes(result) == {"unserved_load", "soc_final_missed"}


def test_the_reserve_serves_firm_load_but_no_priced_load_or_session():
    car = {"id": "car", "max": 10, "sessions": [{"to": "01:00", "energy": 10}]}
    loads = [fixed("clinic", 10), fixed("pool", 10, shed_price=99)]

    result = plan(site(loads=loads, shiftable_loads=[car], storage=[battery(soc_reserve=0.5)]), None, START)

    assert (result.power, result.unserved) == ({"battery": [10], "car": [0]}, {"pool": [10]})
    assert [(own.code, own.subject) for own in result.warnings] == [
        ("reserve_missed", "battery"),
        ("session_missed", "car"),
        ("shed_for_priority", "pool"),
    ]
    assert "from its reserve" in result.reasons["battery"][0]["text"]


def test_an_outage_that_was_not_foreseen_is_settled_in_the_same_order():
    loads = [fixed("clinic", 10, priority=1), fixed("office", 50), fixed("pool", 10, shed_price=99)]
    network = site(grids=OUTAGE, loads=loads, storage=[battery(soc_reserve=0.5, discharge_max=40)])

    result = simulate(network, hourly(most=[500]), actuals=hourly(most=[0]), yardsticks=False)

    assert (result.power["battery"], result.unserved) == ([40], {"office": approx([20]), "pool": [10]})
    assert "reserve_missed" in codes(result)


def test_neither_a_band_nor_the_simple_rule_spends_the_reserve():
    network = site(grids=[grid()], storage=[battery(soc_reserve=0.4, follows="grid")])

    result = simulate(network, hourly(demand=[5]), actuals=hourly(demand=[40]))

    assert (result.status, result.soc["battery"]) == ("optimal", approx([0.4]))
    assert result.yardsticks.self_consumption.cost == approx(3)


@pytest.mark.parametrize(
    ("price", "most", "expected"), [(0.05, 500, set()), (99, 15, {"shed_for_priority"}), (99, 0, set())]
)
def test_only_a_load_that_a_priority_costs_its_power_is_said_to_be_dropped_for_one(price, most, expected):
    store = battery(soc_final=0.5, discharge_max=50 * bool(most))
    network = site(grids=[grid(import_max=most)], loads=[fixed("pool", 20, shed_price=price)], storage=[store])

    result = plan(network, None, START)

    assert (codes(result), "pool" in result.unserved) == (expected, True)
    if expected:
        assert result.reasons["pool"][0]["text"] == "dropped, not for its price, but for battery (soc_final)"


def test_another_shortfall_does_not_hide_that_a_load_is_dropped_for_a_priority():
    network = site(
        buses=[{"id": "a"}, {"id": "heat", "carrier": "heat"}],
        grids=[grid(import_max=60)],
        loads=[fixed("pool", 40, shed_price=5)],
        storage=[battery(soc_initial=0, soc_final=0.2)],
        converters=[{"id": "pump", "min": 10, "max": 10, "outputs": {"heat": 3}}],
    )

    assert codes(plan(network, None, START)) == {"surplus", "shed_for_priority"}


@pytest.mark.parametrize("horizon", [1, 2, 8])
@pytest.mark.parametrize("at", ["07:30", "2026-06-01T07:30", "2026-06-01T05:30Z"])
def test_a_target_is_met_by_the_last_steps_end_before_it_however_short_the_horizon(horizon, at):
    store = battery(
        soc_initial=0, charge_max=25, charge_efficiency=0.8, retention=0.99, targets=[{"at": at, "soc": 0.6}]
    )
    grids = [grid(import_price={"series": "price"})]
    network = site(horizon=horizon, timezone="Europe/Berlin", loads=[], grids=grids, storage=[store])

    result = simulate(network, hourly(price=[20 - at for at in range(20)]), steps=6)

    assert (result.status, result.soc["battery"][4]) == ("optimal", approx(0.6))
    assert result.power["battery"][0] == approx(0, abs=1e-5)


def test_a_target_counts_on_its_days_and_says_when_it_is_out_of_reach():
    store = battery(soc_initial=0, charge_max=10, targets=[{"at": "02:00", "days": ["mon"], "soc": 0.6}])
    network = site(horizon=3, loads=[], grids=[grid()], storage=[store])

    monday, tuesday = (plan(network, None, START + days * 24 * HOUR) for days in (0, 1))

    assert (tuesday.status, tuesday.cost) == ("optimal", 0)
    assert [(own.code, own.time) for own in monday.warnings] == [("target_missed", START + HOUR)]
    assert monday.warnings[0].message.startswith(
        "battery is at 20 % by Mon 02:00, short of the 60 % then due: limited by"
    )


def test_a_battery_says_that_it_charges_for_its_target():
    store = battery(soc_initial=0, targets=[{"at": "02:00", "soc": 0.3}])
    network = site(horizon=2, grids=[grid(import_price={"series": "price"})], storage=[store])

    texts = [why["text"] for why in plan(network, hourly(demand=[9, 9], price=[1, 2])).reasons["battery"]]

    assert texts[0] == "charging for the 30 % that are due by Mon 02:00"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"targets": [{"at": "7 o'clock", "soc": 1}]}, "targets.0.at': must be a time of day"),
        ({"targets": [{"at": "2026-06-01T07:00", "days": ["mon"], "soc": 1}]}, "takes no `days`"),
        ({"targets": [{"at": "07:00", "soc": 1}], "soc_max": 0.9}, "targets.0.soc': is 1, above soc_max"),
        ({"soc_reserve": 1, "soc_max": 0.9}, "soc_reserve': is 1, above soc_max"),
    ],
)
def test_a_floor_that_makes_no_sense_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        site(storage=[battery(**fields)])


def test_many_priorities_are_kept_in_order_by_areas_too():
    loads = [fixed(f"load{rank}", 10, priority=rank, bus="ab"[rank % 2]) for rank in range(12)]
    buses, lines = [{"id": "a", "area": "a"}, {"id": "b", "area": "b"}], [{"id": "ab", "from": "a", "to": "b"}]
    network = site(buses=buses, lines=lines, generators=[generator(max=45)], loads=loads)

    result = plan(network, None, START, Options(method="accelerated-dal", fallback=False))

    assert [result.unserved.get(own["id"], [0])[0] for own in loads] == approx([10] * 7 + [5] + [0] * 4, abs=0.05)
    with pytest.raises(InputError, match="101 different priorities"):
        site(loads=[DEMAND | {"id": str(rank), "priority": rank} for rank in range(101)])


@pytest.mark.parametrize("office", [29, 35])
def test_a_settlement_does_not_spend_on_a_dropped_load_what_the_plan_kept_for_a_graver_one(office):
    network = site(horizon=4, loads=[fixed("clinic", 10, priority=2), DEMAND], storage=[battery(soc_initial=0.4)])

    result = simulate(network, hourly(demand=[30] * 4), actuals=hourly(demand=[office] * 4), yardsticks=False)

    assert result.unserved == {"site": approx([office] * 4)}
    assert result.warnings[0].binding == ["battery"]
