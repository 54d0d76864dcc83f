"""What any monitor reads: the records and the health of a running stream, from now on."""

import time
from collections.abc import Iterator
from typing import Any

from rsstream.core.errors import RunError
from rsstream.runtime.control import request
from rsstream.runtime.runfile import RunFile
from rsstream.transport.link import Network
from rsstream.transport.wire import unpack_records

_SILENCE_SECONDS = 1.0  # the sink reports ten times a second


def follow(run: RunFile) -> Iterator[dict[str, Any]]:
    """Yield the `run` record, then records as they come, through to the summary.

    Between them come two of the monitor's own: `health`, and `skipped` where it fell too far behind.
    """
    while (attached := request(run, "attach"))["run"] is None:
        time.sleep(0.1)
    with Network(run.keys) as network:
        link, expected = network.subscribe(attached["monitors"]), None
        while True:
            network.wait(_SILENCE_SECONDS)
            messages = list(link.receive())
            if not messages and not run.listed:
                raise RunError(f"the run {run.name} has ended, and its summary did not reach this monitor")
            for message in messages:
                before = message.body["before"]
                if expected is None:
                    yield attached["run"]
                elif before > expected:
                    yield {"type": "skipped", "records": before - expected}
                records = unpack_records(message.body["packed"]) if message.kind == "records" else []
                expected = before + len(records)
                yield from (record for record in records if record["type"] != "run")
                if records and records[-1]["type"] == "summary":
                    return
                if message.kind == "health":
                    yield {"type": "health", **message.body["health"]}
