"""The first record of a run: its settings, as they were resolved."""

from typing import Any

import rsstream
from rsstream.core.settings import RECORDING_OPTIONS, Settings

FORMAT = 1


def run_record(
    name: str,
    settings: Settings,
    plan: dict[str, Any],
    live: bool,
    detectors: list[dict[str, Any]],
    notices: dict[str, list[str]],
) -> dict[str, Any]:
    raw, radar, first = plan["raw"], plan["radar"], plan["first_bin"]
    lengths = [settings.frames, raw["pulses"] and raw["pulses"] // settings.pulses]
    return {
        "type": "run",
        "format": FORMAT,
        "version": rsstream.__version__,
        "name": name,
        "source": settings.source,
        **settings.given(*RECORDING_OPTIONS),
        "seed": settings.seed,
        "frames": min(filter(None, lengths), default=None),
        "mode": "live" if live else "lossless",
        **{key: raw[key] for key in ("samples", "pri", "carrier", "sample_rate")},
        "front": list(settings.front),
        "bins": [first, first + plan["bins"] - 1],
        "bin_m": radar["bin_m"],
        "window": settings.window,
        **plan["sizes"],
        "pfa": plan["pfa"],
        "detectors": detectors,
        "workers": settings.workers,
        "covariance_workers": settings.covariance_workers,
        "decision": settings.decision,
        "notes": notices["note"],
        "warnings": notices["warning"],
    }
