"""PyPSA's rolling horizon on the example, in an environment of its own: `with_pypsa FOLDER STEPS` prints JSON."""

import json
import logging
import statistics
import sys
import time
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pypsa

from benchmarks.rivals.example import Example

MW_PER_KW = 1e-3
"""PyPSA's unit is the megawatt. It also keeps the quadratic costs in a range that suits HiGHS."""
_POWERS = ("limit", "max", "import_max", "capacity", "charge_max", "discharge_max")
_FACTORS = dict.fromkeys(_POWERS, MW_PER_KW) | {"cost.linear": 1 / MW_PER_KW, "cost.quadratic": 1 / MW_PER_KW**2}


def network_of(example: Example, steps: int) -> pypsa.Network:
    """A battery is a store behind a link, since a storage unit's quadratic cost counts discharge only."""
    network = pypsa.Network(snapshots=range(steps))
    network.snapshot_weightings = network.snapshot_weightings * example.hours
    lists = {kind: items for kind, items in example.document.items() if isinstance(items, list)}
    tables = {kind: pd.json_normalize(items).set_index("id") for kind, items in lists.items()}
    for table in tables.values():
        for field in table.columns.intersection(list(_FACTORS)):
            table[field] = table[field] * _FACTORS[field]
    lines, units, cells, grids = (tables[kind] for kind in ("lines", "generators", "storage", "grids"))

    def series(kind: str, field: str) -> pd.DataFrame:
        factor = MW_PER_KW if field == "power" else 1 / MW_PER_KW
        return pd.DataFrame(factor * example.values(kind, field)[:, :steps].T, network.snapshots, tables[kind].index)

    network.add("Bus", [*tables["buses"].index, *cells.index])
    network.add("Link", lines.index, bus0=lines["from"], bus1=lines["to"], p_nom=lines["limit"], p_min_pu=-1)
    network.add("Load", tables["loads"].index, bus=tables["loads"]["bus"], p_set=series("loads", "power"))
    sun = series("renewables", "power")
    network.add("Generator", sun.columns, bus=tables["renewables"]["bus"], p_nom=1, p_max_pu=sun)
    for own, limit, price in (
        (units, "max", units["cost.linear"]),
        (grids, "import_max", series("grids", "import_price")),
    ):
        costs = {"marginal_cost": price, "marginal_cost_quadratic": own["cost.quadratic"]}
        network.add("Generator", own.index, bus=own["bus"], p_nom=own[limit], **costs)
    own_bus, power = cells.index.to_series(), cells["discharge_max"]
    network.add(
        "Link", cells.index, bus0=own_bus, bus1=cells["bus"], p_nom=power, p_min_pu=-cells["charge_max"] / power
    )
    network.add(
        "Store",
        cells.index,
        bus=own_bus,
        e_nom=cells["capacity"],
        e_min_pu=cells["soc_min"],
        e_max_pu=cells["soc_max"],
        e_initial=cells["capacity"] * cells["soc_initial"],
        marginal_cost_quadratic=cells["cost.quadratic"],
    )
    return network


def main(folder: str, steps: int) -> None:
    """PyPSA also plans the windows that the end of its snapshots cuts short. They are left out."""
    logging.disable(logging.WARNING)
    example = Example(Path(folder))
    network, marks, costs = network_of(example, steps + example.horizon - 1), [], 0.0
    network.optimize.optimize_with_rolling_horizon(
        horizon=example.horizon,
        overlap=example.horizon - 1,
        extra_functionality=lambda *_: marks.append(time.process_time()),
        solver_name="highs",
        solver_options={"log_to_console": False, "threads": 1, "time_limit": 20},
    )
    seconds = statistics.median(later - earlier for earlier, later in pairwise(marks[: steps + 1]))
    for kind, power in (("Generator", network.generators_t.p), ("Store", network.stores_t.p)):
        linear, quadratic = (network.get_switchable_as_dense(kind, f"marginal_cost{own}") for own in ("", "_quadratic"))
        costs += example.hours * (linear * power + quadratic * power**2).sum(axis=1)
    print(json.dumps({"seconds_a_window": seconds, "costs": list(costs)[:steps]}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
