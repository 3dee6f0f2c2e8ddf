"""Keep state as JSON by asset, so that a new kind of asset needs no change to the tables.

An asset's entry is `{"unit", "values": {VARIABLE: NUMBER}, "measured"?}`. A measurement keeps its `power`, and its
`soc` becomes one of the tables in `state`.
"""

import json
import zlib
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_NETWORKS = sa.table("networks", sa.column("id"), sa.column("unit"), sa.column("seeds", sa.JSON))
_CHECKPOINTS = sa.table("checkpoints", sa.column("network_id"), sa.column("time"), sa.column("state", sa.LargeBinary))


def upgrade() -> None:
    connection = op.get_bind()
    op.execute("ALTER TABLE measurements RENAME COLUMN soc TO state")
    if connection.dialect.name == "sqlite":
        op.execute("""UPDATE measurements SET state = '{"soc": ' || state || '}'""")
    else:
        op.execute("UPDATE measurements SET state = json_build_object('soc', state)")

    for network, unit, seeds in connection.execute(sa.select(_NETWORKS)).all():
        assets = _by_asset(unit, seeds["soc"], seeds["power"], {})
        connection.execute(_NETWORKS.update().where(_NETWORKS.c.id == network).values(seeds=assets))
        own = _CHECKPOINTS.c.network_id == network
        for time, data in connection.execute(sa.select(_CHECKPOINTS.c.time, _CHECKPOINTS.c.state).where(own)).all():
            old = json.loads(zlib.decompress(data))
            state = {"version": old["version"], "assets": _by_asset(unit, old["soc"], old["output"], old["measured"])}
            packed = zlib.compress(json.dumps(state).encode())
            connection.execute(_CHECKPOINTS.update().where(own, _CHECKPOINTS.c.time == time).values(state=packed))


def _by_asset(unit: str, soc: dict[str, float], output: dict[str, Any], measured: dict[str, float]) -> dict[str, Any]:
    """Regroup the tables. An output comes with its own unit, and is null in a seed that had none."""
    assets: dict[str, Any] = {name: {"unit": unit, "values": {"soc": value}} for name, value in soc.items()}
    for name, (power, own_unit) in output.items():
        values = assets.get(name, {}).get("values", {}) | ({} if power is None else {"power": power})
        assets[name] = {"unit": own_unit, "values": values} | ({"measured": measured[name]} if name in measured else {})
    return assets
