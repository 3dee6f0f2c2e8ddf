"""A simulation's warnings say what happened, where a plan's say what it expects."""

from collections import defaultdict

import numpy as np

from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.results import Finding
from dispatch.backtest.result import Simulation
from dispatch.backtest.scenario import Scenario
from dispatch.backtest.step_result import dispatch_in
from dispatch.planning.horizon import fleets_of
from dispatch.planning.shortfalls import LIMITED_BY, NO_SOURCE, surplus_findings


def restate(scenario: Scenario, result: Simulation) -> None:
    """Give each warning the totals and the ending of the applied steps. Its cause stays that of its first step."""
    if not (result.warnings and result.steps):
        return
    steps, series = scenario.period(0, result.steps, scenario.happened)
    inputs = Inputs(scenario.topology.site, steps, series, period="simulation", ends_horizon=False)
    surplus = np.array(list(result.surplus.values())).reshape(-1, result.steps)
    findings = list(surplus_findings(list(result.surplus), surplus, steps.hours, result.unit))
    for fleet in fleets_of(scenario.network, inputs):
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
