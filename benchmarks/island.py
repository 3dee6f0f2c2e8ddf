"""A month of the island example in closed loop: its fuel and starts beside those of the usual rules."""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.rivals.island_rules import Island, Run
from benchmarks.tables import print_table
from dispatch import Forecast, Network, Options, Plan, Simulation, load_network, plan, read_forecast, simulate
from dispatch.backtest.loop import closed_loop
from dispatch.backtest.scenario import make_scenario
from dispatch.backtest.self_consumption import self_consumption
from dispatch.examples import ISLAND

FUEL_PRICE = 1.5
"""In USD a litre. The diesels' costs in the document are their fuel curves times this."""
STEPS_A_DAY = 24
HEADER = ("Run", "Fuel, l", "Starts", "Hours", "Unserved, kWh", "Hours short of reserve", "Last charge", "Cost, USD")


def example() -> tuple[Network, Forecast, Forecast]:
    """Return the network, its forecast and its actuals."""
    network = load_network(ISLAND / "network.json")
    return network, read_forecast(ISLAND / "forecast.csv", network), read_forecast(ISLAND / "actuals.csv", network)


def as_run(result: Plan | Simulation) -> Run:
    return Run(
        np.array(list(result.on.values())),
        np.array([result.power[name] for name in result.on]),
        np.array(result.power["battery"]),
        np.array(result.soc["battery"]),
        sum(map(np.array, result.unserved.values()), np.zeros(result.steps)),
    )


def month(steps: int, options: Options) -> Simulation:
    network, forecast, actuals = example()
    return simulate(network, forecast, None, steps, options, actuals, meters=True, yardsticks=False)


def own_yardstick(steps: int) -> Simulation:
    """Return the yardstick `self_consumption` whole, since `simulate` gives only its totals."""
    network, forecast, actuals = example()
    scenario = make_scenario(network, forecast, actuals, None, steps, True)
    # The rule overrides all that the run without a battery does on an island, so that run need not look ahead.
    bare = replace(scenario, network=network.model_copy(update={"storage": ()}))
    return self_consumption(scenario, closed_loop(bare, Options(method="central", horizon=1, explain=False)))


def perfect_foresight(result: Simulation) -> Plan:
    """Return one plan of all the steps, on what happened, which ends with no less charge than the closed loop."""
    network, _, actuals = example()
    battery = network.storage[0].model_copy(update={"soc_final": result.soc["battery"][-1], "energy_value": None})
    options = Options(method="central", horizon=result.steps, explain=False)
    return plan(network.model_copy(update={"storage": (battery,)}), actuals, None, options)


def row(island: Island, name: str, run: Run) -> list[str]:
    return [
        name,
        f"{island.fuel_cost(run) / FUEL_PRICE:,.0f}",
        " + ".join(map(str, run.starts())),
        " + ".join(f"{hours:.0f}" for hours in run.on.sum(axis=1) * island.hours),
        f"{run.unserved.sum() * island.hours:.1f}",
        f"{(island.reserve_lacking(run) > 0.5).sum() * island.hours:.0f}",
        f"{run.soc[-1]:.0%}",
        f"{island.cost(run):,.0f}",
    ]


def faults(island: Island, result: Plan | Simulation) -> Iterator[str]:
    """Yield the limits that a result of Tieline's breaks, and any error in the cost that it reports."""
    run = as_run(result)
    yield from island.faults(run)
    if not np.isclose(result.cost, island.cost(run), rtol=1e-6):
        yield f"the cost is given as {result.cost:.2f}, but comes to {island.cost(run):.2f}"


def report(result: Simulation, with_foresight: bool) -> int:
    """Print a closed loop beside the rules, and return whether anything is wrong with it."""
    island, steps = Island(ISLAND), result.steps
    own: dict[str, Plan | Simulation] = {"Tieline": result, "The yardstick `self_consumption`": own_yardstick(steps)}
    if with_foresight:
        best = perfect_foresight(result)
        own[f"Perfect foresight, gap {'unknown' if best.gap is None else f'{best.gap:.2%}'}"] = best
    runs = {name: as_run(run) for name, run in own.items()}
    runs |= {"Load following": island.by_rule(steps), "Cycle charging": island.by_rule(steps, cycle_charging=True)}
    print_table(HEADER, (row(island, name, run) for name, run in runs.items()))
    print("Starts and hours are those of the large diesel + the small one.")
    found = [f"{name}: {fault}" for name, run in own.items() for fault in faults(island, run)]
    print(*(f"{note.code} in {note.steps} steps: {note.message}" for note in result.warnings), *found, sep="\n")
    return int(bool(found) or result.status != "optimal")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30, choices=range(1, 31), metavar="1..30")
    parser.add_argument("--method", choices=("accelerated-dal", "central"), default="accelerated-dal")
    parser.add_argument("--no-foresight", action="store_true", help="leave out that plan, which may take 5 minutes")
    given, began = parser.parse_args(), time.process_time()
    result = month(given.days * STEPS_A_DAY, Options(method=given.method, fallback=False))
    rounds = f"{np.mean(result.rounds):.0f} rounds a plan, {max(result.rounds)} at most"
    seconds = time.process_time() - began
    print(f"{result.steps} plans by {result.method}: {result.status}, {rounds}, in {seconds:.0f} s of CPU\n")
    return report(result, not given.no_foresight)


if __name__ == "__main__":
    sys.exit(main())
