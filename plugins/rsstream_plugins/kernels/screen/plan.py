"""Decides whether a block of windows is worth screening, and gives the exact detector those that are left."""

import functools
from collections.abc import Callable

import numpy as np

from rsstream import Layout, Scores, Windows, compiled, laws
from rsstream_plugins.kernels.screen.eigenvalues import mark_possible_alarms, ring_slots
from rsstream_plugins.kernels.screen.strips import strips_of
from rsstream_plugins.kernels.screen.whitening import BINS_PER_READ
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.sums.scatter import sums_own_scatter

_MAX_SHARE_LEFT = 0.5  # of the windows of noise. Long snapshots leave more: their largest eigenvalue is a loose bound.
_MIN_SHARE_WANTED = 0.25  # of the windows that the strips would cover
_MAX_RING_ENTRIES = 1 << 19


def score_after_screening(windows: Windows, min_odds: float, score: Callable[[Windows], Scores]) -> Scores:
    """Return what `score` would, but a window whose t / (1 - t) is surely below `min_odds` may get 0 and a p of 1."""
    possible = possible_alarms(windows, min_odds)
    if possible is None:
        return score(windows)
    statistic, doppler, p_value = np.zeros(len(windows)), np.zeros(len(windows)), np.ones(len(windows))
    if len(possible):
        exact = score(windows[possible])
        statistic[possible], doppler[possible], p_value[possible] = exact.statistic, exact.doppler, exact.p_value
    return Scores(statistic, doppler, p_value)


def possible_alarms(windows: Windows, min_odds: float) -> np.ndarray | None:
    """Return the places in the block of the windows that the screen cannot rule out; None if it does not apply."""
    if not min_odds > 0 or not sums_own_scatter(windows) or windows.persymmetric or windows.auxiliary:
        return None
    layout = windows.layout
    windows_per_test = _windows_per_test(layout, windows.rows, min_odds)
    if windows_per_test is None:
        return None

    first_frame = windows.frame.min()
    frames = windows.frames[first_frame : windows.frame.max() + 1]
    covered = range(len(layout.start))
    if len(windows) < len(frames) * len(covered):
        covered = range(windows.index.min(), windows.index.max() + 1)
    if len(windows) < _MIN_SHARE_WANTED * len(frames) * len(covered):
        return None
    cover = strips_of(layout, len(frames), covered, windows_per_test)
    for strips in cover:
        if strips.bins < BINS_PER_READ or ring_slots(strips.widest_test) * windows.rows**2 > _MAX_RING_ENTRIES:
            return None

    marks = np.zeros((len(frames), len(layout.start)), bool)
    for strips in cover:
        mark_possible_alarms(frames, layout, strips, min_odds, marks)
    places = np.empty(len(windows), np.int64)
    return places[: _find_marked(marks, int(first_frame), windows.frame, windows.index, places)]


@compiled
def _find_marked(marks: np.ndarray, first_frame: int, frame: np.ndarray, index: np.ndarray, places: np.ndarray) -> int:
    """Fill the start of `places` with those of the marked windows, and return how many there are."""
    count = 0
    for place in range(len(frame)):
        if marks[np.uint64(frame[place] - first_frame), np.uint64(index[place])]:
            places[count] = place
            count += 1
    return count


@functools.lru_cache(maxsize=64)
def _windows_per_test(layout: Layout, n: int, min_odds: float) -> int | None:
    """Return 1 or 2, whichever costs less in noise; None if the screen would not pay."""
    if layout.runs.shape[1] > 2 or len(layout.start) < 2:
        return None
    stride = int(np.median(np.diff(layout.start)))

    def share_left(primary: int, secondary: int) -> float:
        if secondary < n:
            return 1.0
        return float(laws.largest_root_tail(n, primary, secondary)(min_odds / (1 + min_odds)))

    if share_left(layout.primary, layout.secondary) > _MAX_SHARE_LEFT:
        return None
    left_by_two = share_left(layout.primary + stride, layout.secondary - 2 * stride)
    passes_in_all_lanes = (1 - left_by_two) ** LANES  # it then saves a test, and otherwise costs one
    return 2 if passes_in_all_lanes > 0.5 else 1
