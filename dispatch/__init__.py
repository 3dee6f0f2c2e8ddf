"""Tieline's library: load a network, plan it, simulate it. The names below are its public surface."""

from dispatch.backtest.result import Simulation
from dispatch.backtest.simulation import simulate
from dispatch.control.state import advance
from dispatch.engines.cluster.settings import Cluster
from dispatch.errors import Fault, InputError, LimitError, TielineError
from dispatch.forecast import Forecast
from dispatch.formats.forecasts import ReadOptions, read_forecast
from dispatch.formats.networks import load_network
from dispatch.network.document import Network, parse_network
from dispatch.planning.plan import Plan
from dispatch.planning.planner import Planner, plan
from dispatch.planning.request import Hold, Options, Session, State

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
    "Session",
    "Simulation",
    "State",
    "TielineError",
    "advance",
    "load_network",
    "parse_network",
    "plan",
    "read_forecast",
    "simulate",
]
