"""The solver that keeps its interior point, against Clarabel; and areas that use it, against the central plan."""

import numpy as np
import pytest
from scipy import sparse

from dispatch import Forecast, Options, parse_network, plan
from dispatch.program.program import Cones, InfeasibleError, Program
from dispatch.solvers.barrier import Barrier
from dispatch.solvers.exact import ExactSolver
from dispatch.solvers.interior import Clarabel
from tests.planning.generated import START
from tests.planning.test_rounds import STEP


def random_program(seed, with_cones):
    """Every kind of bound, costs that are partly linear, and a point that is known to be feasible."""
    random, width, height = np.random.default_rng(seed), 60, 20
    x, kind = random.normal(size=width), random.integers(4, size=width)
    columns = random.permutation(width)[:12].reshape(3, 4)
    x[columns[:, 0]] = np.linalg.norm(x[columns[:, 1:]], axis=1) + 0.3
    low = np.where(kind % 2, x - random.random(width), -np.inf)
    high = np.where(kind // 2, x + random.random(width), np.inf)
    matrix = sparse.csc_matrix(random.normal(size=(height, width)) * (random.random((height, width)) < 0.2))
    cones = (Cones("second_order", columns, np.zeros(3, int)),) if with_cones else ()
    costs = random.normal(size=width), random.uniform(0.1, 1, width) * (kind < 3)
    return Program(*costs, low, high, np.ones(width, bool), matrix, matrix @ x, np.zeros(height, int), cones)


@pytest.fixture
def steps(monkeypatch):
    taken, step = [], Barrier._step
    monkeypatch.setattr(Barrier, "_step", lambda *given: taken.append(1) or step(*given))
    return taken


@pytest.mark.parametrize("with_cones", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_and_its_multipliers_are_clarabels(seed, with_cones):
    program = random_program(seed, with_cones)

    found = Barrier(program).solve(program.linear, program.curvature)

    expected = Clarabel(program).solve(program.linear, program.curvature)
    assert program.costs(found.x).sum() == pytest.approx(program.costs(expected.x).sum(), abs=1e-6)
    assert program.matrix @ found.x == pytest.approx(program.rhs, abs=1e-8)
    assert found.dual == pytest.approx(expected.dual, abs=1e-3)
    assert found.reduced == pytest.approx(expected.reduced, abs=1e-3)


@pytest.mark.parametrize("with_cones", [False, True])
def test_a_small_change_in_the_objective_takes_one_step_from_the_kept_point(steps, with_cones):
    program = random_program(0, with_cones)
    solver = Barrier(program)
    solver.solve(program.linear, program.curvature, 1e-4)
    solver.solve(program.linear, program.curvature)  # the optimum must not take the kept point's place
    steps.clear()

    found = solver.solve(program.linear + 1e-3, program.curvature, 1e-4)

    assert len(steps) == 1
    assert found.x == pytest.approx(solver.solve(program.linear + 1e-3, program.curvature).x, abs=0.05)


def test_limits_in_conflict_give_no_point_and_are_proved_so_by_another_solver():
    ones = np.ones(2)
    program = Program(
        ones, 0 * ones, 0 * ones, ones, ones > 0, sparse.csc_matrix([ones]), np.array([3.0]), np.zeros(1, int)
    )

    assert Barrier(program).solve(program.linear, program.curvature, 1e-4) is None
    with pytest.raises(InfeasibleError):
        ExactSolver(program).solve(program.linear, program.curvature, 1e-4)


def crowded_feeder(flow_model):
    """Three areas in a ring of lines or in a row, each with so many batteries that its band is wide."""
    random, count = np.random.default_rng(0), 45
    buses = [{"id": f"b{at}", "area": f"a{at // 15}", "v_min": 0.95, "v_max": 1.05} for at in range(count)]
    line = {"r": 0.002, "x": 0.002, "limit": 500}
    lines = [
        line | {"id": f"l{at}", "from": f"b{at - 1}", "to": f"b{at % count}"}
        for at in range(1, count + (flow_model == "dc"))
    ]
    battery = {"charge_max": 10, "discharge_max": 10, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    document = {
        "name": "crowded",
        "unit": "kW",
        "horizon": 32,
        "flow_model": flow_model,
        "base_mva": 1,
        "buses": buses,
        "lines": lines,
        "grids": [{"id": "grid", "bus": "b0", "import_max": 900, "import_price": {"series": "price"}}],
        "loads": [{"id": f"d{at}", "bus": f"b{at}", "power": random.uniform(4, 12)} for at in range(count)],
        "storage": [
            battery | {"id": f"s{at}", "bus": f"b{at // 2}", "capacity": random.uniform(5, 20)}
            for at in range(2 * count)
        ],
    }
    return parse_network(document), Forecast(START, STEP, {"price": 0.2 + 0.1 * np.sin(np.arange(32) / 3)})


@pytest.mark.parametrize(("flow_model", "loss"), [("dc", 0.0), ("lindistflow", 0.2), ("socp", 0.1)])
def test_wide_areas_find_the_central_plan_in_a_few_newton_steps_a_round(steps, flow_model, loss):
    network, forecast = crowded_feeder(flow_model)
    central = plan(network, forecast, options=Options(method="central"))
    steps.clear()

    areas = plan(network, forecast, options=Options(fallback=False, link_loss=loss))

    assert (areas.status, central.status) == ("optimal", "optimal")
    assert areas.cost == pytest.approx(central.cost, rel=5e-4)
    assert 0.5 < len(steps) / (3 * areas.rounds) < 4
