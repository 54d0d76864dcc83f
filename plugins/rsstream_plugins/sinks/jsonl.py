"""JSON Lines."""

import json
from typing import Any

import msgspec

from rsstream_plugins.sinks.lines import LineFile

_encode = json.JSONEncoder(allow_nan=False).encode
_COMMON_TYPES = ("frame", "target", "track")


class JsonLines(LineFile):
    """Every record, as one JSON object a line."""

    def write(self, record: dict[str, Any]) -> None:
        self.add_line(_as_json(record) + "\n")


def _as_json(record: dict[str, Any]) -> str:
    """msgspec is several times as fast. But it writes NaN as null, where json refuses it, and escapes less."""
    if record.get("type") in _COMMON_TYPES:
        try:
            line = msgspec.json.format(msgspec.json.encode(record), indent=0).decode("ascii")
        except (TypeError, UnicodeError):
            return _encode(record)
        if "null" not in line:
            return line
    return _encode(record)
