import json
from typing import Annotated

import typer

from rsstream.cli.attach import RunName, ask
from rsstream.monitor.wording import count, counts_line, printable


def status(
    name: RunName = None, as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False
) -> None:
    """Show a running stream's counts and processes."""
    found = ask(name, "status")
    if as_json:
        print(json.dumps(found))
        return
    lines = [f"{found['name']} is {found['state']}: {count(found['frames'], 'frame')}"]
    lines += [f"  {label}: {counts_line(found['detectors'][label])}" for label in found["running"]]
    lines += [f"  process {one['pid']}: {one['role']} {one.get('detector', '')}".rstrip() for one in found["processes"]]
    for line in lines:
        print(printable(line))
