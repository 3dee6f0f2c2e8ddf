"""Whole networks: random ones, the example, and the published cases."""

from datetime import datetime, timedelta

import pytest
from pytest import approx

from dispatch import Forecast, Options, load_network, parse_network, plan, read_forecast, simulate
from dispatch.examples import PGE69
from dispatch.formats.networks import ImportOptions, import_network
from dispatch.formats.networks.public import public_case
from tests.ac.networks import BY_AREAS, CENTRAL, START, both_ways, codes, planned, radial_models
from tests.ac.power_flow import confirm
from tests.ac.random_networks import random_network


def seeds(quick, slow):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(slow)]


def random_plan(seed, model, options):
    document, series = random_network(seed, model)
    forecast = Forecast(datetime.fromisoformat(START), timedelta(minutes=15), series)
    return document, plan(parse_network(document), forecast, options=options)


@pytest.mark.parametrize("seed", seeds(12, 100))
@pytest.mark.parametrize("model", ["socp", "sdp"])
def test_a_power_flow_confirms_the_plan_of_a_random_network(model, seed):
    confirm(*random_plan(seed, model, CENTRAL), tolerance=2e-4)


@pytest.mark.parametrize("seed", seeds(1, 12))
@pytest.mark.parametrize("model", ["lindistflow", "socp", "sdp"])
def test_areas_reach_the_central_plan_of_a_random_network(model, seed):
    (_, central), (_, shared) = (random_plan(seed, model, options) for options in (CENTRAL, BY_AREAS))

    assert codes(shared) == codes(central)
    assert shared.cost == approx(central.cost, rel=1e-3, abs=1e-3)


def example(model):
    document = load_network(PGE69 / "network.json").to_document() | {"flow_model": model}
    network = parse_network(document)
    return document, network, read_forecast(PGE69 / "forecast.csv", network)


@both_ways
def test_the_example_fed_from_its_substation_alone_has_the_published_losses(options):
    document, *_ = example("socp")
    document |= {"horizon": 1, "generators": [], "storage": [], "renewables": []}
    document["buses"][1:] = [bus | {"v_min": 0.9} for bus in document["buses"][1:]]
    document["lines"] = [line | {"limit": None} for line in document["lines"]]
    document["grids"] = [{"id": "grid", "bus": "1", "import_max": 5000, "import_price": 0}]
    for load in document["loads"]:
        load |= {field: load[field]["scale"] for field in ("power", "reactive")}

    result = planned(document, options)

    assert result.status == "optimal"
    assert result.losses == approx([224.99], abs=0.05)
    assert min(min(values) for values in result.voltage.values()) == approx(0.9092, abs=5e-5)


@radial_models
def test_the_areas_of_the_example_agree_over_failing_links(model):
    document, network, forecast = example(model)
    central, shared = (
        plan(network, forecast, "2026-06-01T17:00:00Z", options)
        for options in (CENTRAL, Options(fallback=False, link_loss=0.1))
    )

    assert (central.status, shared.status) == ("optimal", "optimal")
    assert shared.cost == approx(central.cost, 5e-4)
    if model == "socp":
        confirm(document, shared)
    else:  # no voltage binds, and nothing is lost
        assert central.cost == approx(291.4592, 1e-5)


@pytest.mark.slow
@radial_models
def test_the_example_runs_a_day_in_the_closed_loop(model):
    _, network, forecast = example(model)

    central, shared = (simulate(network, forecast, steps=96, options=options) for options in (CENTRAL, Options()))

    assert shared.fallbacks == 0
    assert shared.cost == approx(central.cost, 5e-4)


def imported(name, model, areas):
    document = import_network(public_case(name).read_bytes(), ImportOptions(areas=areas, flow_model=model)).network
    return document.to_document()


@pytest.mark.slow
@both_ways
@pytest.mark.parametrize("costs", [True, False], ids=["costs", "no costs"])
@pytest.mark.parametrize(("name", "losses", "lowest"), [("case69", 224.99, 0.9092), ("case33bw", 202.68, 0.9131)])
def test_socp_has_the_published_losses(name, losses, lowest, costs, options):
    document = imported(name, "socp", areas=4)
    document["generators"] = [unit if costs else unit | {"cost": {}} for unit in document["generators"]]

    result = planned(document, options)

    assert result.status == "optimal"
    assert 1000 * result.losses[0] == approx(losses, abs=0.05)
    assert min(values[0] for values in result.voltage.values()) == approx(lowest, abs=5e-5)


@pytest.mark.slow
@both_ways
@pytest.mark.parametrize(("name", "cost"), [("case9", 5296.69), ("case14", 8081.5), ("case57", 41737.79)])
def test_sdp_has_the_published_cost(name, cost, options):
    document = imported(name, "sdp", areas=2)

    result = planned(document, options)

    assert (result.status, result.cost) == ("optimal", approx(cost, 1e-4))
    confirm(document, result)


@pytest.mark.slow
def test_a_mesh_with_a_gap_gets_a_physical_plan_and_a_warning():
    document = imported("pglib_opf_case5_pjm", "sdp", areas=1)

    result = planned(document)

    assert codes(result) == {"inexact_relaxation"}
    assert result.cost == approx(17552, 1e-3)  # the best AC cost that PGLib lists
    confirm(document, result)
