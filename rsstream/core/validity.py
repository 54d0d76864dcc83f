"""Finds the windows that cannot be scored, before any estimator or detector sees them."""

from typing import Any

import numpy as np

from rsstream.core.geometry import Layout

_HUGE = 1e100  # beyond this, sums of squares come close to overflowing


def screen(frames: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the frames with bad bins set to zero, and which windows are invalid, (frames, windows) or None.

    A window is invalid if it holds a sample that is not finite, or its frame has a dead pulse, or so many of its
    secondary bins are blank that the noise would be underestimated.
    """
    parts = frames.reshape(-1).view(float)
    with np.errstate(invalid="ignore", over="ignore"):
        if parts.min() > -_HUGE and parts.max() < _HUGE and frames[:, 0].all() and frames[:, :, 0].all():
            return frames, None
        bad: Any = ~(abs(frames) < _HUGE).all(axis=1)
    in_primary, in_secondary = layout.count_marked(bad)
    invalid = in_primary + in_secondary > 0
    lit = frames != 0
    invalid |= layout.count_marked(~lit.any(axis=1))[1] > (layout.secondary + 16) // 32
    invalid |= ~(lit & ~bad[:, None]).any(axis=2).all(axis=1)[:, None]
    return np.where(bad[:, None], 0, frames) if bad.any() else frames, invalid if invalid.any() else None
