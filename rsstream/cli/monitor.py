import json
from typing import Annotated

import typer

from rsstream.cli.attach import RunName


def monitor(
    name: RunName = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the records, one JSON object a line.")] = False,
) -> None:
    """Watch a running stream. Any number of monitors may come and go; none slows it."""
    from rsstream.monitor.feed import follow
    from rsstream.monitor.terminal import terminal_view
    from rsstream.runtime.runfile import find_run

    records = follow(find_run(name))
    if as_json:
        for record in records:
            if record["type"] != "health":
                print(json.dumps(record), flush=True)
        return
    with terminal_view() as view:
        for record in records:
            view.take(record)
            view.draw()
