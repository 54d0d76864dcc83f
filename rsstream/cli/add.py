from typing import Annotated

import typer

from rsstream.cli.attach import RunName, change


def add(
    spec: Annotated[str, typer.Argument(help="NAME[:key=value,...], or a .py file.")], name: RunName = None
) -> None:
    """Run another detector beside those of a running stream."""
    change(name, "add", new=spec)
