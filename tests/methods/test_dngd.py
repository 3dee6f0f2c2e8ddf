"""The Nesterov flows paper's claims, on a problem whose answer is known."""

from itertools import islice

import numpy as np
import pytest
from scipy import sparse

from dispatch import InputError
from dispatch.methods.dngd import dngd
from dispatch.methods.papers.baselines import gradient_descent, gradient_tracking

RING = 2 * np.eye(8) - np.roll(np.eye(8), 1, axis=0) - np.roll(np.eye(8), -1, axis=0)
TARGETS, START = np.arange(16.0).reshape(8, 2), np.zeros((8, 2))


def gradient(x):
    """Of `|x - target|^2 / 2`, whose sum is least at the mean of the targets."""
    return x - TARGETS


def errors(iterates, rounds, goal=None):
    goal = TARGETS.mean(axis=0) if goal is None else goal
    return np.array([np.abs(x - goal).max() for x in islice(iterates, rounds)])


def test_sc_has_a_bias_in_proportion_to_beta():
    biases = [
        errors(dngd(gradient, RING, START, smoothness=1, convexity=1, beta=beta), 1500)[-1] for beta in (1e-2, 1e-3)
    ]
    assert biases[0] / biases[1] == pytest.approx(10, rel=0.05)


def test_sc_takes_rounds_in_the_root_of_one_over_beta_where_gradient_descent_takes_one_over_beta():
    quick, plain = [], []
    for beta in (0.08, 0.005):
        fixed_point = np.linalg.solve(RING + beta * np.eye(8), beta * TARGETS)
        sc = dngd(gradient, RING, START, smoothness=1, convexity=1, beta=beta)
        quick.append((errors(sc, 1000, fixed_point) > 1e-2).sum())
        plain.append(
            (errors(gradient_descent(gradient, RING, START, 1 / (4 + beta), beta), 6000, fixed_point) > 1e-2).sum()
        )

    assert quick[1] / quick[0] == pytest.approx(4, rel=0.15)
    assert plain[1] / plain[0] == pytest.approx(16, rel=0.15)
    assert quick[1] < plain[1] / 10


def test_sc_has_no_bias_when_all_agents_share_the_optimum():
    iterates = dngd(lambda x: x - 3, sparse.csr_array(RING), np.zeros(8), smoothness=1, convexity=1)
    assert errors(iterates, 100, 3)[-1] < 1e-12


def test_c_has_an_error_in_one_over_k():
    found = errors(dngd(gradient, RING, START, smoothness=1, beta=4), 4000)
    assert found[399] / found[3999] == pytest.approx(10, rel=0.1)


def test_gradient_tracking_has_no_bias():
    assert errors(gradient_tracking(gradient, RING, START, 0.25, 0.1), 2000)[-1] < 1e-9


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"start": np.zeros((7, 2))}, "a row for each agent"),
        ({"laplacian": np.eye(8)}, "rows add up to 0"),
        ({"laplacian": -RING}, "no positive entry"),
        ({"smoothness": 0}, "must be positive"),
        ({"beta": np.nan}, "must be positive"),
        ({"convexity": 2}, "at most `smoothness`"),
    ],
)
def test_bad_arguments_are_refused_at_once(changes, fault):
    with pytest.raises(InputError, match=fault):
        dngd(**{"gradient": gradient, "laplacian": RING, "start": START, "smoothness": 1} | changes)
