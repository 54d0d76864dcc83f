"""Sums of z z^H over runs of bins, for every window, at a cost that does not grow with the length of a run.

Each run is summed in two parts, which neighbouring windows share (see `pivots`).

A kernel calls `start_sums` once and then `group_sums` for each group in turn, so the sums never leave the cache.
Bins are numbered on from one frame to the next. An index is cast to unsigned where that spares Numba's test for a
negative one.
"""

import math
from typing import NamedTuple

import numpy as np

from rsstream_plugins.kernels.algebra.auxiliary import cancel_auxiliary, cancelling_size
from rsstream_plugins.kernels.simd.decorators import inner_allocating, inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.memory import aligned_floats
from rsstream_plugins.kernels.simd.views import View, reals
from rsstream_plugins.kernels.sums.pivots import (
    CUT_COLUMNS,
    END,
    FIRST,
    PIVOT,
    PREFIX_END,
    SHORTEST_SUFFIX,
    STARTS_AFRESH,
    cut_runs,
    power_of_two_within,
)
from rsstream_plugins.kernels.sums.samples import Samples
from rsstream_plugins.kernels.sums.tiles import (
    TILE_HEIGHT,
    TILE_SIZE,
    TILE_WIDTH,
    add_outer,
    fill_ring,
    tile_columns,
    tile_rows,
    tiles_to_lanes,
    whole_tiles,
    zero_tile,
)

BEYOND_ALL_BINS = 1 << 62
_MAX_STORED = 1 << 20  # numbers for each run. Only a huge N and K reach it, and their pivots are then closer.
_MIN_RING_SLOTS = 64

# The columns of an extent: the bins [first, end) that are used, and the length of the longest run among them.
EXTENT_COLUMNS = 3
FIRST_BIN, END_BIN, LONGEST_RUN = range(EXTENT_COLUMNS)


class KernelInput(NamedTuple):
    """A block of windows, in the form from which a kernel gets S and Z Z^H."""

    samples: Samples  # of the frames
    frame: np.ndarray  # (windows,) the frame of each window
    layout_index: np.ndarray  # (windows,) its place in the layout
    secondary_runs: np.ndarray  # (windows of the layout, runs, 2); no runs if S is given
    primary_runs: np.ndarray  # likewise; no runs if Z Z^H is not wanted
    extents: np.ndarray  # (windows of the layout, EXTENT_COLUMNS)
    given_scatter: np.ndarray  # S, as an estimator has packed it; empty if it is to be summed here
    persymmetric: bool  # whether Z Z^H is averaged forwards and backwards
    rows: int  # N. Any further rows of the frames come first, and are cancelled from these.


class SlidingSums(NamedTuple):
    """What `group_sums` keeps from one group to the next. There is a sliding sum for each tile of each run."""

    group_extents: np.ndarray  # (groups, EXTENT_COLUMNS)
    ring: np.ndarray  # the latest bins, as `tiles` lays them out
    ring_extent: np.ndarray  # the bins [first, end) copied to it without a gap
    tiles: np.ndarray  # a result for each lane, then for each sliding sum its prefix and `max_spacing` suffixes
    max_spacing: int  # of the pivots
    secondary_cuts: np.ndarray  # (runs, LANES, CUT_COLUMNS) of the latest group
    primary_cuts: np.ndarray
    matrices: np.ndarray  # the latest group's S and Z Z^H, packed
    cancelling: np.ndarray  # the work space of `cancel_auxiliary`


