import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from app.store import networks
from tests.service.harness import SITE, document, steady, with_battery

CASE = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 40 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 10 -10 1 100 1 80 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0];
"""


def test_each_put_is_a_new_version_and_old_ones_stay_readable(site):
    first, second = site.put(SITE, json=document()), site.put(SITE, json=document(horizon=2))
    assert (first.status_code, first.headers["location"], first.json()["version"]) == (201, SITE, 1)
    assert (second.status_code, second.json()["version"], second.json()["series"]) == (200, 2, ["demand"])
    assert site.json("") == document(horizon=2)
    assert site.json("", version=1) == document()
    assert site.get(SITE).headers["tieline-version"] == "2"
    assert [item["version"] for item in site.json("/versions")["items"]] == [2, 1]


def test_an_invalid_document_gets_all_its_faults_and_the_stored_version_stays(site):
    site.store(document())
    generators = [{"id": "g1", "bus": "nowhere", "max": 5}, {"id": "g2", "bus": "a", "max": 5, "rmap": 1}]
    reply = site.put(SITE, json=document(generators=generators, step_minutes=7))
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    places = {(fault["id"], fault["field"]) for fault in reply.json()["errors"]}
    assert places == {("g1", "bus"), ("g2", "rmap"), (None, "step_minutes")}
    assert site.json("") == document()


def test_a_dry_run_stores_nothing_and_a_mistyped_one_is_refused(site):
    assert site.store(document(), dry_run=True)["buses"] == 2
    refusal = site.put(SITE, json=document(), params={"dryrun": True})
    assert (refusal.status_code, "did you mean 'dry_run'" in refusal.text) == (422, True)
    assert site.get(SITE).status_code == 404


def test_yaml_is_taken_as_a_form_and_named_by_the_path(site):
    assert site.put(SITE, files={"file": yaml.safe_dump(document(name="other")).encode("utf-16")}).status_code == 201
    assert site.json("") == document()


def test_a_matpower_case_is_imported_and_planned(site):
    assert site.put(SITE, content=CASE, params={"areas": 2}).json()["areas"] == 2
    assert site.run(method="central")["cost"] == pytest.approx(800 * 3590 / 3600)  # 10 s of its hour are over


def test_deleting_a_network_leaves_only_its_journal(site):
    site.store(with_battery())
    site.create("/measurements", soc={"battery": 0.3})
    site.run()
    assert site.delete(SITE).status_code == 204
    assert site.get("/api/v1/networks").json()["items"] == []
    assert site.json("/journal")["items"][0]["action"] == "delete_network"
    assert site.store(with_battery())["version"] == 1
    assert (site.runs(), site.json("/state")["soc"]) == ([], {"battery": 0.8})
    assert site.get(f"{SITE}/setpoints").status_code == 404


def test_a_name_stays_text_in_paths_headers_and_metrics(site):
    name, path = 'Süd "1"; <b>', "/api/v1/networks/S%C3%BCd%20%221%22%3B%20%3Cb%3E"
    assert site.put(path, json=steady()).headers["location"] == path
    assert site.post(f"{path}/runs?wait=true").json()["network"] == name
    download = site.get(f"{path}/setpoints?format=csv").headers["content-disposition"]
    assert download == 'attachment; filename="S_d_1_b_-setpoints-20260601T1200Z.csv"'
    assert 'tieline_paused{network="Süd \\"1\\"; <b>"} 0.0' in site.get("/metrics").text


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("", "[" * 100_000),
        ("", '{"a":' * 50_000),
        ("", json.dumps(document(horizon=10**6))),
        ("", ""),
        ("%00", json.dumps(document())),
        ("/forecasts", '{"series":' + "[" * 100_000),
        ("/measurements", '{"soc":' + "[" * 100_000),
        ("/measurements", '{"power": {"gen": NaN}}'),
        ("/measurements", '{"power": {"gen": 1e999}}'),
        ("/measurements", '{"power": {"gen": true}}'),
        ("/measurements", '{"power": {"\\ud800": 1}}'),
        ("/measurements", '{"power": {"gen": 1}, "time": "0001-01-01T00:00:00+14:00"}'),
        ("/runs", '{"start": 1780000000}'),
        ("/runs", '{"method": "magic"}'),
        ("/runs", '{"aply": false}'),
        ("/holds", '{"asset": "gen", "note": "\\u0000"}'),
    ],
    ids=lambda text: text[:24],
)
def test_bad_input_is_a_problem_and_stores_nothing(site, path, body):
    site.store(document())
    reply = site.request("POST" if path.startswith("/") else "PUT", SITE + path, content=body)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert len(site.json("/journal")["items"]) == 1


def test_a_body_past_the_limit_is_refused_whether_or_not_it_states_its_length(make_site):
    site = make_site(max_body_mib=1)
    large = b" " * 2**20 + json.dumps(document()).encode()
    assert site.put(SITE, content=large).status_code == 413
    assert site.put(SITE, content=iter([large])).status_code == 413
    assert site.post(f"{SITE}/measurements", content=large).status_code == 413


def test_unknown_paths_and_methods_are_problems_too(site):
    assert site.get("/api/v1/nothing").headers["content-type"] == "application/problem+json"
    reply = site.patch(SITE)
    assert (reply.status_code, reply.headers["allow"]) == (405, "DELETE, GET, PUT")


def test_storing_a_battery_with_no_end_condition_says_that_it_will_be_emptied(site):
    (warning,) = site.store(with_battery())["warnings"]
    assert (warning["code"], warning["subjects"]) == ("no_end_condition", ["battery"])
    assert "battery will be emptied" in warning["message"]
    assert site.store(with_battery(soc_final=0.5))["warnings"] == []


def test_a_dry_run_says_which_fields_the_flow_model_ignores(site):
    (warning,) = site.store(with_battery(soc_final=0.5, apparent_max=8), dry_run=True)["warnings"]
    assert warning["message"] == "the transport flow model ignores `apparent_max` of storage 'battery'"


@pytest.mark.parametrize("name", ["%2E", "%2E%2E"])
@pytest.mark.parametrize("dry_run", [False, True])
def test_a_name_that_no_url_can_hold_is_refused(site, name, dry_run):
    reply = site.put(f"/api/v1/networks/{name}", json=steady(), params={"dry_run": dry_run})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, "name")
    assert site.get("/api/v1/networks").json()["items"] == []


def test_a_network_that_has_such_a_name_already_still_works(site, monkeypatch):
    path = "/api/v1/networks/%2E%2E"
    with monkeypatch.context() as earlier:
        earlier.setattr(networks, "check_new_name", lambda name: None)
        site.put(path, json=steady())
    assert site.put(path, json=steady(horizon=2)).json()["version"] == 2
    assert site.post(f"{path}/runs?wait=true").json()["status"] == "optimal"
    assert site.delete(path).status_code == 204


def test_an_edit_of_a_version_that_was_replaced_is_refused(site):
    site.store(document())
    seen = site.get(SITE).headers["etag"]
    assert site.put(SITE, json=document(horizon=2), headers={"If-Match": f'"other", {seen}'}).status_code == 200
    for method, query in (("PUT", ""), ("PUT", "?dry_run=true"), ("DELETE", "")):
        reply = site.request(method, SITE + query, json=document(horizon=3), headers={"If-Match": seen})
        assert (reply.status_code, reply.headers["content-type"]) == (412, "application/problem+json")
    assert site.json("") == document(horizon=2)
    present = site.get(SITE).headers["etag"]
    assert site.delete(SITE, headers={"If-Match": f"W/{present}"}).status_code == 412
    assert site.delete(SITE, headers={"If-Match": present}).status_code == 204


def test_of_edits_of_one_version_at_once_only_one_is_stored(site):
    site.store(document())
    headers = {"If-Match": site.get(SITE).headers["etag"]}
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda steps: site.put(SITE, json=document(horizon=steps), headers=headers), range(5, 9))
    assert sorted(reply.status_code for reply in replies) == [200, 412, 412, 412]


def test_a_star_asks_that_the_network_exists_or_that_it_does_not(site):
    def status(header):
        return site.put(SITE, json=document(), headers={header: "*"}).status_code

    assert (status("If-Match"), site.get(SITE).status_code) == (412, 404)
    assert [status("If-None-Match"), status("If-None-Match"), status("If-Match")] == [201, 412, 200]


def test_a_condition_that_a_route_cannot_check_is_never_ignored(site):
    site.store(document())
    path = f"{SITE}/holds/{site.create('/holds', asset='gen')['id']}"
    assert site.delete(path, headers={"If-Match": '"any"'}).status_code == 412
    assert len(site.json("/holds")["items"]) == 1
    assert site.delete(path, headers={"If-Match": "*"}).status_code == 204
