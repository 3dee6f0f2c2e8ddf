"""What can be known of the cluster engine without Dask."""

import json
import pickle
import sys
from importlib.metadata import version

import numpy as np
import pytest
from pydantic import ValidationError

from app.runs.inputs import RunInputs
from app.settings import load_cluster, load_settings
from dispatch import Cluster, InputError, Options
from dispatch.engines.cluster.actor import AreaActor, Request, news
from dispatch.engines.cluster.pace import Pace
from dispatch.engines.cluster.placement import Lot, place
from dispatch.solvers.group import AreaGroup
from tests.cluster.helpers import FILES, NETWORK, command, example_areas, terms
from tests.service.harness import NOON, steady

TLS = {"tls_ca": "ca.pem", "tls_cert": "own.pem"}


@pytest.fixture
def no_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"address": "scheduler"}, "HOST:PORT"),
        ({"address": "http://scheduler:8786"}, "HOST:PORT"),
        ({"address": "scheduler:70000"}, "HOST:PORT"),
        ({"address": "tls://scheduler:8786"}, "go together"),
        ({"address": "tcp://scheduler:8786", **TLS}, "go together"),
        ({"address": "scheduler:8786", "tls_key": "key.pem"}, "needs both"),
        ({"address": "scheduler:8786", "workers": 2}, "not both"),
        (TLS, "need an address"),
        ({"workers": 0}, "greater than"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        Cluster(**settings)


def test_flags_overrule_the_environment_field_by_field(monkeypatch):
    monkeypatch.setenv("TIELINE_CLUSTER_ROUND_DEADLINE_SECONDS", "3")
    monkeypatch.setenv("TIELINE_CLUSTER_WORKERS", "5")
    monkeypatch.setenv("TIELINE_CLUSTER_PINS", '{"Campus/North": "Site"}')
    expected = Cluster(round_deadline_seconds=3, workers=5, pins={"Campus/North": "Site"})
    assert load_settings().cluster == expected
    assert load_cluster(workers=2) == expected.model_copy(update={"workers": 2})


@pytest.mark.parametrize(("name", "value"), [("WORKERS", "none"), ("PINS", "a1=north"), ("ADRESS", "scheduler:1")])
def test_a_wrong_variable_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"TIELINE_CLUSTER_{name}", value)
    with pytest.raises(InputError, match=f"TIELINE_CLUSTER_{name}"):
        load_settings()


def test_a_pin_with_a_network_holds_for_that_network_alone():
    pins = {"pge69/a1": "north", "a1": "south", "a2": "south", "other/a3": "east"}
    assert Cluster(pins=pins).pins_of(NETWORK) == {"a1": "north", "a2": "south"}


@pytest.mark.parametrize("key", ["a9", "pge69/a9"])
def test_a_pin_of_an_unknown_area_is_refused(key):
    with pytest.raises(InputError, match="names no area"):
        Cluster(pins={key: "north"}).pins_of(NETWORK)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--engine", "dask"], "extra `cluster`"),
        (["--workers", "2"], "need --engine dask"),
        (["--engine", "dask", "--pin", "a1"], "AREA=WORKER"),
    ],
)
def test_the_command_says_what_is_missing(capsys, no_dask, flags, cause):
    code, _, err = command(capsys, "solve", *FILES, *flags)
    assert code == 2
    assert cause in err


def test_the_service_does_not_start_without_the_extra(no_dask):
    with pytest.raises(InputError, match="extra `cluster`"):
        load_settings(engine="dask")


def test_inputs_that_are_handed_on_name_no_cluster():
    options = Options(engine="dask", cluster=Cluster(address="secret-host:8786", **TLS))
    text = RunInputs(start=NOON, network=steady(), options=options).model_dump_json()
    assert "dask" in text
    assert not any(secret in text for secret in ("secret-host", "own.pem", "cluster"))


def test_a_downloaded_run_is_solved_here_whatever_it_asks(capsys, tmp_path, no_dask):
    options = {"engine": "dask", "method": "accelerated-dal", "cluster": {"address": "scheduler.invalid:8786"}}
    run = {"format": "tieline-run", "start": NOON.isoformat(), "network": steady(), "options": options}
    (tmp_path / "run.json").write_text(json.dumps(run))
    code, plan, _ = command(capsys, "solve", tmp_path / "run.json")
    assert (code, plan["status"], plan["workers"]) == (0, "optimal", 1)
    assert RunInputs.parse(run).planner().options.cluster is None


def test_areas_are_spread_by_size():
    assert place([9, 3, 3, 3], {}, ["a", "b"]) == [Lot("a", False, (0,)), Lot("b", False, (1, 2, 3))]


def test_a_sites_own_worker_takes_other_areas_only_if_there_is_no_other():
    assert place([1, 5, 5], {0: "a"}, ["a", "b"]) == [Lot("a", True, (0,)), Lot("b", False, (1, 2))]
    assert place([1, 5, 5], {0: "a"}, ["a"]) == [Lot("a", False, (1, 2)), Lot("a", True, (0,))]


def test_the_deadline_follows_slow_answers_up_and_comes_back():
    pace = Pace(1.0)
    pace.answered_in(0.01)
    assert pace.deadline == 1.0
    pace.answered_in(30.0)
    assert pace.deadline > 30.0
    for _ in range(30):
        pace.round_complete()
    assert pace.deadline == 1.0


def test_a_matrix_is_sent_again_only_when_it_changes():
    first, same, longer = example_areas(), example_areas(), example_areas(horizon=5)
    assert news(first, first) is None
    assert not any(area.program.matrix.nnz for area in news(same, first))
    actor, group, held = AreaActor(version("tieline")), AreaGroup(), None
    for areas in (first, same, longer):
        reply = pickle.loads(actor.answer(pickle.dumps(Request(news(areas, held), *terms(areas, -0.5), False))))
        group.load(held := areas)
        np.testing.assert_array_equal(reply.values, group.solve(*terms(areas, -0.5)))


def test_a_worker_of_another_release_refuses_areas():
    with pytest.raises(RuntimeError, match="the planner other"):
        AreaActor("other")
