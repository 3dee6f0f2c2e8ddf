"""What a run expects of the plant: its forecast, and the feedback from the meters and the set points in force."""

from datetime import datetime

import numpy as np

from app.store import forecasts, metered, set_points
from app.store.change import Change
from app.store.step import StoredStep
from dispatch import Forecast, Network
from dispatch.assets.base.asset import convert
from dispatch.assets.base.feedback import Feedback
from dispatch.control.outlook import RECENT, Outlook, by_series
from dispatch.control.own_forecast import PAST
from dispatch.control.watch import Watch
from dispatch.forecast import LOOKBACK
from dispatch.times import step_start


def expectations(change: Change, document: Network, watch: Watch, begins: datetime) -> tuple[Forecast, Feedback]:
    """Return the forecast and the feedback for a plan from `begins`."""
    session, network = change.session, change.network
    start, names = step_start(begins, network.step_minutes), document.needed_series()
    end = start + document.horizon * network.step
    feedback = Feedback()
    if watch.levels:
        latest = max(change.now, *(level.time for level in watch.levels.values()))
        under_way = min(start, step_start(latest, network.step_minutes))
        uploaded = forecasts.load(session, network, min(under_way - RECENT, start - LOOKBACK), end, names)
        is_whole = _is_whole(uploaded.window(start, network.step, document.horizon), names)
        since = under_way - RECENT if is_whole else under_way - RECENT - PAST
        past = by_series(document, metered.levels(session, network, since, under_way + network.step), uploaded)
        outlook = Outlook(document, start, document.horizon, uploaded, past, watch.levels)
        feedback, uploaded = outlook.feedback(), outlook.forecast() or uploaded
        forecast = uploaded.window(start, network.step, document.horizon)
        if not _is_whole(forecast, names):
            forecast = uploaded
    else:
        forecast = forecasts.load(session, network, start, end, names)
        if not _is_whole(forecast, names):  # the days before come along only where they may have to fill a gap
            forecast = forecasts.load(session, network, start - LOOKBACK, end, names)
    stuck = watch.stuck(begins) if start + network.step > change.now else {}
    return forecast, feedback.model_copy(update={"stuck": stuck, "in_force": _in_force(change, begins)})


def _is_whole(forecast: Forecast, needed: dict[str, bool]) -> bool:
    required = (name for name, is_required in needed.items() if is_required)
    return all(name in forecast.series and not np.isnan(forecast.series[name]).any() for name in required)


def _in_force(change: Change, begins: datetime) -> dict[str, float]:
    """Return the set points that the step has from a plan of its own. Those of an older plan were only a forecast."""
    row = set_points.covering(change.session, change.network, begins)
    if row is None or row.stale or row.step_minutes != change.network.step_minutes:
        return {}
    power = StoredStep.unpacked(row.data).power
    return {asset: convert(value, row.unit, change.network.unit) for asset, value in power.items()}
