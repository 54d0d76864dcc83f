"""What `sliding.group_sums` reads, and the work space that it keeps from one group to the next."""

import math
from typing import NamedTuple

import numpy as np

from rsstream import compiled
from rsstream_plugins.kernels.algebra.auxiliary import cancelling_size
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.memory import aligned, groups_of
from rsstream_plugins.kernels.sums.pivots import CUT_COLUMNS
from rsstream_plugins.kernels.sums.samples import Samples
from rsstream_plugins.kernels.sums.tiles import TILE_HEIGHT, TILE_SIZE, TILE_WIDTH

_MAX_STORED = 1 << 20  # numbers for each run. Only a huge N and K reach it, and their pivots are then closer.
_MIN_RING_SLOTS = 64

FIRST_BIN, END_BIN = range(2)  # of an extent: the bins [first, end) that are used


class KernelInput(NamedTuple):
    """A block of windows, in the form from which a kernel gets S and Z Z^H."""

    samples: Samples  # of the frames
    frame: np.ndarray  # (windows,) the frame of each window
    layout_index: np.ndarray  # (windows,) its place in the layout
    secondary_runs: np.ndarray  # (windows of the layout, runs, 2); no runs if S is given
    primary_runs: np.ndarray  # likewise; no runs if Z Z^H is not wanted
    extents: np.ndarray  # (2, windows of the layout)
    longest_run: int  # in bins
    given_scatter: np.ndarray  # S, as an estimator has packed it; empty if it is to be summed here
    persymmetric: bool  # whether Z Z^H is averaged forwards and backwards
    rows: int  # N. Any further rows of the frames come first, and are cancelled from these.


class SlidingSums(NamedTuple):
    """There is a sliding sum for each tile of each run."""

    group_extents: np.ndarray  # (2, groups)
    ring: np.ndarray  # the latest bins, as `tiles` lays them out
    ring_extent: np.ndarray  # the bins [first, end) copied to it without a gap
    tiles: np.ndarray  # a result for each lane, then for each sliding sum its prefix and `max_spacing` suffixes
    max_spacing: int  # of the pivots
    secondary_cuts: np.ndarray  # (runs, LANES, CUT_COLUMNS) of the latest group
    primary_cuts: np.ndarray
    matrices: np.ndarray  # the latest group's S and Z Z^H, packed
    cancelling: np.ndarray  # the work space of `cancel_auxiliary`


def start_sums(inputs: KernelInput) -> SlidingSums:
    """Return the work space for one call of a kernel."""
    n = inputs.samples.rows
    extents = np.zeros((2, groups_of(len(inputs.frame))), np.int64)
    extents[FIRST_BIN] = np.iinfo(np.int64).max
    _fill_group_extents(inputs.extents, inputs.frame, inputs.layout_index, inputs.samples.bins, extents)
    widest = int(np.max(extents[END_BIN] - extents[FIRST_BIN], initial=_MIN_RING_SLOTS))
    slots = 1 << (widest - 1).bit_length()  # a power of two, so that a mask finds a bin's slot
    tiles_across = math.ceil(n / TILE_WIDTH)
    secondary_runs, primary_runs = inputs.secondary_runs.shape[1], inputs.primary_runs.shape[1]
    sum_count = math.ceil(n / TILE_HEIGHT) * tiles_across * (secondary_runs + primary_runs)
    longest_stored = max(min(inputs.longest_run, _MAX_STORED // n**2), 1)
    max_spacing = 1 << (longest_stored.bit_length() - 1)
    return SlidingSums(
        group_extents=extents,
        ring=aligned(slots, tiles_across, 2, TILE_WIDTH),
        ring_extent=np.full(2, -1, np.int64),
        tiles=aligned(LANES + sum_count * (1 + max_spacing), TILE_SIZE),
        max_spacing=max_spacing,
        secondary_cuts=np.full((secondary_runs, LANES, CUT_COLUMNS), -1, np.int64),
        primary_cuts=np.full((primary_runs, LANES, CUT_COLUMNS), -1, np.int64),
        matrices=aligned(2, n, n, LANES),
        cancelling=aligned(cancelling_size(n, inputs.rows)),
    )


@compiled
def _fill_group_extents(
    extents: np.ndarray, frame: np.ndarray, layout_index: np.ndarray, bins: int, out: np.ndarray
) -> None:
    """Widen each group's extent in `out` until it holds those of its windows."""
    for window in range(len(frame)):
        group = window // LANES
        frame_start = frame[window] * bins
        index = np.uint64(layout_index[window])  # unsigned: no test for a negative index
        out[FIRST_BIN, group] = min(out[FIRST_BIN, group], frame_start + extents[FIRST_BIN, index])
        out[END_BIN, group] = max(out[END_BIN, group], frame_start + extents[END_BIN, index])
