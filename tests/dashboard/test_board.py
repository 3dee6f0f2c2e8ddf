"""What the page shows."""

import re

import pytest

from app import demo
from tests.dashboard.screen import TABLET, assert_shows, expect
from tests.service.harness import SITE, steady, with_battery

pytestmark = pytest.mark.slow

EXAMPLE = "/api/v1/networks/pge69"
MARKUP = "<img src=x onerror=alert(1)>"


def total(points, *prefixes):
    return sum(power for name, power in points["power"].items() if name.startswith(prefixes))


def assert_table_equals(screen, points):
    rows = screen.rows()
    assert rows.keys() == points["power"].keys()
    for name, row in rows.items():
        assert_shows(row["power"], points["power"][name])
        assert row["reason"].lower() == points["reasons"][name]["text"].lower()
    for name, soc in points["soc"].items():
        assert_shows(rows[name]["soc"], 100 * soc, "%")
    assert_shows(screen.reading("Load"), sum(points["load"].values()), "kW")
    assert_shows(screen.reading("Generators"), total(points, "dg"), "kW")
    assert_shows(screen.reading("Stored"), 100 * sum(points["soc"].values()) / len(points["soc"]), "%")
    assert_shows(screen.reading("Mean"), sum(points["price"].values()) / len(points["price"]), "USD/kWh")


def test_the_examples_numbers_equal_the_apis(screen, site):
    demo.seed(site.service, 2)
    points, run = site.get(f"{EXAMPLE}/setpoints").json(), site.get(f"{EXAMPLE}/runs/latest").json()
    screen.open()

    expect(screen.tile("status")).to_contain_text(re.compile(rf"run {run['id']}.*Optimal.*8 areas agreed"))
    expect(screen.tile("next")).to_contain_text(re.compile(r"13 min \d+ s.*12:15"))
    for tile, value, unit in (
        ("load", sum(points["load"].values()), "kW"),
        ("generation", total(points, "dg", "pv"), "kW"),
        ("stored", total(points, "battery"), "kW"),
        ("import", points["power"]["grid"], "kW"),
        ("cost", points["cost"], "USD"),
    ):
        assert_shows(screen.tile(tile, ".value").inner_text(), value, unit)
    assert_shows(screen.tile("cost", ".note").inner_text(), run["cost"], "USD")
    assert_table_equals(screen, points)

    full = [line for line in demo.example().lines if abs(run["flow"][line.id][0]) >= 0.999 * line.limit]
    assert 0 < len(full) == screen.find(".link.congested").count()
    screen.node("bus 61").locator(".body").hover()
    assert_shows(screen.find("#tooltip dd").first.inner_text(), points["price"]["61"], "USD/kWh")

    residuals = site.get(f"{EXAMPLE}/runs/{run['id']}/residuals").json()
    assert_shows(screen.find('[data-reading="Flow gap"] b').inner_text(), residuals["primal"][-1], "kW")
    assert screen.find("#residuals path.primal").get_attribute("d").count("L") == len(residuals["primal"]) - 1
    assert len(residuals["ties"]) == screen.find("#ties li").count() == 7
    for tie, mismatch in residuals["ties"].items():
        assert_shows(screen.find(f'#ties [data-key="{tie}"] ~ .number').inner_text(), mismatch, "kW")

    past = site.get(f"{EXAMPLE}/history").json()["items"][0]
    screen.find("[data-chart=supply] svg").hover(position={"x": 53, "y": 100})
    expect(screen.find("#tooltip h4")).to_have_text("11:30\N{EN DASH}11:45 UTC applied")
    assert_shows(screen.find("#tooltip dd").first.inner_text(), sum(past["load"].values()), "kW")

    screen.find("#step").fill("30")
    expect(screen.find("#step-time")).to_contain_text("19:30")
    assert_table_equals(screen, site.get(f"{EXAMPLE}/setpoints", params={"at": "2026-06-01T19:30Z"}).json())
    assert_shows(screen.tile("load", ".value").inner_text(), sum(points["load"].values()), "kW")

    screen.page.set_viewport_size(TABLET)
    assert screen.page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"]


