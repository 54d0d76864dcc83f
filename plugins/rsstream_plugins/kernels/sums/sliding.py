"""Sums of z z^H over runs of bins, for every window, at a cost that does not grow with the length of a run.

Each run is summed in two parts, which neighbouring windows share (see `pivots`).

A kernel is given the result of `start_sums`, and calls `group_sums` for each group in turn, so the sums never leave the
cache. Bins are numbered on from one frame to the next.
"""

import numpy as np

from rsstream_plugins.kernels.algebra.auxiliary import cancel_auxiliary
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.views import View, reals
from rsstream_plugins.kernels.sums.pivots import (
    END,
    FIRST,
    PIVOT,
    PREFIX_END,
    SHORTEST_SUFFIX,
    STARTS_AFRESH,
    cut_runs,
)
from rsstream_plugins.kernels.sums.samples import Samples
from rsstream_plugins.kernels.sums.state import END_BIN, FIRST_BIN, KernelInput, SlidingSums
from rsstream_plugins.kernels.sums.tiles import (
    TILE_HEIGHT,
    TILE_WIDTH,
    add_outer,
    fill_ring,
    tile_columns,
    tile_rows,
    tiles_to_lanes,
    whole_tiles,
    zero_tile,
)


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
    first = sums.group_extents[FIRST_BIN, group]
    end = sums.group_extents[END_BIN, group]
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
