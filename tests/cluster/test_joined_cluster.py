"""The engine on a cluster that was there before it, over mutual TLS, and in the service."""

import json
import socket
from contextlib import closing

import pytest

from dispatch import Cluster
from dispatch.engines.cluster import cluster_engine
from tests.cluster.certificates import make_certificates
from tests.cluster.helpers import EVENING, FILES, Joined, Watched, assert_same_plan, command, local_workers, planned
from tests.service.harness import SITE, steady, until
from tests.service.processes import Served, has_ended

pytestmark = pytest.mark.slow

BY_AREAS = steady(solver={"method": "accelerated-dal"})


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def started(tmp_path_factory, files):
    cluster = Joined(tmp_path_factory.mktemp("cluster"), files)
    yield cluster
    cluster.kill()


@pytest.fixture
def cluster(started):
    started.start(*({"north", "south"} - set(started.processes)))
    return started


@pytest.fixture
def closed_port():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{unheard.getsockname()[1]}"


def solve(capsys, address, files, *flags):
    tls = [part for name, path in files.items() for part in (f"--{name.replace('_', '-')}", path)]
    return command(capsys, "solve", *FILES, "--at", EVENING, "--engine", "dask", "--cluster", address, *tls, *flags)


def joined(cluster, files, **settings):
    return closing(cluster_engine(Cluster(address=cluster.address, **files, **settings)))


def test_the_command_joins_and_leaves_the_cluster_running(capsys, cluster, files):
    for _ in range(2):
        code, plan, err = solve(capsys, cluster.address, files)
        assert (code, plan["status"], plan["workers"], err) == (0, "optimal", 2, "")
        assert plan["cost"] == pytest.approx(planned().cost, rel=1e-4)


@pytest.mark.parametrize("foreign", [("tls_ca",), ("tls_cert", "tls_key")])
def test_each_side_must_trust_the_other(capsys, cluster, files, tmp_path, foreign):
    others = make_certificates(tmp_path)
    mixed = files | {name: others[name] for name in foreign}
    code, _, err = solve(capsys, cluster.address, mixed, "--connect-timeout", 2)
    assert code == 1
    assert "scheduler cannot be reached" in err


def test_a_key_that_is_not_the_certificates_is_named(capsys, files, tmp_path, closed_port):
    code, _, err = solve(capsys, closed_port, files | {"tls_key": make_certificates(tmp_path)["tls_key"]})
    assert code == 2
    assert str(tmp_path) in err


def test_a_scheduler_that_is_not_there_is_named(capsys, closed_port):
    code, _, err = solve(capsys, closed_port, {}, "--connect-timeout", 0.5)
    assert code == 1
    assert closed_port in err


def test_a_pin_to_an_unknown_worker_lists_those_there_are(capsys, cluster, files):
    code, _, err = solve(capsys, cluster.address, files, "--pin", "a1=nroth", "--connect-timeout", 3)
    assert code == 2
    assert "'nroth', but the cluster has 'north', 'south'" in err


@pytest.mark.parametrize("worker", ["north", "south"])
def test_a_pinned_area_has_its_worker_to_itself(cluster, files, worker):
    with joined(cluster, files, pins={"a3": worker}) as engine:
        assert_same_plan(planned(engine), planned())
        assert [area for area, own in engine.placement().items() if own == worker] == ["a3"]


def test_the_service_plans_on_the_cluster_and_its_downloads_do_not_name_it(cluster, files, tmp_path):
    settings = {f"cluster_{name}": value for name, value in files.items()} | {"cluster_address": cluster.address}
    settings |= {"cluster_pins": json.dumps({"site/west": "north"}), "database": tmp_path / "db"}
    with Served(tmp_path / "log", "serve", engine="dask", **settings) as served:
        served.client.store(BY_AREAS)
        run = served.client.run()
        assert (run["status"], run["workers"]) == ("optimal", 2), run["warnings"]
        inputs = served.client.get(f"{SITE}/runs/{run['id']}/inputs").text
        assert json.loads(inputs)["options"]["engine"] == "dask"
        assert not any(secret in inputs for secret in ("127.0.0.1", ".pem", "north"))


def test_the_service_keeps_its_local_workers_between_runs_and_ends_them(tmp_path):
    with Served(tmp_path / "log", "serve", database=tmp_path / "db", engine="dask", cluster_workers=2) as served:
        served.client.store(BY_AREAS)
        assert served.client.run()["status"] == "optimal"
        workers = until(lambda: served.client.run() and local_workers(served.process.pid))
        run = served.client.run()
        assert (run["status"], run["workers"]) == ("optimal", 2)
        assert local_workers(served.process.pid) == workers
    assert until(lambda: all(map(has_ended, workers.values())))
    assert all(json.loads(line)["message"] for line in (tmp_path / "log").read_text().splitlines())


def test_a_pinned_area_moves_when_its_worker_dies_unless_pins_are_strict(cluster, files):
    with joined(cluster, files, pins={"a3": "north"}) as engine:
        assert_same_plan(planned(Watched(engine, 3, lambda: cluster.kill("north"))), planned())
        assert engine.placement()["a3"] == "south"
    with joined(cluster, files, pins={"a3": "north"}, strict_pins=True) as engine:
        plan = planned(engine)
        assert plan.method == "central"
        assert "the worker 'north' is away" in plan.warnings[0].message


def test_with_the_cluster_gone_plans_fall_back_labelled_until_it_returns(cluster, files):
    with joined(cluster, files, connect_seconds=3) as engine:
        plans = [planned(Watched(engine, 3, lambda: cluster.kill("north", "south")))]
        cluster.kill()
        plans.append(planned(engine))
        for plan, cause in zip(plans, ("no worker is left", "cannot be reached"), strict=True):
            assert (plan.status, plan.method, plan.warnings[0].code) == ("degraded", "central", "fallback_central")
            assert cause in plan.warnings[0].message
            assert "127.0.0.1" not in plan.warnings[0].message
        assert planned(engine, fallback=False).status == "failed"
        cluster.start("north")
        assert_same_plan(planned(engine), planned())
