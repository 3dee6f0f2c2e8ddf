import copy
import json
import random
import re
import sys
from pathlib import Path

import pytest

from dispatch import InputError, LimitError, Network, parse_network
from dispatch.assets import KINDS
from dispatch.assets.base import commitment
from dispatch.fields import Part
from dispatch.formats.networks import import_network
from dispatch.network import parts
from tests.networks.samples import document

MANUAL = Path(__file__).parents[2] / "docs" / "network.md"
BATTERY = {"id": "battery", "bus": "north", "capacity": 10, "charge_max": 5, "discharge_max": 5}
GRID = {"id": "grid", "bus": "north", "import_max": 5, "import_price": {"series": "price"}}


def faults(data):
    with pytest.raises(InputError) as caught:
        parse_network(data)
    return {(fault.object, fault.id, fault.field): fault.message for fault in caught.value.faults}


def generator(**changes):
    return document(generators=[{"id": "diesel", "bus": "north", "max": 100} | changes])


def test_all_faults_come_together_each_with_its_id_and_field():
    found = faults(
        document(
            unit="kw",
            step_minutes=7,
            timezone="Mars/Olympus",
            flow_model="dc",
            generators=[{"id": "diesel", "bus": "nort", "min": 9, "max": 1, "rampe": 2}, {"bus": "north", "max": "x"}],
            storage=[BATTERY | {"id": "hall", "soc_initial": 50, "soc_min": 0.9, "soc_max": 0.2}],
        )
    )
    assert set(found) == {
        ("network", None, "unit"),
        ("network", None, "step_minutes"),
        ("network", None, "timezone"),
        ("lines", "cable", "x"),
        ("generators", "diesel", "bus"),
        ("generators", "diesel", "min"),
        ("generators", "diesel", "rampe"),
        ("generators", "#2", "id"),
        ("generators", "#2", "max"),
        ("storage", "hall", "soc_initial"),
        ("storage", "hall", "soc_min"),
        ("loads", "hall", "id"),
    }


def test_an_object_with_no_id_is_named_by_its_place_in_every_fault():
    found = faults(document(loads=[{"bus": "nowhere", "power": 1}]))
    assert set(found) == {("loads", "#1", "id"), ("loads", "#1", "bus")}


@pytest.mark.parametrize(
    ("data", "suggestion"),
    [
        (document(horizont=4), "horizon"),
        (document(batteries=[]), "storage"),
        (document(solver={"methd": "central"}), "method"),
        (document(lines=[{"id": "l", "from": "north", "to": "south", "Limit": 1}]), "limit"),
        (document(lines=[{"id": "l", "from": "north", "to": "south", "reactance": 1}]), "x"),
        (generator(cost={"point": []}), "points"),
        (generator(max={"series": "s", "scal": 2}), "scale"),
        (generator(bus="NORTH "), "north"),
        (generator(bus="sooth"), "south"),
    ],
)
def test_a_wrong_name_draws_the_nearest_right_one(data, suggestion):
    (message,) = faults(data).values()
    assert message.endswith(f"did you mean '{suggestion}'?")