def test_a_shortage_shows_its_cause(screen):
    screen.show(steady(loads=[{"id": "house", "bus": "b", "power": 300}]))
    banner = screen.notice("unserved_load")
    expect(banner).to_contain_text(re.compile(r"Up to 40.0\skW of load cannot be served.*house.*a-b \(line limit\)"))
    expect(screen.tile("status")).to_contain_text("Degraded")
    assert_shows(screen.tile("load", ".note").inner_text(), 40, "kW not served")
    assert_shows(screen.reading("Not served"), 40, "kW")
    assert next(iter(screen.rows().values()))["power"] == "drop 40.0"
    expect(screen.find(".link.congested")).to_have_count(1)
    banner.get_by_role("button", name="Show").click()
    expect(screen.node("bus b").locator(".marked ~ .short").first).to_be_visible()


def test_a_load_that_is_dropped_at_its_price_is_no_alarm(screen):
    screen.show(steady(loads=[{"id": "house", "bus": "b", "power": 100, "shed_price": 0.2}]))
    assert_shows(screen.tile("load", ".note").inner_text(), 40, "kW dropped")
    expect(screen.find(".alarm, .body.short")).to_have_count(0)


def test_names_stay_text_everywhere(screen, site):
    bus, area, formula = f"bus {MARKUP}", f"area {MARKUP}", "=1+1"
    network = steady(
        currency=MARKUP,
        solver={},
        buses=[{"id": "constructor", "area": "__proto__"}, {"id": bus, "area": area}],
        lines=[{"id": f"line {MARKUP}", "from": "constructor", "to": bus, "limit": 60}],
        generators=[{"id": MARKUP, "bus": "constructor", "max": 100, "cost": {"linear": 0.1}}],
        grids=[{"id": formula, "bus": bus, "import_max": 10, "import_price": 0.3}],
        loads=[{"id": f"load {MARKUP}", "bus": bus, "power": 100}, {"id": "toString", "bus": bus, "power": 0}],
    )
    site.store(network, name=MARKUP)
    site.replan()
    screen.open()
    expect(screen.notice("unserved_load")).to_contain_text(f"load {MARKUP}")
    expect(screen.find("#networks")).to_have_text(MARKUP)
    assert screen.rows()[MARKUP]["area"] == "__proto__"
    expect(screen.find("#diagram .source").first).to_contain_text("<img")
    expect(screen.find("[data-chart=price] h3")).to_contain_text(f"{MARKUP}/kWh")
    expect(screen.find("#ties")).to_contain_text(f"line {MARKUP}")
    screen.node("bus constructor").locator(".body").hover()
    expect(screen.find("#tooltip")).to_contain_text(MARKUP)
    screen.node(f"area {area}").click()
    expect(screen.find("#trail")).to_contain_text(area)
    assert {row["asset"] for row in screen.downloaded("Step CSV")} == {MARKUP, f"'{formula}", f"load {MARKUP}"}
    screen.button(f"Hold {MARKUP}").click()
    expect(screen.find("#hold-title")).to_have_text(f"Hold {MARKUP}")
    expect(screen.find("img")).to_have_count(1)  # the logo


def test_set_points_are_filtered_and_downloaded(screen, site):
    screen.show(with_battery())
    screen.find("#area-filter").select_option("east")
    assert list(screen.rows()) == ["grid", "battery"]
    screen.find("#kind-filter").select_option("Batteries")
    [row] = screen.downloaded("Step CSV")
    points = site.json("/setpoints")
    assert (row["asset"], row["time"], row["unit"]) == ("battery", points["time"], "kW")
    assert (float(row["power"]), row["reason"]) == (points["power"]["battery"], points["reasons"]["battery"]["text"])
    assert len(screen.downloaded("Plan CSV")) == len(site.get(f"{SITE}/runs/latest?format=csv").text.splitlines()) - 1