@inner_allocating
def start_sums(inputs: KernelInput) -> SlidingSums:
    n = inputs.samples.rows
    extents = _group_extents(inputs)
    widest = 0
    longest_run = 0
    for group in range(len(extents)):
        widest = max(widest, extents[group, END_BIN] - extents[group, FIRST_BIN])
        longest_run = max(longest_run, extents[group, LONGEST_RUN])

    slots = _MIN_RING_SLOTS  # a power of two, so that a mask finds a bin's slot
    while slots < widest:
        slots *= 2
    tiles_across = math.ceil(n / TILE_WIDTH)
    ring = aligned_floats(slots * tiles_across * 2 * TILE_WIDTH).reshape(slots, tiles_across, 2, TILE_WIDTH)
    ring_extent = np.full(2, -1, np.int64)

    secondary_cuts = np.full((inputs.secondary_runs.shape[1], LANES, CUT_COLUMNS), -1, np.int64)
    primary_cuts = np.full((inputs.primary_runs.shape[1], LANES, CUT_COLUMNS), -1, np.int64)
    sum_count = math.ceil(n / TILE_HEIGHT) * tiles_across * (len(secondary_cuts) + len(primary_cuts))
    max_spacing = power_of_two_within(min(longest_run, _MAX_STORED // (n * n)), _MAX_STORED)
    tiles = aligned_floats((LANES + sum_count * (1 + max_spacing)) * TILE_SIZE)
    matrices = aligned_floats(2 * n * n * LANES)
    cancelling = aligned_floats(cancelling_size(n, inputs.rows))
    return SlidingSums(
        extents, ring, ring_extent, tiles, max_spacing, secondary_cuts, primary_cuts, matrices, cancelling
    )


@inner_allocating
def _group_extents(inputs: KernelInput) -> np.ndarray:
    bins = inputs.samples.bins
    count = len(inputs.layout_index)
    extents = np.empty((math.ceil(count / LANES), EXTENT_COLUMNS), np.int64)
    for group in range(len(extents)):
        first = BEYOND_ALL_BINS
        end = 0
        longest_run = 0
        for window in range(group * LANES, min((group + 1) * LANES, count)):
            frame_start = inputs.frame[np.uint64(window)] * bins
            index = np.uint64(inputs.layout_index[np.uint64(window)])
            first = min(first, frame_start + inputs.extents[index, FIRST_BIN])
            end = max(end, frame_start + inputs.extents[index, END_BIN])
            longest_run = max(longest_run, inputs.extents[index, LONGEST_RUN])
        extents[group, FIRST_BIN] = first
        extents[group, END_BIN] = end
        extents[group, LONGEST_RUN] = longest_run
    return extents


@inner_nonallocating
def group_sums(inputs: KernelInput, sums: SlidingSums, group: int) -> tuple[View, View]:
    """Return the packed S and Z Z^H of a group. They hold until the next call."""
    n = inputs.samples.rows
    _load_bins(inputs.samples, sums, group)
    s = reals(sums.matrices, n)
    zz = s + n * n
    sum_index: int = np.int64(0)  # type: ignore[assignment]  # a plain 0 has `_sum_tile` compiled twice
    for runs, cuts, target in (
        (inputs.secondary_runs, sums.secondary_cuts, s),
        (inputs.primary_runs, sums.primary_cuts, zz),
    ):
        if len(cuts) == 0:
            continue
        cut_runs(runs, inputs.frame, inputs.layout_index, inputs.samples.bins, group, sums.max_spacing, cuts)
        for top in range(0, n, TILE_HEIGHT):
            for left in range(0, n, TILE_WIDTH):
                _sum_tile(sums, cuts, top, left, sum_index)
                corner = tile_rows(target + (top * n + left), LANES // TILE_WIDTH)
                height = min(TILE_HEIGHT, n - top)
                width = min(TILE_WIDTH, n - left)
                tiles_to_lanes(tile_rows(sums.tiles, TILE_HEIGHT), corner, n, height, width)
                sum_index += len(cuts)
    if inputs.persymmetric:
        _average_forward_backward(zz, n)
    if len(inputs.given_scatter) > 0:
        s = reals(inputs.given_scatter, n) + group * n * n
    if inputs.rows < n:
        return cancel_auxiliary(s, zz, n, inputs.rows, sums.cancelling)
    return s, zz


@inner_nonallocating
def _load_bins(samples: Samples, sums: SlidingSums, group: int) -> None:
    """Copy to the ring those of the group's bins that it does not hold."""
    first = sums.group_extents[group, FIRST_BIN]
    end = sums.group_extents[group, END_BIN]
    copied = sums.ring_extent
    oldest_held = max(copied[FIRST_BIN], copied[END_BIN] - len(sums.ring))
    if not oldest_held <= first <= copied[END_BIN]:
        copied[FIRST_BIN] = first
        copied[END_BIN] = first
    fill_ring(samples, copied[END_BIN], end, sums.ring)
    copied[END_BIN] = max(copied[END_BIN], end)


@inner_nonallocating
def _average_forward_backward(matrix: View, n: int) -> None:
    for i in range(n):
        for j in range(n - 1 - i):
            mean = 0.5 * (matrix[i, j] + matrix[n - 1 - j, n - 1 - i])
            matrix[i, j] = mean
            matrix[n - 1 - j, n - 1 - i] = mean


@inner_nonallocating
def _sum_tile(sums: SlidingSums, cuts: np.ndarray, top: int, left: int, first_sum: int) -> None:
    """Sum the tile whose corner is (top, left) for each window of the group, into the start of `sums.tiles`."""
    slot_mask = len(sums.ring) - 1
    slot_size = sums.ring.shape[1] * 2 * TILE_WIDTH
    z_i = tile_columns(sums.ring, slot_size // TILE_HEIGHT) + _offset_in_slot(top) // TILE_HEIGHT
    z_j = tile_rows(sums.ring, slot_size // TILE_WIDTH) + _offset_in_slot(left) // TILE_WIDTH
    results = whole_tiles(sums.tiles, 1)
    for run in range(len(cuts)):
        saved_prefix = results + (LANES + (first_sum + run) * (1 + sums.max_spacing))
        suffixes = saved_prefix + 1  # [k] is the sum of the k bins before the pivot
        prefix = saved_prefix[0]
        for lane in range(LANES):
            pivot = cuts[run, lane, PIVOT]
            before_pivot = pivot - cuts[run, lane, FIRST]
            if cuts[run, lane, STARTS_AFRESH]:
                shortest = cuts[run, lane, SHORTEST_SUFFIX]
                suffix = zero_tile()
                suffixes[0] = suffix
                for k in range(1, before_pivot + 1):
                    suffix = add_outer(suffix, z_i, z_j, (pivot - k) & slot_mask)
                    suffixes[max(k, shortest)] = suffix  # those that nobody needs take up no cache
                prefix = zero_tile()
            next_bin = cuts[run, lane, PREFIX_END]
            end = cuts[run, lane, END]
            # A window mostly slides by one bin. Adding that one outside the loop saves the loop's set-up.
            if next_bin < end:
                prefix = add_outer(prefix, z_i, z_j, next_bin & slot_mask)
                next_bin += 1
            while next_bin < end:
                prefix = add_outer(prefix, z_i, z_j, next_bin & slot_mask)
                next_bin += 1
            if run == 0:
                results[lane] = suffixes[before_pivot] + prefix
            else:
                results[lane] += suffixes[before_pivot] + prefix
        saved_prefix[0] = prefix


@inner_nonallocating
def _offset_in_slot(row: int) -> int:
    """Return where a row's real part lies in a slot of the ring."""
    return row // TILE_WIDTH * 2 * TILE_WIDTH + row % TILE_WIDTH