@pytest.mark.parametrize(
    ("data", "field", "message"),
    [
        (generator(max=True), "max", "not true"),
        (generator(max=float("nan")), "max", "finite"),
        (generator(max=1e16), "max", "within"),
        (generator(max=10**5000), "max", "number"),
        (generator(max={"scale": 2}), "max.series", "required"),
        (generator(ramp=-1), "ramp", "0"),
        (generator(id=""), "id", "empty"),
        (generator(id="a\x1b[2J"), "id", "control"),
        (generator(id="a\x9b"), "id", "control"),
        (generator(id="x" * 201), "id", "200"),
        (generator(cost={"quadratic": -1}), "cost.quadratic", "0"),
        (generator(cost={"points": [[0, 0]]}), "cost.points", "two points"),
        (generator(cost={"points": [[0, 0], [0, 1]]}), "cost.points", "rise"),
        (generator(cost={"points": [[0, 0], [1, 5], [2, 6]]}), "cost.points", "convex"),
        (generator(cost={"points": [[0, 0], [1, 5]], "linear": 1}), "cost.points", "instead"),
        (generator(reactive_min=2, reactive_max=1), "reactive_min", "above"),
        (document(storage=[BATTERY | {"capacity": 0}]), "capacity", "0"),
        (document(storage=[BATTERY | {"charge_efficiency": 95}]), "charge_efficiency", "1"),
        (document(storage=[BATTERY | {"cost": {"linear": -1}}]), "cost.linear", "wear"),
        (document(grids=[GRID | {"export_max": -5}]), "export_max", "negative"),
        (document(lines=[{"id": "l", "from": "north", "to": "north"}]), "to", "itself"),
        (document(buses=[{"id": "north", "area": "a"}, {"id": "south"}]), "area", "other buses"),
        (document(areas=[{"id": "west"}]), "id", "no bus names"),
        (document(buses=[]), "buses", "at least one"),
        (document(buses=None), "buses", "required"),
        (document(loads={"hall": {}}), "loads", "must be a list"),
        (document(loads=["hall"]), None, "must be an object"),
        (document(horizon=1.5), "horizon", "whole number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_mistake_is_one_fault(data, field, message):
    (((_, _, found_field), found),) = faults(data).items()
    assert found_field == field
    assert message in found


def test_rounding_on_a_flat_cost_is_not_taken_for_a_dent():
    points = [[0, 0.1 + 0.2], [1, 0.1 + 0.2], [2, 0.3], [3, 5]]
    assert len(parse_network(generator(cost={"points": points})).generators[0].cost.points) == 4


def test_a_network_cannot_be_built_unchecked():
    with pytest.raises(ValueError, match="there is no bus 'east'"):
        Network(**generator(bus="east"))


def test_a_network_gives_back_the_document_as_its_author_wrote_it():
    data = document(storage=[BATTERY], grids=[GRID])
    assert parse_network(data).to_document() == data


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"buses": [{}] * 100_001}, "limit is 100,000"),
        ({"loads": [{}] * 500_000}, "limit is 500,000"),
        ({"horizon": 3001}, "limit is 3,000"),
        ({"horizon": 3000, "loads": [{}] * 2000}, "shorten the horizon"),
    ],
)
def test_a_network_past_a_limit_is_refused_before_its_objects_are_checked(changes, message):
    with pytest.raises(LimitError, match=message):
        parse_network(document(**changes))


def test_a_flood_of_faults_is_cut_short():
    with pytest.raises(InputError, match="1,000 faults or more") as caught:
        parse_network(document(horizon=1, loads=[{}] * 400_000))
    assert len(caught.value.faults) == 1000


@pytest.mark.parametrize("flow_model", ["transport", "dc", "socp"])
def test_any_value_in_any_place_gives_a_network_or_printable_faults(flow_model):
    rng = random.Random(7)
    sound = document(flow_model=flow_model, storage=[BATTERY], grids=[GRID], solver={"method": "central"})
    sound["lines"][0] |= {"r": 0.1, "x": 0.1}
    sound["generators"][0]["cost"] = {"points": [[0, 0], [1, 1]]}
    junk = [None, True, -1, 0, 1e308, "", "north", "\ud800", [], [[]], {}, {"\ud800": 1}, {1: 2}, {"series": []}]
    refused = 0
    for _ in range(300):
        data = copy.deepcopy(sound)
        for _ in range(rng.randint(1, 3)):
            holder, key = data, rng.choice(list(data))
            while isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.85:
                holder = holder[key]
                key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            holder[key] = copy.deepcopy(rng.choice(junk))
        try:
            json.dumps(parse_network(data).to_document(), allow_nan=False)
        except InputError as error:
            refused += bool(error.faults and str(error).encode())
    assert refused > 250


def test_the_manual_lists_every_field():
    rows = "".join(re.findall(r"^\| `.*?\|", MANUAL.read_text(encoding="utf-8"), re.MULTILINE))
    modules = [parts, commitment, *(sys.modules[kind.asset.__module__] for kind in KINDS.values())]
    found = (value for module in modules for value in vars(module).values())
    models = [model for model in found if isinstance(model, type) and issubclass(model, Part)]
    fields = {
        field.alias or name
        for model in models
        if model is not parts.Solver
        for name, field in model.model_fields.items()
    }
    assert {field for field in fields if f"`{field}`" not in rows} == set()


def test_the_manuals_example_is_a_valid_network():
    example = re.search(r"```yaml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert import_network(example.encode()).network.name == "campus"
