"""What a gateway would have reported by each step of a back-test: its actuals and those before, never a later one."""

import numpy as np

from dispatch.assets.base.feedback import Feedback
from dispatch.backtest.scenario import Scenario
from dispatch.control.outlook import RECENT, Level, Outlook, forecast_assets, values_of
from dispatch.control.own_forecast import PAST
from dispatch.forecast import Forecast


class Gateway:
    """Gives each plan its forecast, by the code that the service uses."""

    def __init__(self, scenario: Scenario, horizon: int) -> None:
        assert scenario.actuals
        self._scenario, self._horizon, network, step = scenario, horizon, scenario.network, scenario.step
        self._back = (PAST + RECENT) // step  # the error of the last day needs the weeks before it
        actuals = scenario.actuals.window(scenario.start - self._back * step, step, self._back + scenario.steps)
        self._actuals = {name: row for name, row in actuals.series.items() if name in network.needed_series()}
        self._uses = [(asset.id, use) for asset, use, _ in forecast_assets(network) if use.series in self._actuals]
        metered = {id(use) for _, use in self._uses}
        others = (use for _, _, use, required in network.series_uses() if required and id(use) not in metered)
        known = {use.series for use in others if use.series in self._actuals}
        # A meter corrects its own asset, so the series itself must stay as it was forecast.
        self._unmetered = known - {use.series for _, use in self._uses}
        self.sees_all = self._unmetered == known
        """Whether a plan knows all of its first step. Not so where a limit or a reserve follows a load's series."""

    def seen_at(self, at: int) -> tuple[Forecast | None, Feedback]:
        """Return the forecast and the feedback for the plan of a step."""
        scenario, step = self._scenario, self._scenario.step
        now = scenario.start + at * step
        series = {name: row[at : at + self._back + 1] for name, row in self._actuals.items()}
        past, levels = Forecast(now - self._back * step, step, series), {}
        for asset, use in self._uses:
            if len(known := np.flatnonzero(~np.isnan(series[use.series]))):
                time = past.start + int(known[-1]) * step
                offset = values_of(use.offset, scenario.network, scenario.happened, time, 1)[0]
                if not np.isnan(power := use.scale * series[use.series][known[-1]] + offset):
                    levels[asset] = Level(time, float(power))
        outlook = Outlook(scenario.network, now, self._horizon, scenario.forecast, past, levels)
        forecast = outlook.forecast()
        if forecast and self._unmetered:  # a price or a limit is known for the present step alone
            near = forecast.with_lookback(now, step, self._horizon)
            present = Forecast(now, step, {name: series[name][-1:] for name in self._unmetered})
            forecast = Forecast.merge([near, present], scenario.network.step_minutes)
        return forecast, outlook.feedback()
