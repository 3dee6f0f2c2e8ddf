"""Kinds of asset that the page has never heard of. They are added to the service's replies on their way to it."""

import re
from urllib.parse import urlsplit

import pytest

from app.dashboard import STATIC
from tests.dashboard.screen import assert_shows, expect
from tests.service.harness import SITE, with_battery

MARKUP = "<img src=x onerror=alert(1)>"
LEVEL = {"name": "level", "label": "Level", "measure": "energy", "weight": None}
SOC = {"name": "soc", "label": "State of charge", "measure": "share", "weight": "size"}


def kind(one, role, *state):
    word = one.lower()
    return {"name": f"{word}s", "singular": word, "one": one, "many": f"{one}s", "role": role, "state": list(state)}


def add_kinds(screen, kinds, document, tables, past=None):
    """Every step gains the values of `tables`, by table and id. `past` then replaces fields of the history's items."""

    def amend(route):
        reply, path = route.fetch(), urlsplit(route.request.url).path
        body = reply.json()
        if path.endswith("/kinds"):
            body["items"] = list({item["name"]: item for item in body["items"] + kinds}.values())
        elif path == SITE:
            body |= document
        elif path.endswith("/history"):
            for item in body["items"]:
                item |= {name: item.get(name, {}) | values for name, values in tables.items()} | (past or {})
        else:
            for name, values in tables.items():
                body[name] = body.get(name, {}) | {asset: [value] * body["steps"] for asset, value in values.items()}
        route.fulfill(response=reply, json=body)

    screen.page.route(re.compile(rf"(/api/v1/kinds|{SITE}(/history|/runs/\d+)?)(\?.*)?$"), amend)


def add_tanks(screen, past=None):
    tanks = [{"id": "north", "bus": "a"}, {"id": "south", "bus": "b"}]
    tables = {"power": {"north": -7, "south": -5}, "level": {"north": 30, "south": 12}}
    add_kinds(screen, [kind("Tank", "consuming", LEVEL)], {"tanks": tanks}, tables, past)


def test_no_file_names_a_kind(site):
    names = "|".join(item["name"] for item in site.get("/api/v1/kinds").json()["items"])
    assert [file.name for file in STATIC.rglob("*.*") if re.search(rf"\b({names})\b", file.read_text())] == []


@pytest.mark.slow
def test_an_unknown_kind_is_listed_drawn_charted_and_counted(screen):
    add_tanks(screen)
    screen.show(with_battery())

    north = screen.rows()["north"]
    assert (north["kind"], north["soc"], screen.rows()["battery"]["level"]) == ("Tank", "", "")
    assert_shows(north["power"], -7)
    assert_shows(north["level"], 30, "kWh")

    expect(screen.node("bus a").locator(".glyph.consuming.active")).to_have_count(1)
    expect(screen.find("#diagram-legend")).to_contain_text("Tank")
    screen.node("bus a").locator(".body").hover()
    expect(screen.find("#tooltip")).to_contain_text(re.compile(r"north.7\.00\skW, level 30\.0\skWh"))

    assert_shows(screen.reading("Tanks"), -12, "kW")
    assert max(screen.find(".layer.consuming").evaluate_all("all => all.map(one => one.getBBox().height)")) > 0
    assert_shows(screen.reading("Tank level"), 42, "kWh")
    expect(screen.find("[data-chart=tanks-level] .curve")).to_have_attribute("d", re.compile(r"^M[\d. L]+h0$"))

    expect(screen.tile("consuming")).to_contain_text(re.compile(r"Tanks12\.0 kWdrawing · level 42\.0\skWh"))

    screen.find("#kind-filter").select_option("Tanks")
    rows = [(row["asset"], row["kind"], row["power"], row["level"]) for row in screen.downloaded("Step CSV")]
    assert rows == [("north", "tank", "-7", "30"), ("south", "tank", "-5", "12")]
    screen.button("Hold north").click()
    expect(screen.find("#hold-power")).to_contain_text("a draw is negative")


@pytest.mark.slow
def test_a_past_energy_is_converted_from_its_older_unit(screen, site):
    add_tanks(screen, past={"unit": "MW", "level": {"north": 0.02, "south": 0.005}})
    site.store(with_battery())
    site.replan()
    site.go_to(1)
    screen.open()
    screen.find("[data-chart=tanks-level] svg").hover(position={"x": 53, "y": 20})
    expect(screen.find("#tooltip h4")).to_contain_text("applied")
    assert_shows(screen.find('#tooltip dt:has([data-reading="Tank level"]) + dd').inner_text(), 25, "kWh")
    assert_shows(screen.find('#tooltip dt:has([data-reading="Stored"]) + dd').inner_text(), 77.5, "%")


@pytest.mark.slow
def test_a_run_may_lack_a_variables_table(screen):
    tanks = {"tanks": [{"id": "north", "bus": "a"}]}
    add_kinds(screen, [kind("Tank", "consuming", LEVEL)], tanks, {"power": {"north": -7}})
    screen.show(with_battery())
    assert "level" not in screen.rows()["north"]
    expect(screen.find("[data-chart=tanks-level]")).to_have_count(0)
    expect(screen.tile("consuming", ".note")).to_have_text("drawing")


@pytest.mark.slow
def test_kinds_that_share_a_role_or_a_variable_are_told_apart(screen):
    speed = {"name": "speed", "label": MARKUP, "measure": "number", "weight": None}
    add_kinds(
        screen,
        [kind("Flywheel", "stored", SOC, speed), kind("Lamp", "demand") | {"one": MARKUP}],
        {
            "flywheels": [{"id": "small", "bus": "a", "size": 1}, {"id": "large", "bus": "a", "size": 3}],
            "lamps": [{"id": "street", "bus": "b"}],
        },
        {
            "power": {"small": 8, "large": 12},
            "soc": {"small": 0.2, "large": 0.6},
            "speed": {"small": 100, "large": 300},
            "load": {"street": 20},
        },
    )
    screen.show(with_battery())

    for label, value, unit in (
        ("Batteries", 10, "kW"),
        ("Flywheels", 20, "kW"),
        ("Load", 120, "kW"),
        ("Loads", 100, "kW"),
        ("Lamps", 20, "kW"),
        ("Battery charge", 77.5, "%"),
        ("Flywheel charge", 50, "%"),
        (f"Flywheel {MARKUP}", 200, ""),
    ):
        assert_shows(screen.reading(label), value, unit)
    for selector, paint in (
        (".layer.stored", "fill"),
        (".curve.demand", "stroke"),
        ("#diagram .stored path", "stroke"),
    ):
        colours = screen.find(f"{selector}:not(.detail, .rank)").evaluate_all(
            f"all => all.map(one => getComputedStyle(one).{paint})"
        )
        assert len(set(colours)) == 2, selector
    expect(screen.find("#diagram-legend .glyph:has(.rank)")).to_have_count(2)
    expect(screen.tile("stored")).to_contain_text(re.compile(r"Batteries and flywheels30\.0 kW.*full · 50\s% full"))
    assert_shows(screen.rows()["large"]["soc"], 60, "%")
    expect(screen.find("#diagram-legend")).to_contain_text(MARKUP)
    expect(screen.find("img")).to_have_count(1)  # the logo
