"""Outer products z z^H of single bins, a tile of the packed matrix at a time.

A sliding sum depends on the previous window's, so here a vector cannot hold one number of many windows. It holds a
tile of one window's matrix instead: TILE_HEIGHT x TILE_WIDTH entries, which stay in the registers as bins are added.
When a group's tiles are ready, `tiles_to_lanes` transposes them into the layout of the other kernels.

The samples are read from a ring buffer, (slots, tiles across, 2, TILE_WIDTH), in which a bin's real parts lie together
and so do its imaginary parts. Bins are numbered on from one frame to the next, and bin b is in slot b mod slots.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES, WIDE_REGISTERS, VectorType, shuffle
from rsstream_plugins.kernels.simd.vectors import mac
from rsstream_plugins.kernels.simd.views import IMAG_PART, REAL_PART, View, scalars, view_as
from rsstream_plugins.kernels.sums.samples import Samples

TILE_WIDTH = 8
TILE_HEIGHT = 8 if WIDE_REGISTERS else 4
TILE_SIZE = TILE_HEIGHT * TILE_WIDTH
BINS_PER_TRANSPOSE = TILE_WIDTH // 2  # each takes a real and an imaginary part

_TILE_ROW = VectorType(TILE_WIDTH)
_TILE = VectorType(TILE_SIZE)
tile_rows = view_as(_TILE_ROW)
tile_columns = view_as(VectorType(TILE_HEIGHT))
whole_tiles = view_as(_TILE)


def _tile_from(order: list[int]) -> Any:
    """Make a function that fills a tile with the elements of a vector, in this order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = values
        return shuffle(builder, vector, vector, order)

    def fill(typing_context: Any, vector: Any) -> Any:
        return _TILE(vector), emit

    return intrinsic(fill)


_in_every_column = _tile_from([row for row in range(TILE_HEIGHT) for _ in range(TILE_WIDTH)])
_in_every_row = _tile_from(list(range(TILE_WIDTH)) * TILE_HEIGHT)


@intrinsic  # type: ignore[untyped-decorator]
def zero_tile(typing_context: Any) -> Any:
    return _TILE(), lambda *_: _TILE.llvm([0.0] * TILE_SIZE)


@intrinsic  # type: ignore[untyped-decorator]
def transposed(typing_context: Any, *rows: Any) -> Any:
    """Transpose eight vectors of eight, by swapping blocks of 1, 2 and 4."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [builder.extract_value(values[0], row) for row in range(TILE_WIDTH)]
        for size in (1, 2, 4):
            upper_order = [TILE_WIDTH + k - size if k & size else k for k in range(TILE_WIDTH)]
            lower_order = [k + size for k in upper_order]
            upper_rows = [row for row in range(TILE_WIDTH) if not row & size]
            for row in upper_rows:
                upper = vectors[row]
                lower = vectors[row + size]
                vectors[row] = shuffle(builder, upper, lower, upper_order)
                vectors[row + size] = shuffle(builder, upper, lower, lower_order)
        return context.make_tuple(builder, signature.return_type, vectors)

    return types.UniTuple(_TILE_ROW, TILE_WIDTH)(types.StarArgTuple.from_types(rows)), emit


@inner_nonallocating
def add_outer(total: Any, left: View, right: View, slot: int) -> Any:
    """Add one bin's tile of Re + Im of z_i conj(z_j). With z = x + jy, that is x_i (x_j - y_j) + y_i (x_j + y_j)."""
    x_i = left[slot, 0]
    y_i = left[slot, TILE_WIDTH // TILE_HEIGHT]  # the imaginary parts start TILE_WIDTH numbers later
    x_j = right[slot, REAL_PART]
    y_j = right[slot, IMAG_PART]
    total = mac(total, _in_every_column(x_i), _in_every_row(x_j - y_j))
    return mac(total, _in_every_column(y_i), _in_every_row(x_j + y_j))


@inner_nonallocating
def fill_ring(samples: Samples, first: int, end: int, ring: np.ndarray) -> None:
    """Copy the bins [first, end) to the ring. Rows beyond N repeat the last."""
    n, bins = samples.rows, samples.bins
    tiles_across = ring.shape[1]
    slot_mask = len(ring) - 1
    slots = tile_rows(ring, 2 * tiles_across)
    doubles = scalars(samples.flat, 1)
    row_step = 2 * samples.row_step
    frame = first // bins
    bin_in_frame = first % bins
    next_bin = first
    while next_bin < end:
        available = min(end - next_bin, bins - bin_in_frame)
        count = BINS_PER_TRANSPOSE if available >= BINS_PER_TRANSPOSE else 1
        for tile in range(tiles_across):
            top_row = tile * TILE_WIDTH
            source = doubles + 2 * (frame * samples.frame_step + top_row * samples.row_step + bin_in_frame)
            last_row = n - 1 - top_row
            if count > 1:
                columns = _load_columns(source, row_step, last_row)
                for k in range(TILE_WIDTH):
                    slot = (next_bin + k // 2) & slot_mask
                    slots[slot, 2 * tile + k % 2] = columns[k]
            else:
                slot = next_bin & slot_mask
                target = scalars(slots + (slot * tiles_across + tile) * 2, TILE_WIDTH)
                for k in range(TILE_WIDTH):
                    sample = source + row_step * min(k, last_row)
                    target[REAL_PART, k] = sample[REAL_PART]
                    target[IMAG_PART, k] = sample[IMAG_PART]
        next_bin += count
        bin_in_frame += count
        if bin_in_frame == bins:
            frame += 1
            bin_in_frame = 0


@inner_nonallocating
def _load_columns(source: View, row_step: int, last_row: int) -> Any:
    """Return the columns of eight rows that start `row_step` numbers apart. Rows beyond the last repeat it."""

    def row(k: int) -> Any:
        return tile_rows(source + row_step * min(k, last_row), 1)[0]

    return transposed(row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7))


@inner_nonallocating
def tiles_to_lanes(tiles: View, target: View, n: int, height: int, width: int) -> None:
    """Store the first height x width entries of LANES tiles, [lane][row][column], as [row][column][lane]."""
    for row in range(height):
        for part in range(LANES // TILE_WIDTH):  # one transpose serves TILE_WIDTH lanes
            first_lane = part * TILE_WIDTH
            source = scalars(tiles + (first_lane * TILE_HEIGHT + row), 1)
            columns = _load_columns(source, TILE_SIZE, TILE_WIDTH)
            for column in range(TILE_WIDTH):  # a fixed count, which keeps the columns in the registers
                if column < width:
                    target[row * n + column, part] = columns[column]
