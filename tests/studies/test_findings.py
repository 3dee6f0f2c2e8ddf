"""What the studies show even when they are cut short."""

import pytest

from dispatch.studies import run_study

pytestmark = pytest.mark.slow


def figures(name):
    runs = []
    study = run_study(name, "short", lambda label, total: runs.append(total))
    assert runs == [len(runs)] * len(runs), "the progress bar must end at its total"
    assert study.findings and 'class="chart"' in study.report.html()
    return study.figures


def test_dal_69():
    found = figures("dal-69")

    plain, quick = (found[f"rounds: Algorithm {number}, paper's form"] for number in (2, 4))
    assert found["rounds: accelerated-dal"] < found["rounds: dal"] < quick < plain
    assert max(found[f"cost error: {name}"] for name in ("dal", "nesterov-dal", "accelerated-dal")) < 5e-4
    assert found["cost error: Algorithm 2, penalty 1"] > 0.1
    assert found["mismatch with no cap"] > 100


def test_dual_gradient_14():
    found = figures("dual-gradient-14")

    assert found["slope"] < -2
    assert found["printed rounds: 0 %"] < found["printed rounds: 30 %"] < found["rounds with no momentum"] / 2
    assert found["proved optimal"] == 9
    assert found["bias"] < 0.01


def test_tie_lines_118():
    found = figures("tie-lines-118")

    assert found["flutter: Algorithm 1, last iterate"] < found["flutter: Algorithm 2, last iterate"] / 50
    assert found["violation: Algorithm 1, last iterate"] < found["violation: Algorithm 2, last iterate"] / 20
    assert found["cost error: Algorithm 1, last iterate"] < 0.02
    assert found["slope"] < -0.5


def test_der_15():
    found = figures("der-15")

    assert found["cost error: 2 agents"] < 0.02
    assert found["cost error: 2 agents"] < found["cost error: 8 agents"] < found["cost error: 12 agents"]


def test_transmission_distribution_204():
    found = figures("transmission-distribution-204")

    assert len(found) == 4
    assert max(found.values()) < 0.15, "the prices start 100 % off"
