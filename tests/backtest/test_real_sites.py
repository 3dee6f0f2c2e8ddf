"""The closed loop on measured sites. They are other people's data, so the tests skip where they are absent."""

from pathlib import Path

import pytest

from dispatch import Options, load_network, read_forecast, simulate

FOLDER = Path(__file__).parents[3] / "shared" / "sites"

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not FOLDER.is_dir(), reason="the sites are not at ../shared/sites")]


@pytest.mark.parametrize(
    ("name", "start", "steps", "bare", "rule", "foresight", "share"),
    [
        ("solar-home", "2011-11-29", 1440, 48.74, 16.90, 10.61, 0.86),
        ("citylearn-1", "2016-08-31", 672, 206.11, 137.16, 132.07, 0.93),
        ("citylearn-2", "2016-11-29", 672, 239.80, 206.86, 180.73, 0.93),
    ],
)
def test_it_beats_self_consumption_and_comes_near_to_foresight(name, start, steps, bare, rule, foresight, share):
    network = load_network(FOLDER / name / "network.json")
    tariff, actuals = (read_forecast(FOLDER / name / file, network) for file in ("prices.csv", "actuals.csv"))

    result = simulate(network, tariff, start, steps, Options(fallback=False), actuals, meters=True, yardsticks=False)

    assert result.status == "optimal"
    assert result.cost < min(rule, bare - share * (bare - foresight))
