"""Thin the readings of a dense step once it is over, and keep what the assets' state needs of them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import groupby

from sqlalchemy import delete, select

from app.store import codec, networks, sessions, set_points
from app.store.change import Change
from app.store.tables import MeasurementRow, MeteredRow
from dispatch.assets.base.asset import POWER, Asset, convert
from dispatch.control.running import is_committed, shows_on
from dispatch.control.thinning import Sample, condensed

DENSE = 60
"""A step with more readings than this is thinned, to the last value of each asset in each minute."""
_BATCH = 500


def thin(change: Change) -> None:
    """Thin the readings of each dense step that is over."""
    session, network = change.session, change.network
    dense = MeteredRow.network_id == network.id, MeteredRow.readings > DENSE, MeteredRow.end <= change.now
    for step in session.scalars(select(MeteredRow).where(*dense)).all():
        own = MeasurementRow.network_id == network.id, MeasurementRow.time >= step.time, MeasurementRow.time < step.end
        rows = session.scalars(
            select(MeasurementRow).where(*own).order_by(MeasurementRow.time, MeasurementRow.id)
        ).all()
        assets = networks.document(session, network).stateful()
        units, breaks = [asset for asset in assets if is_committed(asset)], _breaks(change, step)
        summed = {asset.id for asset in assets if POWER.name not in asset.entries() and not is_committed(asset)}
        minutes = (list(own) for _, own in groupby(rows, lambda row: row.time.replace(second=0, microsecond=0)))
        steady = (minute for minute in minutes if not any(_switches(unit, minute, network.unit) for unit in units))
        needless = [row_id for minute in steady for row_id in _thin_minute(minute, summed, breaks)]
        for first in range(0, len(needless), _BATCH):
            session.execute(delete(MeasurementRow).where(MeasurementRow.id.in_(needless[first : first + _BATCH])))
        step.readings = 0


def earlier_powers(row: MeasurementRow) -> Iterator[tuple[datetime, str, float]]:
    """Yield the time, the asset and the value of each power that a reading has taken over from thinned ones."""
    for asset, samples in codec.unpack(row.earlier).items() if row.earlier else ():
        yield from ((row.time - timedelta(seconds=age), asset, power) for age, power in samples)


def _switches(asset: Asset, rows: Sequence[MeasurementRow], unit: str) -> bool:
    """Return whether readings show a unit both on and off. All are then kept, since its times on and off go by them."""
    powers = (convert(row.power[asset.id], row.unit, unit) for row in rows if asset.id in row.power)
    return {shows_on(asset, power) for power in powers} >= {True, False}


def _breaks(change: Change, step: MeteredRow) -> Mapping[str | None, list[datetime]]:
    """Return the times at which set points change, and by asset those at which a posted session begins or ends."""
    rows = set_points.between(change.session, change.network, step.time, step.end, data=False)
    breaks: dict[str | None, list[datetime]] = {None: [row.since for row in rows]}
    for own in sessions.lasting_past(change, step.time):
        breaks.setdefault(own.asset, []).extend((own.start, own.end))
    return breaks


def _thin_minute(
    rows: Sequence[MeasurementRow], summed: Collection[str], breaks: Mapping[str | None, list[datetime]]
) -> list[int]:
    """Return the ids of the readings that later ones replace. The powers of the `summed` assets pass to those."""
    last = {(name, asset): row for row in rows for name, table in row.tables.items() for asset in table}
    kept = {row.id: row for row in last.values()}
    unit, samples = rows[-1].unit, dict[str, list[Sample]]()
    for row in rows:
        for time, asset, power in (*earlier_powers(row), *((row.time, *own) for own in row.power.items())):
            if asset in summed:
                samples.setdefault(asset, []).append((time, convert(power, row.unit, unit)))
    corrected: dict[str, list[datetime]] = {}
    for (name, asset), row in last.items():
        corrected.setdefault(asset, []).extend([row.time] * (name != POWER.name))
    earlier: dict[int, dict[str, list[tuple[float, float]]]] = {}
    for asset, own in samples.items():
        heir, times = last[POWER.name, asset], sorted([*breaks[None], *breaks.get(asset, ()), *corrected[asset]])
        for time, power in condensed(sorted(own, key=lambda sample: sample[0]), times)[:-1]:
            sample = (heir.time - time).total_seconds(), convert(power, unit, heir.unit)
            earlier.setdefault(heir.id, {}).setdefault(asset, []).append(sample)
    for row in kept.values():
        row.earlier = codec.pack(earlier[row.id]) if row.id in earlier else None
    return [row.id for row in rows if row.id not in kept]
