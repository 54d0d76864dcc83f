"""Finds the windows that cannot be scored, before any estimator or detector sees them."""

import numpy as np

from rsstream.model.layout import Layout
from rsstream.model.windows import read_only
from rsstream.plugin.compiled import compiled

HUGE = 1e100  # beyond this, sums of squares come close to overflowing
_MAX_BLANK_SHARE = 1 / 32  # of a window's secondary bins; more would make the noise look weaker than it is


def screen(frames: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the frames with bad bins set to zero, and which (frames, windows) are invalid; None if none is.

    A bin is bad if it holds a sample that is huge or not finite, and blank if it holds only zeros. A window is
    invalid if it holds a bad bin, or too many blank secondary bins, or if its frame has a dead pulse.
    """
    if has_no_fault(frames):
        return frames, None
    with np.errstate(invalid="ignore", over="ignore"):
        bad_bins = ~np.all(abs(frames) < HUGE, axis=1)
    nonzero = frames != 0
    blank_bins = ~np.any(nonzero, axis=1)
    dead_pulses = ~np.any(nonzero & ~bad_bins[:, None], axis=2)

    bad_primary, bad_secondary = layout.count_marked(bad_bins)
    _, blank_secondary = layout.count_marked(blank_bins)
    invalid = bad_primary + bad_secondary > 0
    invalid |= blank_secondary > int(_MAX_BLANK_SHARE * layout.secondary + 0.5)
    invalid |= np.any(dead_pulses, axis=1, keepdims=True)
    if bad_bins.any():
        frames = np.where(bad_bins[:, None], 0, frames)
    return frames, invalid if invalid.any() else None


def has_no_fault(frames: np.ndarray) -> bool:
    """Whether (frames, N, bins) has no bad bin, blank bin or dead pulse: the usual case, found fast."""
    if _count_bad_numbers(read_only(frames.view(float).reshape(-1))):
        return False
    # A blank bin has a zero in the first pulse, and a dead pulse in the first bin. The odd zero is no fault.
    return _has_no_empty_column(frames) and _has_no_empty_column(frames.swapaxes(1, 2))


@compiled
def _count_bad_numbers(numbers: np.ndarray) -> int:
    count = 0
    for k in range(len(numbers)):
        count += not abs(numbers[k]) < HUGE
    return count


def _has_no_empty_column(frames: np.ndarray) -> bool:
    first_rows = frames[:, 0]
    if first_rows.all():
        return True
    frame, column = np.nonzero(first_rows == 0)
    return bool(frames[frame, :, column].any(axis=1).all())
