"""Rules on trade: assets that may not draw while a grid of their carrier imports, or not give while one exports."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from dispatch.arrays import Mask
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.fleets import Fleets
from dispatch.assets.base.model import Model
from dispatch.assets.base.results import Check, Dispatch
from dispatch.program.program import Term, terms_at
from dispatch.program.switches import Settings, Switches

_WORDS = {"grid_charging": ("charge", "import"), "grid_export": ("discharge", "export")}


class _Ban(NamedTuple):
    """One rule on one carrier. `sign` is that of the grids' power which bars the assets from the other sign."""

    field: str
    carrier: str
    sign: float
    fleet: Dispatchable[Any]
    barred: Mask
    external: list[tuple[Dispatchable[Any], Mask]]

    @property
    def name(self) -> str:
        return f"{self.fleet.name}.{self.field}.{self.carrier}"


def _bans(fleets: Fleets) -> Iterator[_Ban]:
    carriers = fleets.inputs.site.carrier
    for fleet in fleets.sources:
        for field, barred in fleet.barred.items():
            for carrier in sorted(set(carriers[fleet.bus[barred]].tolist())):
                external = [(own, carriers[own.bus] == carrier) for own in fleets.with_role("external")]
                sign = 1.0 if field == "grid_charging" else -1.0
                yield _Ban(field, carrier, sign, fleet, barred & (carriers[fleet.bus] == carrier), external)


def add_bans(model: Model, fleets: Fleets, injections: Mapping[str, list[Term]]) -> None:
    """Add a switch for each rule and step: on, it closes that direction of the grids, and off, that of the assets."""
    for ban in _bans(fleets):
        allowed = model.switches.add(ban.name, np.ones((1, model.steps), bool))
        sides = [(ban.fleet, ban.barred, False, ban.sign, f"`{ban.field}` is false")]
        sides += [(own, rows, True, -ban.sign, f"closed for a store's `{ban.field}`") for own, rows in ban.external]
        for fleet, rows, when, sign, words in sides:
            cells = np.repeat(allowed, rows.sum(), axis=0)
            model.switches.gate_sign(cells, when, terms_at(injections[fleet.name], rows), sign, words)


def closed_sides(
    fleets: Fleets, switches: Switches, settings: Settings
) -> Iterator[tuple[Dispatchable[Any], Mask, Mask, str]]:
    """Yield a fleet, some of its assets, the steps in which a rule closes a direction of theirs, and its words."""
    for ban in _bans(fleets):
        allowed, (own, trade) = switches.table(ban.name, settings)[0], _WORDS[ban.field]
        yield ban.fleet, ban.barred, allowed == 0, f"it may not {own} while a grid {trade}s"
        yield from (
            (grid, rows, allowed == 1, f"it may not {trade} while a store {own}s") for grid, rows in ban.external
        )


def audit_bans(fleets: Fleets, dispatch: Mapping[str, Dispatch]) -> Iterator[tuple[Dispatchable[Any], Check]]:
    """Yield a check of each rule, after the fleet that it binds."""
    for ban in _bans(fleets):
        traded = fleets.stacked(ban.sign * dispatch[own.name].power[rows] for own, rows in ban.external)
        excess = np.minimum(-ban.sign * dispatch[ban.fleet.name].power, traded.max(axis=0, initial=0.0))
        yield ban.fleet, Check(f"rule `{ban.field}`", excess * ban.barred[:, None])
