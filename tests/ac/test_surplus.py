"""A feeder with more sun than it can export or store."""

import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from dispatch import Forecast, Options, load_network, parse_network, plan
from dispatch.planning.exactness import FalseLosses
from tests.ac.networks import codes
from tests.planning.generated import START
from tests.planning.sites import grid, load

FEEDER = Path(__file__).parents[2] / "benchmarks" / "surplus_feeder.yaml"


def test_a_surplus_takes_few_passes_and_all_that_the_transformer_can_carry_is_sold(monkeypatch):
    passes, restrict = [], FalseLosses.restrict
    monkeypatch.setattr(FalseLosses, "restrict", lambda *given: passes.append(1) or restrict(*given))

    result = plan(load_network(FEEDER), None, "2026-06-01T00:00:00Z", Options(method="central"))

    assert "surplus" in codes(result)
    assert result.cost == pytest.approx(-3.548, rel=5e-4)
    assert len(passes) <= 10


@pytest.mark.slow
@pytest.mark.parametrize("method", ["central", "accelerated-dal"])
def test_a_long_feeder_with_a_surplus_gets_a_balanced_plan(method):
    """Its high prices spoil some of the interior point's last steps, which must then not pass for an optimum."""
    store = {"charge_max": 25, "discharge_max": 25, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    buses = [{"id": f"b{at}", "area": f"a{at // 4}", "v_min": 0.9, "v_max": 1.08} for at in range(24)]
    buses[0] |= {"v_min": 1, "v_max": 1}
    document = {"name": "long", "unit": "kW", "step_minutes": 60, "horizon": 24, "flow_model": "socp", "base_mva": 1}
    document |= {
        "buses": buses,
        "lines": [{"id": f"l{at}", "from": f"b{at - 1}", "to": f"b{at}", "r": 0.01, "x": 0.006} for at in range(1, 24)],
        "grids": [grid(0.25, 2000, bus="b0", export_max=240, export_price=0.07)],
        "renewables": [
            {"id": f"pv{at}", "bus": f"b{at}", "power": {"series": "sun", "scale": 60 + 3 * at}, "curtailable": False}
            for at in range(1, 24)
        ],
        "loads": [load(16, f"d{at}", bus=f"b{at}", reactive=3) for at in range(1, 24)],
        "storage": [
            store | {"id": f"s{at}", "bus": f"b{at}", "capacity": 50 + at, "soc_initial": 0.3} for at in range(1, 24, 2)
        ],
    }
    sun = np.maximum(np.sin((np.arange(24) + 2) * np.pi / 12), 0.0)
    forecast = Forecast(START, timedelta(hours=1), {"sun": sun})

    result = plan(parse_network(document), forecast, START, Options(method=method, fallback=False))

    assert codes(result) == {"surplus", "inexact_relaxation"}
    assert result.power["grid"][4] == pytest.approx(-240, abs=0.1)
    assert result.rounds < 2000


def test_a_deadline_between_two_solves_leaves_a_labelled_plan(monkeypatch):
    late, restrict, now = [0.0], FalseLosses.restrict, time.monotonic

    def slowly(*given):
        choices, late[0] = restrict(*given), 1e4
        return choices

    monkeypatch.setattr(time, "monotonic", lambda: now() + late[0])
    monkeypatch.setattr(FalseLosses, "restrict", slowly)
    network = parse_network(load_network(FEEDER).to_document() | {"storage": []})

    result = plan(network, None, START, Options(fallback=False))

    assert (result.status, "imbalance" in codes(result)) == ("degraded", True)
