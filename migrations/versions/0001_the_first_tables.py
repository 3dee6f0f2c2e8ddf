"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "keys",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("network", sa.Text(), nullable=True),
        sa.Column("label", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_keys")),
        sa.UniqueConstraint("digest", name=op.f("uq_keys_digest")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "networks",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", INTEGER, nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("step_minutes", INTEGER, nullable=False),
        sa.Column("overview", sa.JSON(), nullable=False),
        sa.Column("revision", INTEGER, nullable=False),
        sa.Column("first_change", TIME, nullable=True),
        sa.Column("last_change", TIME, nullable=True),
        sa.Column("paused", sa.Boolean(), nullable=False),
        sa.Column("scheduled_through", TIME, nullable=False),
        sa.Column("latency_seconds", sa.Double(), nullable=False),
        sa.Column("finished_runs", INTEGER, nullable=False),
        sa.Column("failed_runs", INTEGER, nullable=False),
        sa.Column("missed_steps", INTEGER, nullable=False),
        sa.Column("pruned_before", TIME, nullable=True),
        sa.Column("seeds", sa.JSON(), nullable=False),
        sa.Column("warm_start", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_networks")),
        sa.UniqueConstraint("name", name=op.f("uq_networks_name")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "checkpoints",
        sa.Column("network_id", INTEGER, nullable=False),
        sa.Column("time", TIME, nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("fk_checkpoints_network_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network_id", "time", name=op.f("pk_checkpoints")),
    )
    op.create_table(
        "forecasts",
        sa.Column("network_id", INTEGER, nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("day", TIME, nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("fk_forecasts_network_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network_id", "unit", "day", "series", name=op.f("pk_forecasts")),
    )
    op.create_table(
        "holds",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("network_id", INTEGER, nullable=False),
        sa.Column("asset", sa.Text(), nullable=False),
        sa.Column("start", TIME, nullable=False),
        sa.Column("end", TIME, nullable=True),
        sa.Column("power", sa.Double(), nullable=True),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("key_id", INTEGER, nullable=True),
        sa.ForeignKeyConstraint(["key_id"], ["keys.id"], name=op.f("fk_holds_key_id")),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name=op.f("fk_holds_network_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_holds")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("holds", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_holds_network_id"), ["network_id"], unique=False)

    op.create_table(
        "measurements",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("network_id", INTEGER, nullable=False),
        sa.Column("time", TIME, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("key_id", INTEGER, nullable=True),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("soc", sa.JSON(), nullable=False),
        sa.Column("power", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["keys.id"], name=op.f("fk_measurements_key_id")),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("fk_measurements_network_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_measurements")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("measurements", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_measurements_network_id_time"), ["network_id", "time"], unique=False)

    op.create_table(
        "network_versions",
        sa.Column("network_id", INTEGER, nullable=False),
        sa.Column("version", INTEGER, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("key_id", INTEGER, nullable=True),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["keys.id"], name=op.f("fk_network_versions_key_id")),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("fk_network_versions_network_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network_id", "version", name=op.f("pk_network_versions")),
    )
    op.create_table(
        "runs",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("network_id", INTEGER, nullable=False),
        sa.Column("trigger", sa.Text(), nullable=False),
        sa.Column("scheduled_step", TIME, nullable=True),
        sa.Column("missed_steps", INTEGER, nullable=False),
        sa.Column("start", TIME, nullable=False),
        sa.Column("step_minutes", INTEGER, nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("method", sa.Text(), nullable=True),
        sa.Column("apply", sa.Boolean(), nullable=False),
        sa.Column("applied", sa.Boolean(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("version", INTEGER, nullable=False),
        sa.Column("revision", INTEGER, nullable=False),
        sa.Column("key_id", INTEGER, nullable=True),
        sa.Column("attempts", INTEGER, nullable=False),
        sa.Column("lease_until", TIME, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("started_at", TIME, nullable=True),
        sa.Column("finished_at", TIME, nullable=True),
        sa.Column("solve_seconds", sa.Double(), nullable=True),
        sa.Column("sequence", INTEGER, nullable=True),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["keys.id"], name=op.f("fk_runs_key_id")),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name=op.f("fk_runs_network_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_runs")),
        sa.UniqueConstraint("network_id", "scheduled_step", name=op.f("uq_runs_network_id_scheduled_step")),
        sa.UniqueConstraint("network_id", "sequence", name=op.f("uq_runs_network_id_sequence")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("runs", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_runs_network_id_id"), ["network_id", "id"], unique=False)
        batch_op.create_index(batch_op.f("ix_runs_status"), ["status"], unique=False)

    op.create_table(
        "set_points",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("network_id", INTEGER, nullable=False),
        sa.Column("time", TIME, nullable=False),
        sa.Column("step_minutes", INTEGER, nullable=False),
        sa.Column("since", TIME, nullable=False),
        sa.Column("until", TIME, nullable=False),
        sa.Column("plan_start", TIME, nullable=False),
        sa.Column("run_id", INTEGER, nullable=False),
        sa.Column("version", INTEGER, nullable=False),
        sa.Column("revision", INTEGER, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("fk_set_points_network_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_set_points")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("set_points", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_set_points_network_id_time"), ["network_id", "time"], unique=False)
        batch_op.create_index(batch_op.f("ix_set_points_network_id_until"), ["network_id", "until"], unique=False)

    op.create_table(
        "writes",
        sa.Column("id", INTEGER, nullable=False),
        sa.Column("time", TIME, nullable=False),
        sa.Column("key_id", INTEGER, nullable=True),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["keys.id"], name=op.f("fk_writes_key_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_writes")),
        sqlite_autoincrement=True,
    )
    with op.batch_alter_table("writes", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_writes_network_id"), ["network", "id"], unique=False)
        batch_op.create_index(batch_op.f("ix_writes_time"), ["time"], unique=False)

    op.create_table(
        "run_parts",
        sa.Column("run_id", INTEGER, nullable=False),
        sa.Column("part", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_run_parts_run_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("run_id", "part", name=op.f("pk_run_parts")),
    )
