"""Large networks for the benchmarks, made of the 69-bus example."""

import json
from typing import Any

import numpy as np

from dispatch import Forecast, Network, parse_network, read_forecast
from dispatch.examples import PGE69

_LISTS = ("buses", "lines", "generators", "storage", "grids", "renewables", "loads")
_JUNCTION = "3"
"""The bus near a feeder's head where its branches meet."""


def example() -> tuple[Network, Forecast]:
    """The 69-bus example and its two days."""
    return parse_network(_document()), read_forecast(PGE69 / "forecast.csv")


def joined_feeders(count: int) -> tuple[Network, Forecast]:
    """`count` feeders of 69 buses and 8 areas, at horizon 96, joined in a binary tree by 200 kW ties.

    The first is the example itself. The others have their own costs, loads, sun and charge, so the ties carry trade.
    """
    feeders = [_feeder(number) for number in range(count)]
    document = _document() | {"name": f"feeders{count}", "horizon": 96}
    document |= {kind: [item for feeder in feeders for item in feeder[kind]] for kind in _LISTS}
    for number in range(1, count):
        ends = {"from": f"f{(number - 1) // 2}.{_JUNCTION}", "to": f"f{number}.{_JUNCTION}"}
        document["lines"].append({"id": f"tie{number}", **ends, "limit": 200, "r": 0.005, "x": 0.01})
    return parse_network(document), example()[1]


def _document() -> dict[str, Any]:
    return dict(json.loads((PGE69 / "network.json").read_bytes()))


def _feeder(number: int) -> dict[str, Any]:
    feeder = _document()
    for item in (item for kind in _LISTS for item in feeder[kind]):
        item.update({name: f"f{number}.{item[name]}" for name in ("id", "area", "bus", "from", "to") if name in item})
    if number:
        _vary(feeder, np.random.default_rng(number))
    return feeder


def _vary(feeder: dict[str, Any], random: np.random.Generator) -> None:
    fuel, tariff, demand, sun = random.uniform([0.7, 0.8, 0.7, 0.5], [1.3, 1.2, 1.0, 2.0]).tolist()
    for generator in feeder["generators"]:
        generator["cost"] = {term: value * fuel * random.uniform(0.9, 1.1) for term, value in generator["cost"].items()}
    for grid in feeder["grids"]:
        grid["import_price"]["scale"] = tariff
    for load in feeder["loads"]:
        load["power"]["scale"] *= demand * random.uniform(0.9, 1.0)
    for unit in feeder["renewables"]:
        unit["power"]["scale"] *= sun
    for battery in feeder["storage"]:
        battery["soc_initial"] = random.uniform(0.35, 0.9)
