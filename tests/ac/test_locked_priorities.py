"""Bad days on which the priorities, once locked, leave the areas very little room."""

from pytest import approx

from tests.ac.networks import BY_AREAS, codes, feeder, grid, load, planned


def test_areas_agree_on_a_shortage_beside_a_battery_under_its_floor():
    battery = {"charge_max": 50, "discharge_max": 50}
    low = {"id": "low", "bus": "c", "capacity": 40, "soc_initial": 0.05, "soc_min": 0.2, "charge_efficiency": 0.9}
    document = feeder(
        "lindistflow",
        horizon=2,
        grids=[grid(import_max=0, export_max=100, export_price=0.05)],
        storage=[battery | low, battery | {"id": "full", "bus": "a", "capacity": 300, "apparent_max": 45}],
        loads=[load(90, 20, id="flexible", bus="a", shed_price=20), load(90, bus="a")],
    )

    result = planned(document, BY_AREAS)

    assert codes(result) == {"unserved_load", "soc_out_of_bounds"}
    assert result.unserved["load"] == approx([45, 45], abs=0.02)
    assert result.rounds < 2000
