"""Keep what the readings show: their latest values and alarms with the network, and their means for each step."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

INTEGER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("networks", sa.Column("departed", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("networks", sa.Column("replan_at", TIME, nullable=True))
    op.add_column("networks", sa.Column("watch", sa.LargeBinary(), nullable=True))
    op.add_column("runs", sa.Column("whole_step", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.create_table(
        "metered",
        sa.Column("network_id", INTEGER, nullable=False),
        sa.Column("time", TIME, nullable=False),
        sa.Column("end", TIME, nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("readings", INTEGER, nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["network_id"], ["networks.id"], name=op.f("fk_metered_network_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("network_id", "time", name=op.f("pk_metered")),
    )
    op.create_index(op.f("ix_metered_network_id_readings"), "metered", ["network_id", "readings"])
