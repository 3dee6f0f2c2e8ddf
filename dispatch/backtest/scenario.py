"""The steps that are simulated, what was expected of them, and what happened."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.errors import InputError, LimitError, PlanningError
from dispatch.flows.dc import DcLines
from dispatch.forecast import Forecast
from dispatch.network.document import Network
from dispatch.network.topology import Topology
from dispatch.planning.forecasts import forecast_window
from dispatch.steps import Steps
from dispatch.times import YEARS, format_time, step_start, to_utc

MAX_VALUES = 20_000_000
"""Steps times buses, lines and assets: more than two years of the 69-bus example."""


@dataclass(frozen=True)
class Scenario:
    """The steps to simulate. `expected` and `happened` begin at `start` and have the network's step."""

    network: Network
    forecast: Forecast | None
    actuals: Forecast | None
    start: datetime
    steps: int
    meters: bool = False
    """Whether each plan sees the actuals up to its own step."""

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.network.step_minutes)

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.network)

    @cached_property
    def dc(self) -> DcLines:
        return DcLines(self.topology)

    @cached_property
    def island(self) -> Indices:
        """The island of each bus."""
        return np.array(list(self.network.islands().values()), np.intp)

    def period(self, first: int, count: int, values: Forecast) -> tuple[Steps, dict[str, Floats]]:
        """Return some of the steps, and the part of `expected` or `happened` that belongs to them."""
        steps = Steps(self.start + first * self.step, self.network.step_minutes, count, self.network.timezone)
        return steps, {name: series[first : first + count] for name, series in values.series.items()}

    @cached_property
    def expected(self) -> Forecast:
        """The forecast, with its gaps filled as the plans fill them. It ends where no plan can be made any more.

        With meters, the actuals stand in for what the forecast lacks, and so their own past fills their gaps.
        """
        forecast = self.forecast
        if self.meters and self.actuals:
            given = [own.with_lookback(self.start, self.step, self.steps) for own in (self.actuals, forecast) if own]
            forecast = Forecast.merge(given, self.network.step_minutes)
        try:
            series = forecast_window(forecast, self.network, self.start, self.steps).series
        except PlanningError:  # which the first plan reports
            series = {}
        return Forecast(self.start, self.step, series).window(self.start, self.step, self.steps)

    @cached_property
    def measured(self) -> Forecast:
        """The actuals that the network can use, gaps and all."""
        series = self.actuals.window(self.start, self.step, self.steps).series if self.actuals else {}
        usable = {name: series[name] for name in self.network.needed_series() if name in series}
        return Forecast(self.start, self.step, usable)

    @cached_property
    def happened(self) -> Forecast:
        """The actuals, and where they have no value, the forecast."""
        series = dict(self.expected.series)
        for name, values in self.measured.series.items():
            series[name] = np.where(np.isnan(values), series.get(name, np.nan), values)
        return Forecast(self.start, self.step, series)

    def as_expected(self, at: int) -> bool:
        """Return whether the forecast of a step was exactly right, as it is where the meters have seen it all."""
        if self.meters:
            return not any(np.isnan(values[at]) for values in self.measured.series.values())
        expected = self.expected.series
        return all(
            np.isnan(values[at]) or (name in expected and values[at] == expected[name][at])
            for name, values in self.measured.series.items()
        )


def make_scenario(
    network: Network,
    forecast: Forecast | None,
    actuals: Forecast | None,
    start: datetime | str | None,
    steps: int | None,
    meters: bool = False,
) -> Scenario:
    """Return the scenario. By default it has the steps that both the forecast and the actuals cover."""
    if meters and not actuals:
        raise InputError("the meters need actuals to report")
    given = {name: series for name, series in (("forecast", forecast), ("actuals", actuals)) if series}
    if not given and (start is None or steps is None):
        raise InputError("with no forecast, give both the start and the number of steps")
    first = max(series.start for series in given.values()) if start is None else to_utc(start, network.timezone)
    first, step = step_start(first, network.step_minutes), timedelta(minutes=network.step_minutes)
    spans = " and ".join(
        f"the {name} from {format_time(series.start)} to {format_time(series.end)}" for name, series in given.items()
    )
    if steps is None:
        steps = -((first - min(series.end for series in given.values())) // step)
        if steps < 1:
            raise InputError(f"there is nothing to simulate from {format_time(first)}: given are {spans}")
    if steps < 1:
        raise InputError(f"the number of steps must be at least 1, not {steps}")
    if steps * network.size() > MAX_VALUES:
        raise LimitError(
            f"{steps:,} steps are too many: the limit for this network is {MAX_VALUES // network.size():,}"
        )
    if steps > (first.replace(year=YEARS[-1], month=12, day=31) - first) / step:
        raise LimitError(f"{steps:,} steps from {format_time(first)} end after the year {YEARS[-1]}")
    scenario = Scenario(network, forecast, actuals, first, steps, meters)
    if actuals and all(np.isnan(values).all() for values in scenario.measured.series.values()):
        period = f"from {format_time(first)} to {format_time(first + steps * step)}"
        raise InputError(f"the actuals have no value for any series of the network {period}: given are {spans}")
    return scenario
