"""What some tests need from outside the project. Where it is absent they skip; in CI they fail."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def need(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def recording(name):
    """Return the path of a measured recording. They are other people's, so the project holds none."""
    path = Path(os.environ.get("RSSTREAM_RECORDINGS", ROOT.parent / "shared" / "data"), name)
    need(path.exists(), f"the measured recording {name} is absent; RSSTREAM_RECORDINGS names its folder")
    return path
