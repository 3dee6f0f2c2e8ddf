"""How old the uploaded forecasts are."""

from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.store.tables import ForecastRow, NetworkRow


def times(session: Session, network: NetworkRow) -> dict[str, datetime]:
    """Return when each series was last uploaded."""
    query = select(ForecastRow.series, func.max(ForecastRow.updated_at)).group_by(ForecastRow.series)
    rows = session.execute(query.where(ForecastRow.network_id == network.id, ForecastRow.unit == network.unit))
    return dict(rows.all())
