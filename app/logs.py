"""Logs on standard error, one JSON object a line, with no secret in them."""

import json
import logging
import re
from datetime import UTC, datetime

from app.settings import Settings

_SECRET = re.compile(r"tl_[\w-]{43}|(?<=Bearer )[^\s\"'\\]+")
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message", "asctime"}


class Formatter(logging.Formatter):
    """Writes what a record was given as `extra` beside its message."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._as_json = settings.log_format == "json"
        self._first_key = settings.first_key

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        level, message = record.levelname.lower(), record.getMessage()
        if self._as_json:
            head = {"time": time, "level": level, "logger": record.name, "message": message}
            line = json.dumps(head | fields, default=str)
        else:
            pairs = (f"{name}={json.dumps(value, default=str)}" for name, value in fields.items())
            line = " ".join([time, level, message, *pairs])
        if self._first_key:
            line = line.replace(self._first_key.get_secret_value(), "[key]")
        return _SECRET.sub("[key]", line)


def configure_logs(settings: Settings) -> None:
    """Send this process's logs, its libraries' too, through `Formatter`."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(settings))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("alembic").setLevel(logging.WARNING)
    # It would log every tick, and every tick that it skips because the last is still going.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
