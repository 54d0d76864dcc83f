"""Streaming radar signal processing with swappable detector plugins.

The names in `__all__` are the whole public interface. Each is imported on first use, so that a command that
needs no NumPy does not wait for it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rsstream.cfar import laws
    from rsstream.core.compiled import compiled
    from rsstream.core.errors import InputError, RunError
    from rsstream.core.geometry import Layout, Sizes
    from rsstream.core.notices import notify
    from rsstream.core.plugin import parameter
    from rsstream.core.radar import Pulses, Radar, Truth
    from rsstream.core.reports import Target
    from rsstream.core.stages import Covariance, Decision, Detector, FrontEnd, Sink, Source, Window
    from rsstream.core.windows import Scores, Windows
    from rsstream.lab.evaluation import evaluate
    from rsstream.monitor.feed import follow
    from rsstream.monitor.picture import plot
    from rsstream.runtime.offline import detect, read, score
    from rsstream.runtime.pipeline import Pipeline

__all__ = [
    "Covariance",
    "Decision",
    "Detector",
    "FrontEnd",
    "InputError",
    "Layout",
    "Pipeline",
    "Pulses",
    "Radar",
    "RunError",
    "Scores",
    "Sink",
    "Sizes",
    "Source",
    "Target",
    "Truth",
    "Window",
    "Windows",
    "compiled",
    "detect",
    "evaluate",
    "follow",
    "laws",
    "notify",
    "parameter",
    "plot",
    "read",
    "score",
]
__version__ = "0.1.0"

_HOMES = {
    "core.compiled": ["compiled"],
    "core.errors": ["InputError", "RunError"],
    "core.geometry": ["Layout", "Sizes"],
    "core.notices": ["notify"],
    "core.plugin": ["parameter"],
    "core.radar": ["Pulses", "Radar", "Truth"],
    "core.reports": ["Target"],
    "core.stages": ["Covariance", "Decision", "Detector", "FrontEnd", "Sink", "Source", "Window"],
    "core.windows": ["Scores", "Windows"],
    "lab.evaluation": ["evaluate"],
    "monitor.feed": ["follow"],
    "monitor.picture": ["plot"],
    "runtime.offline": ["detect", "read", "score"],
    "runtime.pipeline": ["Pipeline"],
}


def __getattr__(name: str) -> Any:
    if name == "laws":
        return import_module("rsstream.cfar.laws")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"rsstream.{home}"), name))
    raise AttributeError(f"module 'rsstream' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
