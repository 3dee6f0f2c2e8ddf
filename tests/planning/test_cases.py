"""Every folder of tests/cases, by each method that must give the exact answer."""

import json
from pathlib import Path

import pytest

from dispatch import Options, load_network, plan, read_forecast

CASES = sorted(path.parent for path in (Path(__file__).parents[1] / "cases").glob("*/expected.json"))
SETTINGS = {
    "central": Options(method="central"),
    "accelerated-dal": Options(fallback=False),
    "accelerated-dal, lossy": Options(fallback=False, link_loss=0.2, message_loss=0.1, area_loss=0.1, seed=1),
}


def test_the_cases_are_found():
    assert len(CASES) >= 48


@pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)
@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_case(folder, options):
    network, expected = load_network(folder / "network.json"), json.loads((folder / "expected.json").read_text())
    forecast = read_forecast(folder / "forecast.csv", network) if (folder / "forecast.csv").exists() else None

    result = plan(network, forecast, expected.get("from", "2026-06-01T00:00:00Z"), options, rest_of_step=True)

    assert result.status == expected["status"], result.warnings
    assert result.method == (options.method or "accelerated-dal")
    assert {warning.code for warning in result.warnings} == set(expected.get("warnings", []))
    assert result.cost == pytest.approx(expected["cost"], rel=1e-3, abs=1e-9)
    largest = max(
        abs(value) for group in (expected.get("power", {}), result.load) for row in group.values() for value in row
    )
    tolerances = {field: {"abs": 0.005 * largest} for field in ("power", "flow", "unserved", "surplus")}
    for field, tolerance in (tolerances | {"soc": {"abs": 0.001}, "price": {"rel": 0.01}}).items():
        for name, values in expected.get(field, {}).items():
            assert getattr(result, field)[name] == pytest.approx(values, **tolerance), (field, name)
    assert {name: result.on[name] for name in expected.get("on", {})} == expected.get("on", {})
    assert set(result.unserved) == set(expected.get("unserved", {}))
    assert set(result.surplus) == set(expected.get("surplus", {}))
    assert set(result.reasons) == {*result.power, *result.unserved}
