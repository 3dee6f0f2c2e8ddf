"""The tables. A change here needs a migration."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Annotated, Any, ClassVar

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Text,
    TypeDecorator,
    UniqueConstraint,
    false,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column


class UtcTime(TypeDecorator[datetime]):
    """An instant. SQLite drops an offset without converting, so every time goes in and comes out as UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def bind_processor(self, dialect: Dialect) -> Callable[[datetime | None], Any]:
        """Return what writes a time for the driver. The plans of all networks name the same few, so those are kept."""
        written = lru_cache(4096)(super().bind_processor(dialect) or (lambda value: value))
        return lambda value: value and written(value.astimezone(UTC))

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


_INTEGER = BigInteger().with_variant(Integer, "sqlite")  # only INTEGER keys count up by themselves in SQLite
_IDS_NEVER_REUSED = {"sqlite_autoincrement": True}

Id = Annotated[int, mapped_column(primary_key=True)]
NetworkId = Annotated[int, mapped_column(ForeignKey("networks.id", ondelete="CASCADE"))]
KeyId = Annotated[int | None, mapped_column(ForeignKey("keys.id"))]


class Table(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar = {datetime: UtcTime, int: _INTEGER, float: Double, str: Text, dict[str, Any]: JSON}


class KeyRow(Table):
    """A revoked key keeps its row, so that the service stays closed and its writes stay attributed."""

    __tablename__ = "keys"
    __table_args__ = _IDS_NEVER_REUSED

    id: Mapped[Id]
    digest: Mapped[str] = mapped_column(unique=True)
    role: Mapped[str]
    network: Mapped[str | None]
    label: Mapped[str | None]
    created_at: Mapped[datetime]
    revoked_at: Mapped[datetime | None]


class WriteRow(Table):
    """The journal. It names its network as text, to outlive it."""

    __tablename__ = "writes"
    __table_args__ = (Index(None, "network", "id"), _IDS_NEVER_REUSED)

    id: Mapped[Id]
    time: Mapped[datetime] = mapped_column(index=True)
    key_id: Mapped[KeyId]
    network: Mapped[str]
    action: Mapped[str]
    detail: Mapped[dict[str, Any]]


class NetworkRow(Table):
    """Every transaction that changes anything of a network locks this row first."""

    __tablename__ = "networks"
    __table_args__ = _IDS_NEVER_REUSED

    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    version: Mapped[int]
    updated_at: Mapped[datetime]
    unit: Mapped[str]
    step_minutes: Mapped[int]
    overview: Mapped[dict[str, Any]]
    """What lists show of the current version, so that they need not parse it."""
    revision: Mapped[int] = mapped_column(default=0)
    """Counts the changes to anything that a plan is made from."""
    first_change: Mapped[datetime | None]
    """With `last_change`, the burst of changes for which no run is queued yet."""
    last_change: Mapped[datetime | None]
    departed: Mapped[bool] = mapped_column(default=False, server_default=false())
    """The latest readings depart from the plan, and `revision` does not count that yet."""
    replan_at: Mapped[datetime | None]
    """When the run for such readings is due."""
    paused: Mapped[bool] = mapped_column(default=False)
    scheduled_through: Mapped[datetime]
    """The start of the last step that the scheduler has dealt with."""
    latency_seconds: Mapped[float] = mapped_column(default=0.0)
    """How long the last scheduled run took, its wait included."""
    finished_runs: Mapped[int] = mapped_column(default=0)
    failed_runs: Mapped[int] = mapped_column(default=0)
    missed_steps: Mapped[int] = mapped_column(default=0)
    pruned_before: Mapped[datetime | None]
    """State cannot be worked out again from before this time."""
    seeds: Mapped[dict[str, Any]] = mapped_column(deferred=True)
    """The initial values that the first applied plan of each asset started from, as `Stored` has them."""
    warm_start: Mapped[bytes | None] = mapped_column(deferred=True)
    watch: Mapped[bytes | None] = mapped_column(deferred=True)
    """The latest readings and the alarms, as `StoredWatch` has them."""

    def outdates(self, plan: "SetPointsRow") -> bool:
        """Return whether anything has changed since some set points were planned."""
        return plan.revision < self.revision or self.departed

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.step_minutes)


class VersionRow(Table):
    __tablename__ = "network_versions"

    network_id: Mapped[NetworkId] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    created_at: Mapped[datetime]
    key_id: Mapped[KeyId]
    document: Mapped[bytes]


class ForecastRow(Table):
    """One UTC day of one series, with every upload merged in. The length of `data` gives its step."""

    __tablename__ = "forecasts"

    network_id: Mapped[NetworkId] = mapped_column(primary_key=True)
    unit: Mapped[str] = mapped_column(primary_key=True)
    day: Mapped[datetime] = mapped_column(primary_key=True)
    series: Mapped[str] = mapped_column(primary_key=True)
    updated_at: Mapped[datetime]
    data: Mapped[bytes]


