"""A network's watch on its readings, as it is kept between two posts, and the replans that departures earn.

A departure makes the plans outdated for as long as the readings keep to it. It counts as a change of the inputs, and
so for good, only once a run is made from it.
"""

from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from app.store import codec, networks
from app.store.change import Change
from app.store.tables import NetworkRow
from dispatch.control.readings import Plant
from dispatch.control.watch import Watch
from dispatch.planning.plan import PlanWarning


class StoredWatch(Watch):
    version: int = 0
    """Of the document that its alarms were raised under."""
    replanned_at: datetime | None = None
    journaled_at: datetime | None = None


def load(session: Session, network: NetworkRow) -> StoredWatch:
    """Return the watch, in the current version's terms."""
    if network.watch is None:
        return StoredWatch(unit=network.unit)
    watch = StoredWatch.model_validate_json(codec.unpack_text(network.watch))
    return watch if watch.version == network.version else watch.for_version(Plant(networks.document(session, network)))


def save(change: Change, watch: StoredWatch) -> None:
    watch.version = change.network.version
    change.network.watch = codec.pack_text(watch.model_dump_json())


def alarms(session: Session, network: NetworkRow, watch: StoredWatch, now: datetime) -> list[PlanWarning]:
    """Return the alarms that stand."""
    if not watch.latest:
        return []
    return watch.alarms(now, networks.document(session, network).replan_seconds)


def heed(change: Change, watch: StoredWatch, debounce: timedelta, pace: timedelta) -> None:
    """Set the time of a replan for readings that depart from the plan, or call it off if they agree again."""
    network = change.network
    network.departed = bool(watch.departing)
    if not network.departed:
        network.replan_at = None
    elif network.replan_at is None:
        network.replan_at = max(change.now + debounce, watch.replanned_at + pace if watch.replanned_at else change.now)
    if network.replan_at:  # or a clock that was set back would put it off
        network.replan_at = min(network.replan_at, change.now + max(debounce, pace))


def count_departure(change: Change) -> None:
    """Make a departure a change of the inputs."""
    change.network.revision += change.network.departed
    change.network.departed = False


def hand_over(change: Change, watch: StoredWatch) -> None:
    """Note that a plan of the present step is being made from the latest readings."""
    if watch.departing:
        watch.departing, watch.replanned_at, change.network.replan_at = set(), change.now, None
        save(change, watch)
        change.ask_for_replan()  # which this plan settles, if it is put in force
