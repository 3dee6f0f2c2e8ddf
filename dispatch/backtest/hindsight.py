"""A simulation's warnings say what happened, where a plan's say what it expects."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from dispatch.backtest.result import Simulation
from dispatch.network.document import Network, Storage
from dispatch.planning.audit import SLACK
from dispatch.planning.plan import PlanWarning
from dispatch.planning.shortfalls import LIMITED_BY, NO_SOURCE, final_text, soc_text, surplus_text, unserved_text

SOC_CODES = ("soc_out_of_bounds", "soc_final_missed")


def soc_warnings(unit: Storage, before: float, after: float, time: datetime, final: bool) -> Iterator[PlanWarning]:
    """Of one settled step. It is `final` if its plan's horizon ends with it."""
    if text := _out_of_bounds(unit, [before, after], "step"):
        yield PlanWarning(code="soc_out_of_bounds", subject=unit.id, time=time, message=text)
    if final and unit.soc_final is not None and after < unit.soc_final - SLACK:
        text = final_text(unit.id, after, unit.soc_final)
        yield PlanWarning(code="soc_final_missed", subject=unit.id, time=time, message=text)


def with_limits(warning: PlanWarning, wordings: Mapping[str, str]) -> PlanWarning:
    """A settlement's warning, with the real limits of the assets that stood in as generators."""
    message = warning.message
    for name in wordings.keys() & warning.binding:
        for before in LIMITED_BY, "), ":
            message = message.replace(f"{before}{name} (output limit)", f"{before}{name} ({wordings[name]})")
    return warning.model_copy(update={"message": message})


def restate(network: Network, result: Simulation) -> None:
    """Give each warning the totals and the ending of the applied steps. Its cause stays that of its first step."""
    batteries, hours = {unit.id: unit for unit in network.storage}, result.step_minutes / 60
    for warning in result.warnings:
        name, text = warning.subject, ""
        if warning.code == "unserved_load" and name in result.unserved:
            text = unserved_text(name, np.array(result.unserved[name]), result.unit, hours)
        elif warning.code == "surplus" and name in result.surplus:
            text = surplus_text(name, np.array(result.surplus[name]), result.unit, hours)
        elif warning.code == "soc_out_of_bounds":
            text = _out_of_bounds(batteries[name], [batteries[name].soc_initial, *result.soc[name]], "simulation")
        if text:
            cause = max(warning.message.rfind(start) for start in (LIMITED_BY, NO_SOURCE))
            warning.message = text + (warning.message[cause:] if cause >= 0 else "")


def _out_of_bounds(unit: Storage, states: Sequence[float], period: str) -> str:
    """Empty, if the battery never is."""
    soc = np.array(states)
    sides = (soc > unit.soc_max + SLACK, unit.soc_max), (soc < unit.soc_min - SLACK, unit.soc_min)
    return "; ".join(soc_text(unit.id, soc, outside, bound, period) for outside, bound in sides if outside.any())