def test_times_are_in_the_networks_zone(screen):
    screen.show(steady(timezone="Asia/Kathmandu"))
    expect(screen.find("#clock")).to_contain_text(re.compile(r"17:4\d:\d\d.*Asia/Kathmandu"))
    expect(screen.find("#step-time")).to_contain_text("17:45\N{EN DASH}18:00")
    expect(screen.find("[data-chart=price] .axis.x")).to_contain_text("18:15")


def test_voltages_reactive_power_and_losses_are_shown(screen, site):
    screen.show(
        steady(
            flow_model="socp",
            base_mva=1,
            buses=[{"id": "a", "v_min": 0.9, "v_max": 1.1}, {"id": "b", "v_min": 1, "v_max": 1}],
            lines=[{"id": "a-b", "from": "a", "to": "b", "r": 0.3, "x": 0.2}],
            loads=[{"id": "house", "bus": "a", "power": 200, "reactive": 50}],
        )
    )
    run = site.json("/runs/latest")
    low = run["voltage"]["a"][0]
    assert low < 0.99
    assert_shows(screen.reading("Voltage"), low, "to 1.00")
    assert_shows(screen.reading("Losses"), run["losses"][0], "kW")
    assert_shows(screen.rows()["grid"]["reactive"], run["reactive"]["grid"][0])
    screen.button("Voltage").click()
    assert_shows(screen.node("bus a").locator(".figure").first.text_content(), low, "p.u.")


def test_a_stale_plan_a_failed_run_and_no_plan_cannot_be_missed(screen, site):
    screen.show(steady())
    site.store(steady(loads=[{"id": "house", "bus": "b", "power": {"series": "demand"}}]))
    site.replan()
    expect(screen.page.get_by_role("alert").filter(has_text="failed")).to_contain_text("demand")
    expect(screen.tile("status")).to_contain_text("Last run failed")
    site.go_to(1)
    expect(screen.notice("stale")).to_contain_text("made for 12:00, and its set points run out at 13:00")
    expect(screen.tile("status")).to_contain_text("Stale")
    site.go_to(4)
    expect(screen.notice("no-plan")).to_be_visible()
    expect(screen.page).to_have_title(re.compile("failed"))
    assert screen.rows() == {}
    expect(screen.tile("load", ".value")).to_have_text("\N{EN DASH}")


def test_a_lost_connection_cannot_be_missed_and_heals(screen):
    screen.show(steady())
    screen.allow("net::ERR")
    screen.page.context.set_offline(True)
    expect(screen.notice("lost")).to_contain_text("Nothing here is newer than 12:0")
    expect(screen.tile("status")).to_contain_text("Unknown")
    screen.page.context.set_offline(False)
    expect(screen.tile("status")).to_contain_text("Optimal")
    expect(screen.notice("lost")).to_be_hidden()


def test_a_service_that_hangs_counts_as_lost(screen):
    screen.show(steady())
    held = []
    screen.page.route("**/status", lambda route: held.append(route))
    expect(screen.notice("lost")).to_contain_text("does not answer")
    for route in held:
        route.abort()
    screen.allow("net::ERR")


def test_runs_are_stepped_through_while_the_tiles_stay_live(screen, site):
    site.store(steady())
    site.replan()
    screen.show(steady(loads=[{"id": "house", "bus": "b", "power": 130}]))
    screen.button("\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK} Older").click()
    expect(screen.notice("picked")).to_contain_text(f"run {site.runs()[-2]['id']}")
    assert_shows(screen.rows()["grid"]["power"], 40)
    assert_shows(screen.tile("import", ".value").inner_text(), 70, "kW")
    screen.button("Back to the plan in force").click()
    expect(screen.notice("picked")).to_be_hidden()
    assert_shows(screen.rows()["grid"]["power"], 70)
