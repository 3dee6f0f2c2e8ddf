"""The receding horizon over many steps."""

from collections.abc import Callable
from datetime import datetime

from dispatch.backtest.loop import closed_loop
from dispatch.backtest.result import Simulation, Step
from dispatch.backtest.scenario import make_scenario
from dispatch.backtest.yardsticks import measure_yardsticks
from dispatch.forecast import Forecast
from dispatch.network.document import Network
from dispatch.planning.request import Options


def simulate(
    network: Network,
    forecast: Forecast | None,
    start: datetime | str | None = None,
    steps: int | None = None,
    options: Options | None = None,
    actuals: Forecast | None = None,
    on_step: Callable[[Step], object] | None = None,
    *,
    yardsticks: bool | None = None,
    meters: bool = False,
) -> Simulation:
    """Plan every step on `forecast`, apply it, and settle it on `actuals` if there are any.

    By default the steps are all those that the forecast and the actuals cover, and the yardsticks are measured when
    there are actuals. Plans give reasons only if `options` asks for them. A loop that cannot go on ends as `failed`.
    With `meters`, each plan sees the actuals up to its own step, and forecasts from them what `forecast` lacks.
    """
    options = options or Options()
    if "explain" not in options.model_fields_set:
        options = options.model_copy(update={"explain": False})
    scenario = make_scenario(network, forecast, actuals, start, steps, meters)
    simulation = closed_loop(scenario, options, on_step)
    if (actuals is not None if yardsticks is None else yardsticks) and simulation.status != "failed":
        simulation.yardsticks = measure_yardsticks(scenario, simulation)
    return simulation
