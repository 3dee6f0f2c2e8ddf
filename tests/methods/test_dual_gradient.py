"""The accelerated dual gradient paper's claims, and where they fail."""

from dataclasses import replace
from itertools import islice, repeat

import numpy as np

from dispatch import parse_network
from dispatch.methods.papers.dual_gradient import Agents
from dispatch.methods.papers.momentum import nesterov_momenta
from dispatch.solvers.exact import solve_exactly
from dispatch.studies.bench import Bench
from tests.methods.networks import chain, solved

SMOOTHING = 0.01
RING = chain(8, closed=True, flow_model="dc", horizon=1, solver={"method": "dual-gradient"})


def dual_gaps(momenta, rounds, link_loss=0.0, seed=0):
    """The gap after each round, and the constant of the paper's bound for Algorithm 1."""
    bench = Bench(parse_network(RING))
    smoothed = replace(bench.program, curvature=bench.program.curvature.clip(SMOOTHING))
    best, run = solve_exactly(smoothed), bench.run(link_loss, seed)
    agents, values = Agents(bench.method.areas(bench.program, run), SMOOTHING), []
    for momentum in islice(momenta, rounds):
        agents.iterate(momentum, run)
        values.append(agents.dual_value())
    return smoothed.costs(best.x).sum() - np.array(values), 2 * best.dual**2 @ (1 / agents.step)


def test_the_dual_gap_keeps_the_bound_in_one_over_k_squared_and_without_momentum_it_does_not():
    (quick, constant), (plain, _) = dual_gaps(nesterov_momenta(), 1500), dual_gaps(repeat(0.0), 1500)
    bound = constant / np.arange(2, 1502) ** 2

    assert (quick > -1e-7).all() and (quick <= bound).all()
    assert plain[-1] > 10 * bound[-1]


def test_the_local_step_sizes_never_lower_the_dual_value():
    gaps, _ = dual_gaps(repeat(0.0), 300)
    assert (np.diff(gaps) < 0).all()


def test_failing_links_slow_it_down():
    late = [dual_gaps(nesterov_momenta(), 600, loss)[0][-200:].mean() for loss in (0.0, 0.5)]
    assert 2 * late[0] < late[1]


def test_as_printed_it_diverges_when_most_links_fail_and_with_restarts_it_does_not():
    gaps, _ = dual_gaps(nesterov_momenta(), 4000, 0.7)

    assert gaps[-500:].mean() > 100 * gaps.min()
    assert solved(RING, "dual-gradient", link_loss=0.7).status == "optimal"


def test_without_restarts_the_proximal_terms_leave_a_bias_that_is_labelled():
    result = solved(chain(), "dual-gradient", {"restart": False}, max_rounds=1000)
    assert result.status == "degraded"
    assert result.cost > 1.001 * solved(chain(), "central").cost
