import csv
import json

import pytest
from pytest import approx

from app.cli import main
from tests.service.harness import SITE, at, document, events, steady, until, with_battery

IMPEDANT_LINES = [{"id": "a-b", "from": "a", "to": "b", "limit": 60, "r": 0.01, "x": 0.01}]


@pytest.fixture
def planned(site):
    site.store(document(solver={"fallback": False}))
    site.forecast(demand=[80, 90, 100, 110, 120, 130, 140, 150])
    return site.run()


def test_the_areas_plan_is_served_with_its_reasons(site, planned):
    assert (planned["method"], planned["status"], planned["trigger"]) == ("accelerated-dal", "optimal", "manual")
    assert planned["power"]["grid"] == approx([20, 30, 40, 50], abs=0.05)
    points = site.json("/setpoints")
    assert (points["time"], points["valid_until"], points["unit"]) == (at(0), at(1), "kW")
    assert (points["run_id"], points["stale"], points["shed"]) == (planned["id"], False, {})
    assert points["power"] == {name: values[0] for name, values in planned["power"].items()}
    assert points["reasons"] == {name: values[0] for name, values in planned["reasons"].items()}
    assert set(points["reasons"]) == {"gen", "grid"}
    residuals = site.json(f"/runs/{planned['id']}/residuals")
    assert len(residuals["primal"]) == len(residuals["dual"]) == planned["rounds"] > 0
    assert set(residuals["ties"]) == {"a-b"}
    assert site.json("/runs/latest") == site.json("/runs")["items"][0] == planned


def test_set_points_of_later_steps_are_stale_and_then_run_out(site, planned):
    later = site.get(f"{SITE}/setpoints?at=2026-06-01T14:44:59+02:00").json()
    assert (later["time"], later["stale"], later["power"]["grid"]) == (at(2), True, planned["power"]["grid"][2])
    assert [site.get(f"{SITE}/setpoints", params={"at": at(step)}).status_code for step in (-1, 3, 4)] == [
        404,
        200,
        404,
    ]


def test_the_plan_with_the_latest_start_holds_a_step_whichever_is_newer(site, planned):
    ahead, again = site.run(start=at(2)), site.run()
    holders = [site.json("/setpoints", at=at(step))["run_id"] for step in range(6)]
    assert holders == [again["id"]] * 2 + [ahead["id"]] * 4


def test_set_points_are_filtered_by_area_and_asset(site, planned):
    assert set(site.json("/setpoints", area="west")["power"]) == {"gen"}
    assert set(site.json("/setpoints", asset="grid")["reasons"]) == {"grid"}
    assert site.json("/setpoints", area="west", asset="grid")["power"] == {}
    assert site.get(f"{SITE}/setpoints?area=north").status_code == 404
    assert site.json("/setpoints", at="", area="", asset="") == site.json("/setpoints")


def test_a_poll_gets_304_until_a_new_plan_or_step(site, planned):
    def poll(tag):
        return site.get(f"{SITE}/setpoints", headers={"If-None-Match": f'"other", W/{tag}'})

    tag = site.get(f"{SITE}/setpoints").headers["etag"]
    assert (poll(tag).status_code, poll(tag).content) == (304, b"")
    run = site.run()
    assert poll(tag).json()["run_id"] == run["id"]
    tag = poll(tag).headers["etag"]
    site.clock.advance(minutes=15)
    assert poll(tag).json()["time"] == at(1)


def test_a_run_without_wait_is_accepted_and_can_be_followed(site):
    site.store(steady())
    reply = site.post(f"{SITE}/runs")
    assert (reply.status_code, reply.json()["status"]) == (202, "queued")
    until(lambda: site.get(reply.headers["location"]).json()["status"] == "optimal")


@pytest.mark.parametrize("request_body", [{"apply": False}, {"start": at(-1)}])
def test_a_what_if_changes_no_set_point_and_no_state(site, request_body):
    site.store(with_battery())
    run = site.run(**request_body)
    assert (run["status"], run["apply"], run["applied"]) == ("optimal", False, False)
    assert site.get(f"{SITE}/setpoints").status_code == 404
    site.store(with_battery(soc_initial=0.4))
    assert site.json("/state")["soc"] == {"battery": 0.4}


def test_a_shortage_is_served_with_what_to_shed_and_why(site):
    site.store(steady(grids=[]))
    site.run()
    points = site.json("/setpoints")
    assert (points["status"], points["shed"]) == ("degraded", approx({"house": 40}, abs=0.01))
    assert (points["warnings"][0]["code"], points["warnings"][0]["binding"]) == ("unserved_load", ["a-b"])
    assert "house" in points["reasons"]


def test_a_method_that_does_not_suit_the_network_is_refused_before_anything_is_stored(site):
    network = steady(flow_model="socp", lines=IMPEDANT_LINES)
    site.store(network)
    assert "does not suit" in site.post(f"{SITE}/runs", json={"method": "dual-gradient"}).json()["detail"]
    assert site.put(SITE, json=network | {"solver": {"method": "dual-gradient"}}).status_code == 422
    assert (site.runs(), site.json("/status")["version"]) == ([], 1)


