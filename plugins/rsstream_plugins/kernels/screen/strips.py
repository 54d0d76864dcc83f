"""Cuts a block's windows into strips: adjacent windows of one frame, which one lane tests from first to last.

The lanes move in step, so their strips must be laid out alike. The same windows of different frames are. So are the
parts of one frame in which the windows merely slide, which fill the lanes when there are few frames.

Adjacent windows may share a test. It takes every bin that is primary in any of them, and only the bins that are
secondary in all. That can only raise the largest eigenvalue, so what it rules out, it rules out for each. Where it
fails, each window has a test of its own.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rsstream import Layout
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.sums.bins import RUN_END, RUN_FIRST

# The runs of bins that make up a test. The extent holds the other three, and all the bins of the test's windows.
TEST_RUNS = 4
PRIMARY, LEFT, RIGHT, EXTENT = range(TEST_RUNS)

_LANE_BINS_PER_TEST = 2  # a test takes about as long as adding so many bins to the sums


class Strips(NamedTuple):
    """Strips that are laid out alike."""

    frame: np.ndarray  # (strips,) the frame of each
    first_bin: np.ndarray  # (strips,)
    first_window: np.ndarray  # (strips,) in the layout
    own_tests: np.ndarray  # (windows, TEST_RUNS, 2), in bins from a strip's first
    shared_tests: np.ndarray  # (tests, TEST_RUNS, 2)
    windows_per_test: int  # of those that are shared; the last may have fewer
    bins: int  # in each strip
    widest_test: int  # in bins
    most_primary: int  # bins in a test


@functools.lru_cache(maxsize=64)
def strips_of(layout: Layout, frames: int, windows: range, windows_per_test: int) -> list[Strips]:
    """Cover these windows of each frame, in the way that leaves the lanes least idle."""
    whole = [_alike_strips(layout, frames, windows, 1, windows_per_test)]
    sliding = _longest_slide(layout, windows)
    ends = [range(windows.start, sliding.start), range(sliding.stop, windows.stop)]
    at_ends = [_alike_strips(layout, frames, end, 1, windows_per_test) for end in ends if end]
    part_counts = [parts for parts in (2, 4, 8, 16) if parts <= len(sliding)]
    in_parts = [[*at_ends, _alike_strips(layout, frames, sliding, parts, windows_per_test)] for parts in part_counts]
    return min([whole, *in_parts], key=_cost)


def _cost(cover: list[Strips]) -> int:
    return sum(
        math.ceil(len(one.frame) / LANES) * (one.bins + _LANE_BINS_PER_TEST * len(one.shared_tests)) for one in cover
    )


def _longest_slide(layout: Layout, windows: range) -> range:
    """Return the longest stretch in which each window is the one before, moved by the same number of bins."""
    start = layout.start[windows]
    shape = (layout.runs[windows] - start[:, None, None]).reshape(len(windows), -1)
    steps = np.diff(start)
    if not len(steps):
        return windows
    slides = (shape[1:] == shape[:-1]).all(axis=1) & (steps == steps[len(steps) // 2])
    edges = np.concatenate([[0], np.flatnonzero(~slides) + 1, [len(windows)]])
    longest = np.diff(edges).argmax()
    return windows[edges[longest] : edges[longest + 1]]


def _alike_strips(layout: Layout, frames: int, windows: range, parts: int, windows_per_test: int) -> Strips:
    """Cut these windows of each frame into parts of one length. The last may overlap the one before."""
    length = math.ceil(len(windows) / parts)
    first_window = np.minimum(windows.start + length * np.arange(parts), windows.stop - length)
    own_tests = _own_tests(layout, windows[:length])
    first_bin = own_tests[:, EXTENT, RUN_FIRST].min()
    own_tests -= first_bin
    shared_tests = _shared_tests(own_tests, windows_per_test)
    return Strips(
        frame=np.repeat(np.arange(frames), parts),
        first_bin=np.tile(first_bin + layout.start[first_window] - layout.start[windows.start], frames),
        first_window=np.tile(first_window, frames),
        own_tests=own_tests,
        shared_tests=shared_tests,
        windows_per_test=windows_per_test,
        bins=int(own_tests[:, EXTENT, RUN_END].max()),
        widest_test=int(np.diff(shared_tests[:, EXTENT]).max()),
        most_primary=int(np.diff(shared_tests[:, PRIMARY]).max()),
    )


def _own_tests(layout: Layout, windows: range) -> np.ndarray:
    """Return (windows, TEST_RUNS, 2), for a layout with one or two runs of secondary bins."""
    start, secondary = layout.start[windows], layout.runs[windows]
    tests = np.empty((len(windows), TEST_RUNS, 2), np.int64)
    tests[...] = start[:, None, None]  # an empty run, until it is filled in
    tests[:, PRIMARY, RUN_END] += layout.primary
    np.copyto(tests[:, LEFT : LEFT + secondary.shape[1]], secondary, where=np.diff(secondary) > 0)
    tests[:, EXTENT, RUN_FIRST] = tests[..., RUN_FIRST].min(axis=1)
    tests[:, EXTENT, RUN_END] = tests[..., RUN_END].max(axis=1)
    return tests


def _shared_tests(own_tests: np.ndarray, windows_per_test: int) -> np.ndarray:
    first_windows = np.arange(0, len(own_tests), windows_per_test)
    lowest = np.minimum.reduceat(own_tests, first_windows)
    highest = np.maximum.reduceat(own_tests, first_windows)
    tests = np.stack([lowest[..., RUN_FIRST], highest[..., RUN_END]], axis=-1)  # bins that any window has
    for run in (LEFT, RIGHT):  # bins that all have
        tests[:, run, RUN_FIRST] = highest[:, run, RUN_FIRST]
        tests[:, run, RUN_END] = np.maximum(lowest[:, run, RUN_END], highest[:, run, RUN_FIRST])
    return tests
