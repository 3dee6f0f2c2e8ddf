"""What the page lets a user do."""

import json
import re

import pytest

from tests.dashboard.screen import assert_shows, expect
from tests.service.harness import SITE, at, document, steady

pytestmark = pytest.mark.slow


def forecast(demand):
    return "time,demand\n" + "".join(f"{at(step)},{demand}\n" for step in range(4))


def test_an_empty_service_leads_from_two_uploads_to_a_plan(screen, site):
    screen.open()
    expect(screen.find("#empty").get_by_text("Add a network.")).to_be_visible()

    screen.drop("anything.json", json.dumps(document()))
    expect(screen.find("#understood")).to_contain_text(re.compile("site, which is new.*2 buses, 1 line.*demand"))
    assert site.get("/api/v1/networks").json()["items"] == []
    screen.confirm_upload()

    screen.button("Upload a forecast…").click()
    file = {"name": "load.csv", "mimeType": "text/csv", "buffer": forecast(110).encode()}
    screen.find("#upload-dialog [type=file]").set_input_files(file)
    expect(screen.find("#understood")).to_contain_text(re.compile("demand.*12:00 to .*13:00.*4 of 15 min"))
    assert site.json("/forecasts")["series"] == {}
    screen.confirm_upload()

    expect(screen.tile("status")).to_contain_text("Optimal")
    assert_shows(screen.rows()["grid"]["power"], 50)


def test_upload_run_and_see_the_new_plan(screen, site):
    site.store(document())
    site.forecast(demand=[100] * 4)
    screen.show(document())
    screen.button("Pause").click()
    expect(screen.notice("paused")).to_be_visible()

    screen.drop("load.csv", forecast(0.175))
    expect(screen.button("Confirm")).to_be_enabled()
    screen.find("#upload-dialog summary").click()
    screen.find("#upload-options [name=unit]").select_option("MW")
    screen.confirm_upload()
    expect(screen.notice("outdated")).to_be_visible()
    assert_shows(screen.tile("load", ".value").inner_text(), 100, "kW")

    screen.button("Run now").click()
    expect(screen.find("#toast")).to_contain_text("has been started")
    site.settle()
    expect(screen.tile("status")).to_contain_text(f"run {site.runs(trigger='manual')[0]['id']}")
    assert_shows(screen.tile("load", ".value").inner_text(), 175, "kW")
    assert_shows(screen.rows()["grid"]["power"], 115)

    screen.notice("paused").get_by_role("button").click()
    expect(screen.notice("paused")).to_be_hidden()
    assert not site.json("/status")["paused"]


def test_a_bad_file_lists_every_fault_and_cannot_be_confirmed(screen):
    screen.show(steady())
    screen.allow("status of 422")
    screen.drop("site.json", json.dumps(steady(generators=[{"id": "gen", "bus": "nowhere", "max": 1, "mni": 0}])))
    expect(screen.find("#understood .fault")).to_contain_text("nowhere")
    expect(screen.find("#understood .fault")).to_contain_text("mni")
    expect(screen.button("Confirm")).to_be_disabled()


def test_an_asset_is_held_and_released(screen, site):
    screen.show(steady(timezone="Europe/Berlin"))
    screen.button("Hold gen").click()
    screen.find("#hold-dialog [name=order]").select_option("value")
    screen.find("#hold-dialog [name=power]").fill("25")
    screen.find("#hold-dialog [name=end]").fill("2026-06-01T14:30")
    screen.button("Place hold").click()
    expect(screen.notice("holds")).to_contain_text(re.compile(r"gen is held at 25.0\skW until 14:30"))
    assert site.json("/holds")["items"][0]["end"] == at(2)
    site.replan()
    expect(screen.tile("generation", ".value")).to_have_text("25.0 kW")
    screen.button("Release").click()
    expect(screen.notice("holds")).to_be_hidden()
    assert site.json("/holds")["items"] == []


def test_signing_in_shows_only_what_the_role_may_do(screen, site):
    site.store(steady())
    site.replan()
    keys = {role: site.key(role) for role in ("viewer", "forecaster", "operator")}
    screen.open()
    expect(screen.find("#sign-in")).to_be_visible()
    expect(screen.find("#board")).to_be_hidden()
    actions = ["Upload…", "Run now", "Pause", "Hold gen"]
    for role, allowed in (("operator", actions), ("viewer", []), ("forecaster", actions[:1])):
        screen.sign_in(keys[role])
        expect(screen.tile("status")).to_contain_text("Optimal")
        expect(screen.find("#board")).to_be_visible()
        assert [name for name in actions if screen.button(name).is_visible()] == allowed
        screen.page.reload()
        screen.button(f"Sign out ({role})").click()
        expect(screen.find("#board")).to_be_hidden()
        assert screen.page.evaluate("sessionStorage.length + localStorage.length") == 0
    assert screen.errors() == []

    screen.allow("status of 401")
    screen.sign_in({"Authorization": "Bearer wrong"})
    expect(screen.find("#refusal")).to_have_text("The key is unknown or revoked.")


def test_networks_are_switched_and_a_deleted_one_gives_way(screen, site):
    site.store(steady(unit="MW"), name="works")
    screen.show(steady())
    screen.find("#networks").select_option("works")
    expect(screen.tile("load", ".value")).to_have_text("100.0 MW")
    screen.page.reload()
    expect(screen.tile("load", ".value")).to_have_text("100.0 MW")
    screen.allow("status of 404")
    site.delete("/api/v1/networks/works")
    expect(screen.tile("load", ".value")).to_have_text("100.0 kW")


def test_the_reference_lists_every_operation_and_sends_requests(screen, site):
    site.store(steady())
    paths = site.get("/openapi.json").json()["paths"]
    key = site.key("operator")
    screen.open("/docs#place_hold")
    expect(screen.find(".operation")).to_have_count(sum(map(len, paths.values())))

    form = screen.find("#place_hold form")
    screen.find("#key").fill(key["Authorization"].removeprefix("Bearer "))
    form.locator("[name=name]").fill("site")
    form.get_by_label("Body").fill('{"asset": "gen"}')
    form.get_by_role("button", name="Send").click()
    expect(form.locator(".status")).to_contain_text("201")
    expect(form.locator(".reply")).to_contain_text('"asset": "gen"')
    assert site.get(f"{SITE}/holds", headers=key).json()["items"][0]["asset"] == "gen"

    for _ in range(4):  # each level of folds is built when it opens
        screen.find("details").evaluate_all("all => all.forEach(fold => fold.open = true)")
    expect(screen.find("#get_network")).to_contain_text("soc_initial")
