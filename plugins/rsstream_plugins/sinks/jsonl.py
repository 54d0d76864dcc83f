"""JSON Lines."""

import json
from typing import Any

from rsstream_plugins.sinks.lines import LineFile

_encode = json.JSONEncoder(allow_nan=False).encode


class JsonLines(LineFile):
    """Every record, as one JSON object a line."""

    def write(self, record: dict[str, Any]) -> None:
        self.add_line(_encode(record) + "\n")
