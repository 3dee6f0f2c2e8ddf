"""Lists that come newest first, a page at a time."""

from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Query, Request
from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from app.api import replies
from app.api.context import MAX_ID
from app.store.tables import MeasurementRow, WriteRow

_Row = TypeVar("_Row", MeasurementRow, WriteRow)


@dataclass
class _Paging:
    request: Request
    before: Annotated[int, Query(ge=0, le=MAX_ID, description="Only items with a lower id.")] = MAX_ID
    limit: Annotated[int, Query(ge=1, le=1000)] = 100

    def page(self, session: Session, table: type[_Row], which: ColumnElement[bool]) -> tuple[list[_Row], str | None]:
        """Return the page's rows, and the path and query of the next page."""
        query = select(table).where(which, table.id < self.before).order_by(table.id.desc())
        rows = list(session.scalars(query.limit(self.limit + 1)))
        shown = rows[: self.limit]
        return shown, replies.next_page(self.request, before=shown[-1].id) if len(rows) > self.limit else None


Paging = Annotated[_Paging, Depends()]
