"""The AC flow models on public cases and on the example: answers, rounds, and time against the central solve.

Needs the extra `cases`.
"""

import time

from dispatch import Forecast, Network, Options, Plan, load_network, parse_network, plan, read_forecast
from dispatch.examples import PGE69
from dispatch.formats.networks import ImportOptions, import_network
from dispatch.formats.networks.public import public_case
from dispatch.network.parts import FlowModel

CASES: list[tuple[str, FlowModel, int]] = [
    ("case33bw", "socp", 4),
    ("case69", "socp", 4),
    ("case69", "lindistflow", 4),
    ("case14", "sdp", 2),
    ("case57", "sdp", 2),
    ("case118", "sdp", 1),
    ("pglib_opf_case5_pjm", "sdp", 1),
]


def timed(network: Network, forecast: Forecast | None, options: Options) -> tuple[Plan, float]:
    started = time.process_time()
    result = plan(network, forecast, "2026-06-01T17:00:00Z", options)
    return result, time.process_time() - started


def report(name: str, network: Network, forecast: Forecast | None = None) -> None:
    timed(network, forecast, Options(method="central"))  # the first plan pays for imports
    central, seconds = timed(network, forecast, Options(method="central"))
    rows = [(central, seconds)]
    if len(network.area_flow_models()) > 1:
        rows.append(timed(network, forecast, Options(fallback=False)))
    for result, own in rows:
        assert result.voltage and result.losses, result.warnings
        losses = result.losses[0] * (1000 if network.unit == "MW" else 1)
        print(
            f"{name:20} {network.flow_model:12} {result.method:16} {result.status:9} cost {result.cost:10.2f}  "
            f"losses {losses:9.2f} kW  lowest voltage {min(map(min, result.voltage.values())):.4f}  "
            f"{result.rounds:4} rounds  {own / seconds:5.1f} x central"
        )


def main() -> None:
    for name, model, areas in CASES:
        options = ImportOptions(areas=areas, flow_model=model)
        report(name, import_network(public_case(name).read_bytes(), options).network)
    for model in ("lindistflow", "socp"):
        network = parse_network(load_network(PGE69 / "network.json").to_document() | {"flow_model": model})
        report("the example, 17:00", network, read_forecast(PGE69 / "forecast.csv", network))


if __name__ == "__main__":
    main()
