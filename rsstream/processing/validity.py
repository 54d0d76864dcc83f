"""Finds the windows that cannot be scored, before any estimator or detector sees them."""

import numpy as np

from rsstream.model.layout import Layout
from rsstream.model.windows import read_only
from rsstream.plugin.compiled import compiled

HUGE = 1e100  # beyond this, sums of squares come close to overflowing
_MAX_BLANK_SHARE = 1 / 32  # of a window's secondary bins; more would make the noise look weaker than it is


def find_invalid(frames: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray | None]:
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
    bad_numbers, zeros = _count_suspects(read_only(frames.view(float)))
    if bad_numbers:
        return False
    return not zeros or (_has_no_empty_column(frames) and _has_no_empty_column(frames.swapaxes(1, 2)))


@compiled
def _count_suspects(parts: np.ndarray) -> tuple[int, int]:
    """Take (frames, N, I and Q of each bin). Count the bad numbers, and the zeros in the first pulse or bin.

    Every blank bin or dead pulse has such a zero, but so may integer samples that have no fault.
    """
    frames, pulses, length = parts.shape
    bad_numbers = zeros = 0
    for frame in range(frames):
        for pulse in range(pulses):
            row = np.ascontiguousarray(parts[frame, pulse])  # no copy, but it lets the loops use SIMD on a slice too
            for k in range(length):
                bad_numbers += not abs(row[k]) < HUGE
            for k in range(length if pulse == 0 else 1):
                zeros += row[k] == 0
    return bad_numbers, zeros


def _has_no_empty_column(frames: np.ndarray) -> bool:
    frame, column = np.nonzero(frames[:, 0] == 0)
    return bool(frames[frame, :, column].any(axis=1).all())
