"""Documents that an AC model cannot use are refused, with their lines named."""

from itertools import combinations

import pytest

from dispatch import InputError, Options, parse_network
from dispatch.network.graphs import cliques
from tests.ac.networks import codes, engine, feeder, line, mesh, planned, radial_models


def faults(document):
    with pytest.raises(InputError) as refusal:
        parse_network(document)
    return refusal.value.faults


@pytest.mark.parametrize("model", ["lindistflow", "socp", "sdp"])
def test_each_missing_impedance_is_named(model):
    document = feeder(model, lines=[line("a", "b", None, 0.1), line("b", "c", None, None)])

    assert [(fault.id, fault.field) for fault in faults(document)] == [("a-b", "r"), ("b-c", "r"), ("b-c", "x")]


@radial_models
def test_a_loop_is_named_line_by_line_beside_the_other_faults(model):
    document = feeder(model, generators=[engine(max="plenty")])
    document["buses"] += [{"id": "d", "area": "far"}]
    document["lines"] += [line("c", "d", 1, 1), line("c", "a", 1, 1)]

    unit, loop = faults(document)

    assert unit.id == "engine"
    assert loop.id == "c-a" and f"(lines c-a, a-b, b-c), but {model} is for radial networks" in loop.message


@pytest.mark.parametrize(
    ("model", "cause"), [("socp", "socp is for radial"), ("dc", "dc and sdp areas share no angles")]
)
def test_a_loop_through_two_flow_models_is_refused(model, cause):
    (fault,) = faults(mesh(areas=[{"id": "east", "flow_model": model}]))

    assert cause in fault.message and all(name in fault.message for name in ("b-d", "d-e", "e-c"))


def test_a_loop_may_pass_through_a_transport_area():
    assert planned(mesh(areas=[{"id": "east", "flow_model": "transport"}])).status == "optimal"


def test_reactive_power_beyond_the_rating_is_refused():
    (fault,) = faults(feeder("socp", generators=[engine(reactive_min=50, apparent_max=40)]))

    assert (fault.id, fault.field) == ("engine", "reactive_min")


def dense(count, **fields):
    names = [str(at) for at in range(count)]
    lines = [line(*ends, 0.01, 0.1) for ends in combinations(names, 2)]
    grids = [{"id": "grid", "bus": "0", "import_max": 1, "import_price": 1}]
    return mesh(buses=[{"id": name} for name in names], lines=lines, generators=[], loads=[], grids=grids, **fields)


def test_an_sdp_that_is_too_large_is_refused_with_the_horizon_that_would_fit():
    assert "even over one step" in faults(dense(40))[0].message
    assert "over a horizon of 20 at most, not 96" in faults(dense(16, horizon=96))[0].message
    assert codes(planned(dense(16), Options(horizon=96))) == {"too_large"}


def test_cliques_cover_every_line_and_none_lies_in_another():
    edges = [(at, at + step) for at in range(20) for step in (1, 5) if at + step < 20]

    found = [set(clique) for clique in cliques(edges)]

    assert all(any(set(edge) <= clique for clique in found) for edge in edges)
    assert not any(one <= other or other <= one for one, other in combinations(found, 2))
