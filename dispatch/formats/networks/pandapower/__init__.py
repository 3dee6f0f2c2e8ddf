"""pandapower's JSON, and with it the SimBench grids, as a network document in MW. pandapower itself is not needed."""

from typing import Any

from dispatch.formats.networks.draft import Draft
from dispatch.formats.networks.pandapower.assets import Assets
from dispatch.formats.networks.pandapower.branches import Branches
from dispatch.formats.networks.pandapower.buses import Buses
from dispatch.formats.networks.pandapower.profiles import follow_profiles
from dispatch.formats.networks.pandapower.tables import Tables, is_frame, usable_name

__all__ = ["is_pandapower", "read_pandapower"]

_DESCRIBED = {
    "dcline": "DC lines",
    "controller": "controllers",
    "measurement": "measurements",
    "profiles": "time series, which `tieline import --forecast FILE` writes as a forecast",
    "loadcases": "study cases",
}


def is_pandapower(document: Any) -> bool:
    return isinstance(document, dict) and (document.get("_class") == "pandapowerNet" or is_frame(document.get("bus")))


def read_pandapower(document: dict[str, Any], with_losses: bool, with_profiles: bool) -> Draft:
    """Convert a pandapower network to a draft with one hourly step, or with a day of its profiles' steps.

    `with_losses` says that the flow model has losses.
    """
    tables = Tables(document)
    name = tables.settings.get("name")
    draft = Draft(name=name if usable_name(name) else "pandapower", unit="MW", step_minutes=60, horizon=1)
    draft.document |= {"flow_model": "dc", "base_mva": tables.settings.positive("sn_mva", 1)}
    buses = Buses(tables, draft)
    Branches(buses, with_losses).add_all()
    assets = Assets(buses)
    assets.add_all()
    draft.bound_powers()
    if with_profiles:
        follow_profiles(tables, draft, assets.elements)
    for table in tables.unread():
        if table == "profiles" and with_profiles:
            continue
        if table in _DESCRIBED:
            draft.leave_out(f"{_DESCRIBED[table]} (table {table})")
        elif table.startswith("res_"):
            draft.leave_out("stored results")
        else:
            draft.leave_out("other tables", table[:60])
    draft.leave_out("base voltages, coordinates, standard types and short-circuit data")
    return draft
