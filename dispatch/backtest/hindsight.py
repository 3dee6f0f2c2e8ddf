"""A simulation as a whole: its bill, and warnings that say what happened where a plan's say what it expects."""

from collections import defaultdict

import numpy as np

from dispatch.assets.base.fleets import Fleets
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.model import Priority
from dispatch.assets.base.results import Finding
from dispatch.backtest.result import PeakBill, Simulation
from dispatch.backtest.scenario import Scenario
from dispatch.backtest.step_result import dispatch_in
from dispatch.planning.causes import listed
from dispatch.planning.horizon import fleets_of
from dispatch.planning.shortfalls import LIMITED_BY, NO_SOURCE, surplus_findings
from dispatch.steps import Steps


def whole_period(scenario: Scenario, count: int) -> Fleets:
    """Return the fleets over the first steps, as they happened."""
    steps, series = scenario.period(0, count, scenario.happened)
    return fleets_of(
        scenario.network, Inputs(scenario.topology.site, steps, series, period="simulation", ends_horizon=False)
    )


def look_back(scenario: Scenario, result: Simulation) -> None:
    """Fill in what only all the applied steps together can tell."""
    result.bill = result.cost
    if not (result.steps and (result.warnings or result.peak)):
        return
    fleets = whole_period(scenario, result.steps)
    steps = fleets.inputs.steps
    for fleet in fleets.sources:
        for at, charge, own, peak, paid in fleet.peak_bills(dispatch_in(dict(result), fleet).power):
            amount, start, end = charge.price * max(peak, charge.floor), steps.time(own.start), steps.time(own.stop)
            bill = PeakBill(asset=fleet.ids[at], start=start, end=end, price=charge.price, peak=peak, amount=amount)
            result.peak_bills.append(bill)
            result.bill += charge.price * paid
    if result.warnings:
        _restate(result, fleets, steps)


def _restate(result: Simulation, fleets: Fleets, steps: Steps) -> None:
    """Give each warning the totals and the ending of the applied steps. Its cause stays that of its first step."""
    surplus = np.array(list(result.surplus.values())).reshape(-1, result.steps)
    findings = list(surplus_findings(list(result.surplus), surplus, steps.hours, result.unit))
    for fleet in fleets:
        findings += fleet.warnings(dispatch_in(dict(result), fleet), 0.0)
    found: dict[tuple[str, str], list[Finding]] = defaultdict(list)
    for finding in findings:
        found[finding.code, finding.subject].append(finding)
    for warning in result.warnings:
        own = found[warning.code, warning.subject]
        if any(result.time(finding.step) == warning.time for finding in own):
            cause = max(warning.message.rfind(start) for start in (LIMITED_BY, NO_SOURCE))
            text = "; ".join(finding.text for finding in own)
            warning.message = text + (warning.message[cause:] if cause >= 0 else "")
            if own[0].priority is Priority.TARGET and own[0].limits and warning.binding == [warning.subject]:
                warning.message = text + LIMITED_BY + listed(dict(own[0].limits))  # its last step alone does not tell
