"""What one plan keeps for the next must never make that one differ from a plan that is made afresh."""

from datetime import timedelta

import numpy as np
import pytest

from dispatch import Options, Planner, State
from dispatch.planning.request import Hold
from dispatch.program.assembler import Assembler
from tests.planning.generated import START
from tests.planning.sites import battery, generator, grid, load, quarters, series, site


def test_the_same_entries_give_the_same_matrix_and_others_their_own():
    assembler, entries = Assembler(), np.array([[0, 1, 1, 0], [0, 1, 1, 1], [2.0, 3.0, 4.0, 0.0]])
    first = assembler.matrix(entries, (2, 2))
    assert first.toarray().tolist() == [[2, 0], [0, 7]] and first.nnz == 2
    assert assembler.matrix(entries.copy(), (2, 2)) is first
    assert assembler.matrix(entries, (3, 2)).shape == (3, 2)
    assert assembler.matrix(entries * [[1], [1], [2]], (3, 2)).toarray().tolist() == [[4, 0], [0, 14], [0, 0]]


def test_a_planner_that_has_planned_before_plans_like_a_new_one():
    network = site(
        horizon=3,
        grids=[grid(series("price"))],
        generators=[generator("diesel", 40, 0.3)],
        storage=[battery(charge_efficiency=0.9, energy_value="auto")],
        loads=[load(series("demand")), load(5, "pump")],
    )
    one = quarters(price=[0.1, 0.5, 0.2], demand=[30, 80, 20])
    other = quarters(price=[0.6, 0.1, 0.4], demand=[70, 10, 60], pump=[1, 2, 3])
    requests = [
        {"forecast": one},
        {"forecast": other, "holds": [Hold(asset="diesel", start=START)], "state": State(soc={"battery": 0.1})},
        {"forecast": one, "start": START + timedelta(minutes=10), "rest_of_step": True},
        {"forecast": one},
    ]
    options = Options(method="central")
    used = Planner(network, options)
    for request in requests:
        kept, fresh = used.plan(**request), Planner(network, options).plan(**request)
        assert kept.status == "optimal" and kept.load == fresh.load
        assert kept.power == {name: pytest.approx(row, abs=1e-4) for name, row in fresh.power.items()}


def test_a_copy_of_a_network_knows_its_own_assets():
    network = site(grids=[grid()], storage=[battery(series("rate"))])
    assert network.needed_series() == {"rate": True} and [own.id for own in network.stateful()] == ["battery"]
    bare = network.model_copy(update={"storage": ()})
    assert bare.needed_series() == {} and not bare.stateful()