def test_set_points_carry_reactive_power_under_an_ac_model(site):
    loads = [{"id": "house", "bus": "b", "power": 100, "reactive": 20}]
    site.store(steady(flow_model="lindistflow", base_mva=1, lines=IMPEDANT_LINES, loads=loads))
    site.run()
    assert site.json("/setpoints", asset="grid")["reactive"] == approx({"grid": 20}, abs=0.01)


def test_missing_set_points_say_why(site):
    site.store(document())
    assert site.run()["status"] == "failed"
    assert "'demand'" in site.get(f"{SITE}/setpoints").json()["detail"]


def test_a_step_that_is_over_is_not_blamed_on_a_later_failure(site):
    site.store(document())
    assert site.run()["status"] == "failed"
    assert "that step is over" in site.get(f"{SITE}/setpoints", params={"at": at(-1)}).json()["detail"]


def test_runs_come_newest_first_in_pages(site):
    site.store(steady())
    ids = [site.run()["id"] for _ in range(3)]
    first = site.json("/runs", limit=2, brief=True)
    second = site.get(first["next"]).json()
    assert [run["id"] for run in first["items"] + second["items"]] == ids[::-1]
    assert second["next"] is None
    assert "power" not in second["items"][0]


def test_downloads_are_safe_in_a_spreadsheet(site):
    site.store(steady(grids=[{"id": "=1+1", "bus": "b", "import_max": 200, "import_price": 0.3}]))
    site.run()
    points = list(csv.DictReader(site.get(f"{SITE}/setpoints?format=csv").text.splitlines()))
    assert {row["asset"]: float(row["power"]) for row in points} == approx({"gen": 60, "'=1+1": 40}, abs=0.01)
    plan = list(csv.DictReader(site.get(f"{SITE}/runs/latest?format=csv").text.splitlines()))
    assert [float(row["'=1+1"]) for row in plan] == approx([40] * 4, abs=0.01)


def test_a_downloaded_run_replays_exactly_after_its_inputs_have_changed(site, planned, tmp_path, capsys):
    site.create("/holds", asset="gen", power=50, start=at(2))
    site.go_to(1)
    run = site.json("/runs/latest")
    site.forecast(demand=[5] * 8)
    site.store(steady())
    download = site.get(f"{SITE}/runs/{run['id']}/inputs")
    assert download.json()["warm_start"]
    (tmp_path / "run.json").write_bytes(download.content)
    assert main(["solve", str(tmp_path / "run.json"), "--json"]) == 0
    replay = json.loads(capsys.readouterr().out)
    assert (replay["power"], replay["rounds"], replay["cost"]) == (run["power"], run["rounds"], run["cost"])


def test_history_has_the_last_set_points_of_each_past_step_and_the_energy_and_cost_of_all(site):
    site.store(with_battery())
    site.replan()
    site.go_to(1)
    site.create("/holds", asset="gen")
    site.replan()
    site.go_to(3)
    first = site.json("/history", limit=2)
    steps = first["items"] + site.get(first["next"]).json()["items"]
    assert [step["time"] for step in steps] == [at(0), at(1), at(2)]
    assert [step["power"]["gen"] for step in steps] == approx([60, 0, 0], abs=0.01)
    costs = [15 * 888 / 3600, (15 * 3 + 27 * 897) / 3600, 6.75]  # the plans took effect 12 s and 3 s into their steps
    assert [step["cost"] for step in steps] == approx(costs, abs=1e-4)
    assert [step["energy"]["gen"] for step in steps] == approx([60 * 888 / 3600, 60 * 3 / 3600, 0], abs=1e-4)
    assert (steps[0]["load"], steps[0]["price"]["b"]) == ({"house": 100}, approx(0.3, abs=1e-3))


def test_the_stream_tells_of_each_new_run_and_resumes_where_it_broke_off(site):
    site.store(steady())
    with site.stream("GET", f"{SITE}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        chunks = stream.iter_text()
        assert events(next(chunks))[0][0] == "status"
        first = site.run()
        _, reached, told = next(event for chunk in chunks for event in events(chunk) if event[0] == "run")
    assert (told["id"], told["cost"]) == (first["id"], first["cost"])
    missed = [site.run()["id"], site.run()["id"]]
    resumed = site.get(f"{SITE}/events?seconds=0", headers={"Last-Event-ID": str(reached)})
    assert [data["id"] for kind, _, data in events(resumed.text) if kind == "run"] == missed


@pytest.mark.parametrize("part", ["residuals", "inputs"])
def test_the_latest_run_has_every_part_that_its_id_gives(site, planned, part):
    newest = site.run(start=at(1), apply=False)["id"]
    reply = site.get(f"{SITE}/runs/latest/{part}")
    assert reply.json() == site.json(f"/runs/{newest}/{part}") != site.json(f"/runs/{planned['id']}/{part}")
    assert reply.headers["content-location"] == f"{SITE}/runs/{newest}/{part}"


@pytest.mark.parametrize("part", ["", "/residuals", "/inputs"])
def test_a_run_is_named_by_its_id_or_as_the_latest(site, part):
    site.store(steady())
    assert site.get(f"{SITE}/runs/latest{part}").json()["detail"] == "network 'site' has no finished run yet"
    for wrong in ("last", -1, 2**63):
        faults = site.get(f"{SITE}/runs/{wrong}{part}").json()["errors"]
        assert [fault["message"] for fault in faults] == ["must be a run's id, or `latest`"]
