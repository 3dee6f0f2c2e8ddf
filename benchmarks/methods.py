"""Rounds of each distributed method for one cold plan, under each flow model.

It exits with 1 if a plan is called optimal and its cost is more than 0.05 % off the central one.
"""

import sys

from benchmarks.feeders import example
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Forecast, InputError, Network, Options, plan
from dispatch.formats.networks import ImportOptions, import_network
from dispatch.formats.networks.public import public_case
from dispatch.methods import METHODS

START = "2026-06-01T17:00:00Z"
LIMIT, BUS_LIMIT = 2_000, 20_000
"""Rounds. Those of `dual-gradient`, with an agent at each bus, cost far less."""
CASES = (("case14", "dc", 3), ("case33bw", "lindistflow", 4), ("case33bw", "socp", 4), ("case14", "sdp", 2))


def rounds(network: Network, forecast: Forecast | None, method: str, link_loss: float) -> str:
    limit = BUS_LIMIT if method == "dual-gradient" else LIMIT
    options = Options(method=method, link_loss=link_loss, fallback=False, explain=False, max_rounds=limit)
    try:
        own = plan(network, forecast, START, options)
    except InputError:
        return "refused"
    if own.status != "optimal":
        return f"over {limit:,}" if own.rounds >= limit else own.status
    best = plan(network, forecast, START, Options(method="central", explain=False))
    if abs(own.cost / best.cost - 1) > TOLERANCE:
        sys.exit(f"{method} on {network.name} costs {own.cost}, where the central plan costs {best.cost}")
    return f"{own.rounds:,}"


def main() -> None:
    columns = {"69-bus example": (*example(), 0.0), "the same, links down 30 %": (*example(), 0.3)}
    for name, model, areas in CASES:
        network = import_network(public_case(name).read_bytes(), ImportOptions(areas=areas, flow_model=model)).network
        columns[f"{name}, `{model}`, {areas} areas"] = network, None, 0.0
    rows = (
        [f"`{method}`", *(rounds(network, forecast, method, loss) for network, forecast, loss in columns.values())]
        for method in METHODS
        if method != "central"
    )
    print_table(["Method", *columns], rows)


if __name__ == "__main__":
    main()
