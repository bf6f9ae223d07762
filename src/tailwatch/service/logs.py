"""The worker's log: a line an occurrence, on standard error."""

import json
import logging
from datetime import UTC, datetime

# Faust's services log under the name of the module that subclasses them.
_LIBRARIES = ("aiokafka", "faust", "mode", "tailwatch.service.kafka.app")


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"{_time_of(record)} {record.levelname} {super().format(record)}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time_of(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def _time_of(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def set_up_logs(*, as_json: bool, verbose: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if as_json else _Text())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("tailwatch").setLevel(logging.DEBUG if verbose else logging.INFO)
    quieten_libraries(logging.INFO if verbose else logging.CRITICAL)


def quieten_libraries(level: int = logging.CRITICAL) -> None:
    """They log an error at every retry and, below INFO, the bytes of a login."""
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(level)
