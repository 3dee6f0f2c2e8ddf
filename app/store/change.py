"""One transaction on one network."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy.orm import Session

from app.store.tables import NetworkRow, WriteRow


@dataclass(frozen=True)
class Change:
    """`network` is locked, and `now` was read after the lock, so its changes are in the order of their times."""

    session: Session
    network: NetworkRow
    now: datetime
    key_id: int | None = None

    def record(self, action: str, **detail: Any) -> None:
        """Put this write in the journal, with its key."""
        row = WriteRow(time=self.now, key_id=self.key_id, network=self.network.name, action=action, detail=detail)
        self.session.add(row)

    def ask_for_replan(self) -> None:
        """Have the current step planned again, once the changes stop coming."""
        self.network.first_change = self.network.first_change or self.now
        self.network.last_change = self.now

    def inputs_changed(self) -> None:
        """Mark every plan made so far as out of date."""
        self.network.revision += 1
        self.ask_for_replan()
