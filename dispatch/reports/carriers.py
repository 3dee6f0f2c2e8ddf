"""A plan or a simulation, one carrier at a time. Heat and gas are never added to electricity."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import KINDS
from dispatch.assets.base.asset import Asset, StateVariable
from dispatch.assets.base.inputs import ELECTRICITY
from dispatch.backtest.result import Simulation
from dispatch.network.document import Network
from dispatch.planning.plan import Plan

SOURCES = {name: kind.many for name, kind in KINDS.items() if kind.role != "demand"}


class Carrier:
    """The part of a result that lies at the buses of one carrier."""

    def __init__(self, name: str, network: Network, result: Plan | Simulation) -> None:
        self.name, self.result, self._network = name, result, network
        self.buses = {bus.id: bus for bus in network.buses if bus.carrier == name}
        self.assets = {asset.id: asset for _, asset in network.assets() if asset.bus in self.buses}

    @property
    def is_electric(self) -> bool:
        return self.name == ELECTRICITY

    def titled(self, title: str) -> str:
        """Return a title that names the carrier, unless that is electricity."""
        return title if self.is_electric else f"{title} ({self.name})"

    def prices(self) -> list[list[float | None]]:
        """Return a row of prices for each bus."""
        return [self.result.price[bus] for bus in self.buses]

    def injections(self) -> dict[str, Floats]:
        """Return by kind of source a row for each asset: what it gives to these buses, less what it draws from them."""
        power, output, found = self.result.power, self.result.output, defaultdict(list)
        for kind, asset in self._network.assets():
            rows = [row for bus, row in output.get(asset.id, {}).items() if bus in self.buses]
            rows += [power[asset.id]] if kind in SOURCES and asset.bus in self.buses else []
            if rows:
                found[SOURCES[kind]].append(np.sum(rows, axis=0))
        return {label: np.array(rows) for label, rows in found.items()}

    def balance(self) -> dict[str, Floats]:
        """Return the rows of the load, of each kind of source, and of what is unserved or surplus, if any."""
        result = self.result
        groups = {"Load": _of(result.load, self.assets), **self.injections()}
        groups |= {"Unserved": _of(result.unserved, self.assets), "Surplus": _of(result.surplus, self.buses)}
        return {label: rows for label, rows in groups.items() if len(rows)}

    def entries(self, variable: StateVariable) -> Iterator[tuple[Asset, str, str]]:
        """Yield each value of a state table: its asset, its key in that asset's state, and its key in the table."""
        table = getattr(self.result, variable.name)
        for asset in self.assets.values():
            yield from ((asset, key, name) for key, name in state_keys(asset, variable).items() if name in table)

    def state_totals(self, variable: StateVariable, rows: Mapping[str, Sequence[float]]) -> dict[str, Floats]:
        """Return a state table for all assets together: the sum of energies or powers, and else the weighted mean.

        Where an asset has several values, such as `peak` and `peak#2`, each key has a total of its own.
        """
        groups = defaultdict(list)
        for asset, key, name in self.entries(variable):
            groups[key].append((rows[name], getattr(asset, variable.weight) if variable.weight else 1.0))
        totals = {}
        for key, group in groups.items():
            values, weights = zip(*group, strict=True)
            if variable.measure in ("energy", "power"):
                totals[key] = np.sum(values, axis=0)
            else:
                totals[key] = np.average(values, axis=0, weights=weights if any(weights) else None)
        return totals


def carriers_of(network: Network, result: Plan | Simulation) -> list[Carrier]:
    """Return the carriers that a network has, electricity first."""
    names = dict.fromkeys(bus.carrier for bus in network.buses)
    return [Carrier(name, network, result) for name in sorted(names, key=lambda name: name != ELECTRICITY)]


def state_keys(asset: Asset, variable: StateVariable) -> dict[str, str]:
    """Return the keys under which an asset's state has a variable, each with its key in that variable's table."""
    return {key: name for key, (own, name) in asset.entries().items() if own == variable}


def _of(table: Mapping[str, Sequence[float]], ids: Mapping[str, object]) -> Floats:
    return np.array([row for name, row in table.items() if name in ids])
