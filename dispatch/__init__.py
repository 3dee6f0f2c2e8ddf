"""Tieline's library: load a network, plan it, simulate it. The names below are its public surface."""

from dispatch.backtest.result import Simulation
from dispatch.control.plan import Plan
from dispatch.control.planner import Planner, plan
from dispatch.control.request import Hold, Options, State
from dispatch.control.simulation import simulate
from dispatch.engines.cluster.settings import Cluster
from dispatch.errors import Fault, InputError, LimitError, TielineError
from dispatch.forecast import Forecast
from dispatch.formats.forecasts import ReadOptions, read_forecast
from dispatch.formats.networks import load_network
from dispatch.network.document import Network
from dispatch.network.validation import parse_network

__all__ = [
    "Cluster",
    "Fault",
    "Forecast",
    "Hold",
    "InputError",
    "LimitError",
    "Network",
    "Options",
    "Plan",
    "Planner",
    "ReadOptions",
    "Simulation",
    "State",
    "TielineError",
    "load_network",
    "parse_network",
    "plan",
    "read_forecast",
    "simulate",
]