class MeasurementRow(Table):
    __tablename__ = "measurements"
    __table_args__ = (Index(None, "network_id", "time"), _IDS_NEVER_REUSED)

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    time: Mapped[datetime]
    created_at: Mapped[datetime]
    key_id: Mapped[KeyId]
    unit: Mapped[str]
    state: Mapped[dict[str, Any]]
    """By state variable, and then by asset."""
    power: Mapped[dict[str, Any]]
    earlier: Mapped[bytes | None]
    """By asset, the powers that stand for the readings which were thinned before this one, each after its age in s."""

    @property
    def tables(self) -> dict[str, dict[str, float]]:
        """All that was measured, by variable and then by asset."""
        return self.state | {"power": self.power}


class MeteredRow(Table):
    """The readings of one step, added up."""

    __tablename__ = "metered"
    __table_args__ = (Index(None, "network_id", "readings"),)

    network_id: Mapped[NetworkId] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(primary_key=True)
    end: Mapped[datetime]
    unit: Mapped[str]
    readings: Mapped[int]
    """How many have come since the step's readings were last thinned."""
    data: Mapped[bytes]


class HoldRow(Table):
    __tablename__ = "holds"
    __table_args__ = (Index(None, "network_id"), _IDS_NEVER_REUSED)

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    asset: Mapped[str]
    """An asset's id, or else a line's."""
    start: Mapped[datetime]
    end: Mapped[datetime | None]
    power: Mapped[float | None]
    min: Mapped[float | None]
    max: Mapped[float | None]
    unit: Mapped[str]
    note: Mapped[str | None]
    created_at: Mapped[datetime]
    key_id: Mapped[KeyId]


class SessionRow(Table):
    """A posted session. It is kept after its end, for as long as state may be worked out again from its time."""

    __tablename__ = "sessions"
    __table_args__ = (Index(None, "network_id", "end"), _IDS_NEVER_REUSED)

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    asset: Mapped[str]
    start: Mapped[datetime]
    end: Mapped[datetime]
    energy: Mapped[float]
    unit: Mapped[str]
    cut_short: Mapped[bool]
    """It was deleted while it was under way, and `end` is that time."""
    created_at: Mapped[datetime]
    key_id: Mapped[KeyId]


class CheckpointRow(Table):
    """The assets' state from everything before `time`. It only saves work, until retention removes what led to it."""

    __tablename__ = "checkpoints"

    network_id: Mapped[NetworkId] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(primary_key=True)
    state: Mapped[bytes]


class RunRow(Table):
    """A run, which is also its own entry in the queue."""

    __tablename__ = "runs"
    __table_args__ = (
        UniqueConstraint("network_id", "scheduled_step"),
        UniqueConstraint("network_id", "sequence"),
        Index(None, "network_id", "id"),
        _IDS_NEVER_REUSED,
    )

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    trigger: Mapped[str]
    scheduled_step: Mapped[datetime | None]
    """Set on scheduled runs alone, so that the database itself allows one for each step."""
    missed_steps: Mapped[int] = mapped_column(default=0)
    start: Mapped[datetime]
    step_minutes: Mapped[int]
    unit: Mapped[str]
    method: Mapped[str | None]
    """The one asked for. None: the document's."""
    whole_step: Mapped[bool] = mapped_column(default=False, server_default=false())
    """A what-if that names its start plans that whole step, also if it is under way."""
    apply: Mapped[bool]
    applied: Mapped[bool] = mapped_column(default=False)
    status: Mapped[str] = mapped_column(index=True)
    version: Mapped[int]
    revision: Mapped[int]
    key_id: Mapped[KeyId]
    attempts: Mapped[int] = mapped_column(default=0)
    """Only the holder of the latest attempt may finish the run."""
    lease_until: Mapped[datetime | None]
    created_at: Mapped[datetime]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    solve_seconds: Mapped[float | None]
    sequence: Mapped[int | None]
    """Its place among the network's runs in the order they finished."""
    summary: Mapped[dict[str, Any]]

    @property
    def step_end(self) -> datetime:
        return self.start + timedelta(minutes=self.step_minutes)

    @property
    def horizon_end(self) -> datetime:
        """Of a finished run: when its set points run out."""
        return self.start + timedelta(minutes=self.summary["steps"] * self.step_minutes)


class RunPartRow(Table):
    """The bulky parts of a run: `inputs`, `plan` and `convergence`."""

    __tablename__ = "run_parts"

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)
    part: Mapped[str] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class SetPointsRow(Table):
    """One step of one plan, in force from `since` to `until`. A network's rows never overlap, and outlive their run."""

    __tablename__ = "set_points"
    __table_args__ = (Index(None, "network_id", "until"), Index(None, "network_id", "time"), _IDS_NEVER_REUSED)

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    time: Mapped[datetime]
    step_minutes: Mapped[int]
    since: Mapped[datetime]
    until: Mapped[datetime]
    plan_start: Mapped[datetime]
    run_id: Mapped[int]
    version: Mapped[int]
    revision: Mapped[int]
    status: Mapped[str]
    unit: Mapped[str]
    data: Mapped[bytes] = mapped_column(deferred=True)

    @property
    def step_end(self) -> datetime:
        return self.time + timedelta(minutes=self.step_minutes)

    @property
    def stale(self) -> bool:
        return self.plan_start < self.time
