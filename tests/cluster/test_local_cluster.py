"""The engine on worker processes that it starts itself."""

import subprocess
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import psutil
import pytest

from dispatch import Cluster, Options, Planner, load_network, read_forecast, simulate
from dispatch.engines.cluster import cluster_engine
from dispatch.program.program import InfeasibleError
from dispatch.solvers.group import AreaGroup
from tests.cluster.helpers import (
    FILES,
    FORECAST,
    NETWORK,
    Watched,
    assert_same_plan,
    example_areas,
    frozen,
    local_workers,
    planned,
    terms,
)
from tests.service.harness import until
from tests.service.processes import COMMAND, has_ended

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def started():
    with closing(cluster_engine(Cluster(workers=2))) as engine:
        engine.start(NETWORK)
        yield engine
    assert not local_workers()


@pytest.fixture
def engine(started):
    """With both workers at work, whatever the last test did to them."""
    until(lambda: (plan := planned(started)).workers == 2 and not plan.lost_messages, pause=0.5)
    return started


def loaded(engine, areas):
    """The engine after one round, and which areas its first worker holds."""
    engine.begin(NETWORK, time.monotonic() + 120)
    engine.load(areas)
    assert engine.solve(*terms(areas, -0.3))[1].all()
    return np.array([engine.placement()[area.name] == "local-1" for area in areas])


def expected(areas, slope):
    group = AreaGroup()
    group.load(areas)
    return group.solve(*terms(areas, slope)), group.solutions()


@pytest.mark.parametrize("options", [{}, {"link_loss": 0.2, "area_loss": 0.1, "seed": 3}, {"horizon": 24}])
def test_the_plan_is_the_local_engines(engine, options):
    plan, local = planned(engine, **options), planned(**options)
    assert (plan.workers, local.workers) == (2, 1)
    assert_same_plan(plan, local)


@pytest.mark.parametrize("case", ["shortage", "congested-tie", "parallel-dc-lines", "battery-arbitrage"])
def test_other_networks_follow_on_the_same_workers(engine, request, case):
    folder = request.path.parents[1] / "cases" / case
    network, forecasts = load_network(folder / "network.json"), [*map(read_forecast, folder.glob("*.csv")), None]
    plan, local = (Planner(network, engine=own).plan(forecasts[0]) for own in (engine, None))
    assert (plan.status, plan.method) == (local.status, "accelerated-dal")
    assert plan.cost == pytest.approx(local.cost, rel=1e-4, abs=1e-6)


def test_actors_stay_from_plan_to_plan_and_rounds_carry_no_programs(engine, monkeypatch):
    from dispatch.engines.cluster.connection import Connection

    sizes, call = [], Connection.call

    def measured(self, address, actor, message):
        sizes.append(len(message))
        return call(self, address, actor, message)

    monkeypatch.setattr(Connection, "call", measured)
    monkeypatch.setattr(Connection, "new_actor", None)
    assert planned(engine).status == "optimal"
    ends = len(terms(example_areas(), 0.0)[0])
    assert np.median(sizes) < 1_000 + 16 * ends


def test_an_areas_infeasibility_reaches_the_caller(engine):
    areas = list(example_areas())
    loaded(engine, areas)
    program = areas[3].program
    bounded = replace(program, low=np.maximum(program.low, -1e3), high=np.minimum(program.high, 1e3))
    areas = [*areas[:3], replace(areas[3], program=replace(bounded, rhs=program.rhs + 1e5)), *areas[4:]]
    engine.load(areas)
    with pytest.raises(InfeasibleError):
        engine.solve(*terms(areas, 0.0))


def test_a_late_answer_is_not_taken_for_a_later_rounds(engine):
    areas = example_areas()
    first = loaded(engine, areas)
    with frozen(local_workers()["local-1"]):
        assert (engine.solve(*terms(areas, -2.0))[1] == ~first).all()
    values, _ = until(lambda: (result := engine.solve(*terms(areas, 0.5)))[1].all() and result)
    np.testing.assert_allclose(values, expected(areas, 0.5)[0], atol=1e-5)
    assert np.abs(values - expected(areas, -2.0)[0]).max() > 0.1


@pytest.mark.parametrize("killed", [False, True])
def test_the_solutions_are_those_behind_the_answers_that_were_seen(engine, killed):
    areas = example_areas()
    first, worker = loaded(engine, areas), local_workers()["local-1"]
    with frozen(worker):
        assert (engine.solve(*terms(areas, -2.0))[1] == ~first).all()
        if killed:
            worker.kill()
    before, after = expected(areas, -0.3)[1], expected(areas, -2.0)[1]
    for at, (area, solution) in enumerate(zip(areas, engine.solutions(), strict=True)):
        right = (before if first[at] else after)[at]
        np.testing.assert_allclose(solution.x[area.boundary], right.x[area.boundary], atol=1e-5)


def test_the_plan_is_the_same_when_a_worker_is_killed_mid_solve(engine, caplog):
    plan = planned(Watched(engine, 3, local_workers()["local-1"].kill), fallback=False)
    assert_same_plan(plan, planned())
    assert "rebuilt on 'local-2'" in caplog.text


def test_the_plan_is_the_same_when_a_worker_is_frozen_for_a_while(engine):
    worker = local_workers()["local-2"]
    thaw = threading.Timer(2.5, worker.resume)
    plan = planned(Watched(engine, 3, lambda: (worker.suspend(), thaw.start())), fallback=False)
    thaw.join()
    assert_same_plan(plan, planned())


def test_the_areas_of_a_worker_that_stays_frozen_are_rebuilt_on_the_other(engine):
    with ExitStack() as stack:
        freeze = frozen(local_workers()["local-2"])
        plan = planned(Watched(engine, 3, lambda: stack.enter_context(freeze)), fallback=False)
        assert set(engine.placement().values()) == {"local-1"}
        assert plan.lost_messages
        assert_same_plan(plan, planned())
        assert planned(engine).workers == 1


def test_with_every_worker_frozen_the_run_falls_back_at_its_deadline(engine):
    with frozen(local_workers()["local-1"]), frozen(local_workers()["local-2"]):
        plan = planned(engine, deadline_seconds=2)
    assert (plan.status, plan.method, plan.warnings[0].code) == ("degraded", "central", "fallback_central")


def test_every_port_is_on_loopback_and_each_worker_has_one_thread_for_algebra(engine):
    processes = [psutil.Process(), *local_workers().values()]
    for process in processes:
        sockets = process.net_connections()
        assert [own.laddr.ip for own in sockets if own.status == psutil.CONN_LISTEN] == ["127.0.0.1"]
        assert {own.raddr.ip for own in sockets if own.raddr} == {"127.0.0.1"}
    assert {process.environ()["OPENBLAS_NUM_THREADS"] for process in processes[1:]} == {"1"}


def test_a_simulation_matches_and_leaves_no_process():
    before = psutil.Process().children()
    options = Options(engine="dask", cluster=Cluster(workers=1))
    result, local = (simulate(NETWORK, FORECAST, steps=3, options=own) for own in (options, None))
    assert (result.fallbacks, result.cost) == (0, pytest.approx(local.cost, rel=1e-4))
    assert psutil.Process().children() == before


def test_workers_end_with_a_command_that_is_killed():
    line = [*COMMAND, "simulate", *FILES, "--engine", "dask", "--workers", "1", "--horizon", "96", "--json"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        try:
            worker = until(lambda: local_workers(process.pid), pause=0.2)["local-1"]
            until(worker.net_connections, pause=0.2)
        finally:
            process.kill()
    assert until(lambda: has_ended(worker))
