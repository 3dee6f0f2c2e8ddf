import json
import logging
import re

import pytest
from sqlalchemy import select

from app import server
from app.cli import main
from app.logs import Formatter
from app.service import open_service
from app.settings import Settings
from app.store.tables import KeyRow
from dispatch import InputError
from tests.service.harness import SITE, steady

PUBLIC = {"/healthz", "/readyz"}
FORECASTERS = {("post", "forecasts"), ("post", "measurements")}
FIRST_KEY = "a-key-that-is-long-enough"


def operations(site):
    """Every guarded operation of the OpenAPI schema, as a request that a viewer or a forecaster may be refused."""
    paths = site.get("/openapi.json").json()["paths"]
    found = [(method, path) for path, item in paths.items() for method in item if path not in PUBLIC]
    assert len(found) > 25
    return [(method, path.format(name="site", id=1) + "?seconds=0" * path.endswith("events")) for method, path in found]


def test_once_a_key_exists_every_route_needs_one(site):
    site.store(steady())
    site.key("viewer")
    for method, path in operations(site):
        for headers in ({}, {"Authorization": "Bearer tl_wrong"}):
            reply = site.request(method, path, headers=headers)
            assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer"), (method, path)
    assert site.get("/healthz").status_code == 200


def test_no_route_hides_from_the_schema(site):
    hidden = [route.path for route in site.app.routes if not getattr(route, "include_in_schema", False)]
    assert not [path for path in hidden if path.startswith(("/api", "/metrics"))]


@pytest.mark.parametrize("role", ["viewer", "forecaster", "operator"])
def test_each_role_may_do_just_its_part(site, role):
    site.store(steady())
    headers = site.key(role)
    for method, path in operations(site):
        reads = method == "get" and not path.endswith("journal")
        uploads = role == "forecaster" and ((method, path.rpartition("/")[2]) in FORECASTERS or "/sessions" in path)
        status = site.request(method, path, headers=headers).status_code
        assert (status not in (401, 403)) == (role == "operator" or reads or uploads), (method, path)
    assert site.get("/api/v1/me", headers=headers).json()["role"] == role


def test_a_key_for_one_network_learns_nothing_of_another(site):
    site.store(steady())
    site.store(steady(), name="own")
    run = site.run()
    hold = site.create("/holds", asset="gen")
    headers = site.key("operator", "own")
    assert site.get(f"{SITE}/setpoints", headers=site.key("viewer")).is_success
    for method, path in operations(site):
        reply = site.request(method, path, headers=headers)
        assert reply.status_code == 403 if path.startswith(SITE) else '"site"' not in reply.text, (method, path)
    assert site.get(f"/api/v1/networks/own/runs/{run['id']}", headers=headers).status_code == 404
    assert site.delete(f"/api/v1/networks/own/holds/{hold['id']}", headers=headers).status_code == 404


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        {"Sec-Fetch-Site": "cross-site"},
        {"X-Forwarded-For": "192.0.2.1"},
        {"Forwarded": "for=192.0.2.1"},
    ],
)
def test_an_open_service_refuses_other_origins_host_names_and_proxies(site, headers):
    site.store(steady())
    site.run()
    assert site.get(f"{SITE}/setpoints").is_success
    assert site.get(f"{SITE}/setpoints", headers=headers).status_code == 403
    assert site.delete(SITE, headers=headers).status_code == 403
    assert site.get(SITE, headers=headers | site.key("viewer")).is_success


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:8000"])
def test_an_open_service_serves_its_own_pages(site, host):
    assert site.put(SITE, json=steady(), headers={"Host": host, "Origin": f"http://{host}"}).is_success


def test_keys_are_made_listed_and_revoked_while_the_service_runs(site, url, capsys):
    assert main(["key", "create", "--role", "operator", "--label", "scada", "--database", url]) == 0
    key = capsys.readouterr().out
    assert re.fullmatch(r"tl_\S+\n", key)
    site.headers["Authorization"] = f"Bearer {key.strip()}"
    site.let_peers_be_seen()
    site.store(steady())
    site.create("/measurements", power={"gen": 1})
    site.create("/pause")
    assert site.run()["key_id"] == 1
    assert [write["key_id"] for write in site.json("/journal")["items"]] == [1] * 4
    with site.service.database.read() as session:
        assert key.strip() not in str(session.execute(select(*KeyRow.__table__.columns)).all())

    with site.stream("GET", f"{SITE}/events") as stream:
        assert main(["key", "revoke", "1", "--database", url]) == 0
        stream.read()
    assert site.get(f"{SITE}/setpoints").status_code == 401
    del site.headers["Authorization"]
    assert site.get(f"{SITE}/setpoints").status_code == 401

    assert main(["key", "revoke", "2", "--database", url]) == 2
    capsys.readouterr()
    assert main(["key", "list", "--json", "--database", url]) == 0
    (listed,) = json.loads(capsys.readouterr().out)
    assert (listed["label"], listed["revoked_at"] is None) == ("scada", False)


def test_only_a_service_with_a_key_may_listen_beyond_loopback(url):
    with open_service(Settings(database=url, host="0.0.0.0")) as service, pytest.raises(InputError, match="key create"):
        server.check_exposure(service)
    with open_service(Settings(database=url, host="0.0.0.0", first_key=FIRST_KEY)) as service:
        server.check_exposure(service)


def test_a_first_key_from_the_environment_works_until_it_is_revoked(make_site, url):
    site = make_site(first_key=FIRST_KEY)
    site.headers["Authorization"] = f"Bearer {FIRST_KEY}"
    assert site.get("/api/v1/me").json()["role"] == "operator"
    assert main(["key", "revoke", FIRST_KEY, "--database", url]) == 0
    assert make_site(first_key=FIRST_KEY).get("/api/v1/me", headers=site.headers).status_code == 401


def test_logs_are_json_and_hold_no_key(site, caplog):
    headers = site.key("operator")
    key = headers["Authorization"].split()[1]
    with caplog.at_level(logging.INFO, "app"):
        site.put(f"/api/v1/networks/{key}", json=steady(), headers=headers)
        site.get(f"/api/v1/networks/{FIRST_KEY}")
    lines = [Formatter(Settings(first_key=FIRST_KEY)).format(record) for record in caplog.records]
    assert [(line["path"], line["status"]) for line in map(json.loads, lines)] == [
        ("/api/v1/networks/[key]", 201),
        ("/api/v1/networks/[key]", 401),
    ]
