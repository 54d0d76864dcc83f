from typing import Annotated

import typer

from rsstream.cli.attach import RunName, change


def remove(detector: Annotated[str, typer.Argument(help="A running detector's name.")], name: RunName = None) -> None:
    """Take a detector out of a running stream."""
    change(name, "remove", old=detector)
