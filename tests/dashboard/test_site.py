"""A site with heat and gas, peak charges and a charger. The works' figures are derived in tests/cli/test_site.py."""

import re
from datetime import UTC, datetime

import pytest

from app import demo
from dispatch import read_forecast
from dispatch.examples import CAMPUS
from dispatch.formats.networks.plain_data import plain_data
from tests.cli.test_site import SITE as WORKS
from tests.dashboard.screen import assert_shows, expect
from tests.service.harness import at


def works():
    """At the tests' noon the cable is at its limit, and the spare line is out of service."""
    text = WORKS.replace("from: 07:00, to: 08:00", "from: 12:00, to: 13:00")
    text = text.replace("start: 2026-06-01T07:00, end: 2026-06-01T09:00", "from: 11:00, to: 14:00")
    return plain_data(text) | {"name": "site"}


@pytest.mark.slow
def test_each_carrier_has_its_own_figures_and_orders_reach_the_service(screen, site):
    screen.show(works())
    for tile, value in (("load", 100), ("generation", 30), ("consuming", 20), ("import", 85), ('"carrier heat"', 80)):
        assert_shows(screen.tile(tile, ".value").inner_text(), value, "kW")
    assert_shows(screen.tile('"carrier gas"', ".value").inner_text(), 100, "kW")
    expect(screen.tile("stored", ".note")).to_have_text(re.compile(r"45\s% full"))
    expect(screen.tile("import", ".note")).to_have_text(re.compile(r"peak so far 85.0 / 85.0\skW"))
    expect(screen.tile("cost", ".note")).to_have_text(re.compile(r"^[\d.]+\sEUR is a higher peak"))
    assert re.search(r"Gives 30.0\skW to b, 50.0\skW to 1.10", screen.rows()["chp"]["reason"])

    assert_shows(screen.reading("Grid peak so far #2"), 85, "kW")
    assert_shows(screen.reading("Stored"), 45, "%")
    screen.button("Heat").click()
    for label, value, unit in (("Load", 80, "kW"), ("Converters", 80, "kW"), ("Stored", 100, "%")):
        assert_shows(screen.reading(label), value, unit)
    for selector, count in ((".link.converted", 3), (".link.congested.out", 1), (".body.carrier", 2)):
        expect(screen.find(f"#diagram {selector}")).to_have_count(count)

    screen.button("Hold a line…").click()
    screen.find("#hold-dialog [name=line]").fill("cable")
    screen.find("#hold-dialog [name=order]").select_option("cap")
    screen.button("Place hold").click()
    expect(screen.find("#hold-fault")).to_contain_text("Give a least value")
    screen.find("#hold-dialog [name=max]").fill("150")
    screen.button("Place hold").click()
    expect(screen.notice("holds")).to_contain_text(re.compile(r"Line cable is kept to at most 150.0\skW"))
    assert [(hold["asset"], hold["power"], hold["max"]) for hold in site.json("/holds")["items"]] == [
        ("cable", None, 150)
    ]

    screen.button("Add a session to car").click()
    screen.find("#session-dialog [name=energy]").fill("7")
    screen.find("#session-dialog [name=end]").fill("2026-06-01T15:00")
    screen.button("Add session").click()
    expect(screen.notice("sessions")).to_contain_text(re.compile(r"car is due 7.00\skWh by 15:00"))
    assert [(own["asset"], own["end"], own["energy"]) for own in site.json("/sessions")["items"]] == [
        ("car", at(12), 7)
    ]
    screen.button("End").click()
    expect(screen.notice("sessions")).to_be_hidden()
    assert site.json("/sessions")["items"] == []


def test_the_demo_keeps_the_campus_on_its_weekday_and_local_time(site):
    """The example's weeks lie in winter, and begin on a Monday. The tests' clock is on a Monday in summer."""
    network, path = demo.example("campus"), "/api/v1/networks/campus/forecasts"
    site.store(network.to_document(), name="campus")
    site.post(path, json={"start": at(0), "step_minutes": 15, "series": {"spot": [9]}})
    demo.refresh(site.service)
    tuesday = {"start": datetime(2026, 6, 2, 6, tzinfo=UTC).isoformat(), "end": at(80)}  # 08:00 to 10:00 in Berlin
    stored = site.get(path, params=tuesday).json()["series"]["offices"]
    weeks = read_forecast(CAMPUS / "forecast.csv", network).series["offices"].reshape(-1, 7, 96)
    assert stored in weeks[:, 1, 32:40].tolist()
