"""A solver keeps its planners, and still makes each plan from the run's stored inputs alone."""

import base64
import json
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from app.cache import Cache
from app.runs import planners
from app.runs.inputs import Circumstances, RunInputs
from app.runs.planners import Job, Planners
from app.runs.solvers import Solver, Solvers
from app.store import codec
from dispatch import Options, load_network, read_forecast
from dispatch.examples import PGE69
from tests.service.harness import NOON, STEP, steady

SQLITE = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def job(step=0, warm_start=None, method="accelerated-dal", **changes):
    warm_start = warm_start and base64.b64encode(warm_start).decode()
    given = Circumstances(start=NOON + step * STEP, options=Options(method=method), warm_start=warm_start)
    return Job(given.model_dump_json().encode(), codec.pack(steady(**changes)), 60)


@pytest.fixture
def made(monkeypatch):
    """The name of the network of each planner that is made."""
    names, make = [], planners.Planner

    def noting(network, *others, **named):
        names.append(network.name)
        return make(network, *others, **named)

    monkeypatch.setattr(planners, "Planner", noting)
    return names


@SQLITE
@pytest.mark.parametrize("costs", ["quadratic", "linear"])
def test_a_downloaded_run_of_a_kept_planner_replays_to_the_same_plan(site, made, costs):
    example = load_network(PGE69 / "network.json")
    network = example.to_document() | {"name": "site", "horizon": 12}
    if costs == "linear":
        for generator in network["generators"]:
            generator["cost"] = {"linear": generator["cost"]["linear"]}
        for battery in network["storage"]:
            battery |= {"cost": {"linear": 0.01}, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    site.store(network)
    truth, random = read_forecast(PGE69 / "forecast.csv", example).window(NOON, STEP, 20), np.random.default_rng(0)
    for step in range(4):
        site.clock.now = NOON + step * STEP
        site.forecast(**{name: (own * random.normal(1, 0.02, 20)).tolist() for name, own in truth.series.items()})
        run = site.run()
        inputs = site.json(f"/runs/{run['id']}/inputs")
        replayed = RunInputs.parse(inputs).solve()
        assert (run["status"], run["method"], bool(inputs["warm_start"])) == ("optimal", "accelerated-dal", step > 0)
        assert replayed.cost == approx(run["cost"], rel=1e-5)
        assert replayed.power == {name: approx(own, abs=0.1) for name, own in run["power"].items()}
    assert made == ["site"]


def test_a_kept_planner_starts_from_the_runs_warm_start_and_never_from_its_own():
    kept = Planners()
    first = kept.solve(job())
    poor = json.loads(first.warm_start)
    for table in poor["tables"].values():
        table["data"] = base64.b64encode((3 * np.frombuffer(base64.b64decode(table["data"]))).tobytes()).decode()
    rounds = []
    for warm_start in (first.warm_start, None, json.dumps(poor).encode(), first.warm_start):
        own, fresh = (solver.solve(job(1, warm_start)) for solver in (kept, Planners()))
        assert own.summary["rounds"] == fresh.summary["rounds"]
        rounds.append(own.summary["rounds"])
    assert rounds[3] == rounds[0] < min(rounds[1:3])


def test_a_planner_serves_one_version_with_one_set_of_options(made):
    kept, dearer = Planners(), [{"id": "grid", "bus": "b", "import_max": 200, "import_price": 0.6}]
    jobs = [job(), job(method="central"), job(grids=dearer)] * 2
    found = [(own.summary["method"], own.summary["cost"]) for own in map(kept.solve, jobs)]
    expected = [("accelerated-dal", 18), ("central", 18), ("accelerated-dal", 30)] * 2
    assert found == [(method, approx(cost, rel=1e-3)) for method, cost in expected]
    assert len(made) == 3


def test_a_planner_is_not_kept_if_it_is_too_large_or_its_plan_failed(made, monkeypatch):
    monkeypatch.setattr(planners, "MAX_SIZE", 100)
    kept, unfed = Planners(), [{"id": "house", "bus": "b", "power": {"series": "demand"}}]
    jobs = [job(name="small"), job(name="large", horizon=50), job(name="unfed", loads=unfed)] * 2
    assert [kept.solve(own).status for own in jobs] == ["optimal", "optimal", "failed"] * 2
    assert made == ["small", "large", "unfed", "large", "unfed"]


def test_a_cache_drops_what_was_unused_for_longest_to_keep_both_its_limits():
    cache = Cache(count=3, size=10)
    for key in "abc":
        cache.put(key, key.upper(), 2)
    assert cache.get("a") == "A"
    cache.put("d", "D", 2)
    assert [key for key in "abcde" if key in cache] == ["a", "c", "d"]
    cache.put("e", "E", 8)
    assert [key for key in "abcde" if key in cache] == ["d", "e"]
    assert (cache.take("e"), cache.take("e")) == ("E", None)


@pytest.mark.slow
def test_a_run_goes_to_the_idle_process_that_has_its_planner():
    with closing(Solvers(2)) as solvers:
        first, second = solvers.idle[:] = Solver(), Solver()
        first.solve(job(name="one"))
        for name, expected in (("two", second), ("one", first), ("two", second)):
            assert solvers.solve(job(name=name)).status == "optimal"
            assert solvers.idle[-1] is expected
