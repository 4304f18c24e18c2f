"""Log lines on standard error: text for people, or one JSON object each for machines."""

import json
import logging
from datetime import UTC, datetime


def configure(level: str, *, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("manyfront_server").setLevel(level.upper())


class _Formatter(logging.Formatter):
    """Adds what a record was given as `extra={"fields": {...}}`."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        fields = getattr(record, "fields", {})
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            entry = {"time": time, "level": level, "message": message} | fields
            return json.dumps(entry | ({"traceback": trace} if trace else {}))
        pairs = (f"{key}={value}" for key, value in fields.items())
        line = " ".join((time, level, message, *pairs))
        return f"{line if line.isprintable() else repr(line)[1:-1]}\n{trace}".rstrip()
