"""A feeder with more sun than it can export or store."""

from pathlib import Path

import pytest

from dispatch import Options, load_network, plan
from dispatch.planning.exactness import FalseLosses
from tests.ac.networks import codes

FEEDER = Path(__file__).parents[2] / "benchmarks" / "surplus_feeder.yaml"


def test_a_surplus_takes_few_passes_and_all_that_the_transformer_can_carry_is_sold(monkeypatch):
    passes, restrict = [], FalseLosses.restrict
    monkeypatch.setattr(FalseLosses, "restrict", lambda *given: passes.append(1) or restrict(*given))

    result = plan(load_network(FEEDER), None, "2026-06-01T00:00:00Z", Options(method="central"))

    assert "surplus" in codes(result)
    assert result.cost == pytest.approx(-3.548, rel=5e-4)
    assert len(passes) <= 10
