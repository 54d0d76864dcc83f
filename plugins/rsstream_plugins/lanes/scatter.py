"""Sums of z z^H over runs of bins, for every window, at a cost that does not grow with the length of a run.

Nothing is ever subtracted, so one huge echo cannot spoil the windows that do not hold it. A run [first, end) is
cut at a pivot: sums from each bin up to the pivot are stored, and the sum from the pivot to the end grows as the
window slides. When `first` passes the pivot, the pivot jumps to `end` and the stored sums are made afresh.

The sums run over tiles of 8 x 8 or 4 x 8 matrix entries, one vector each, which are then turned to lie across windows.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from rsstream import Windows, compiled
from rsstream_plugins.lanes.packed import Packed
from rsstream_plugins.lanes.rows import Rows, view_as
from rsstream_plugins.lanes.vectors import LANES, WIDE_REGISTERS, VectorType, aligned_floats, inner, mac, shuffle

SIDE = 8
HEIGHT = 8 if WIDE_REGISTERS else 4  # of a tile, which must stay in the registers
_EDGE, _UPRIGHT, _TILE = VectorType(SIDE), VectorType(HEIGHT), VectorType(HEIGHT * SIDE)
edges, uprights, tiles = view_as(_EDGE), view_as(_UPRIGHT), view_as(_TILE)


def plain_scatter(bins: np.ndarray) -> np.ndarray:
    """Z Z^H of (..., N, bins)."""
    return bins @ bins.conj().swapaxes(-1, -2)


def secondary_scatter(windows: Windows) -> Packed:
    return Packed(_scatter(windows.frames, windows.layout.runs, windows.frame, windows.index), len(windows))


def primary_scatter(windows: Windows) -> Packed:
    energy = Packed(_scatter(windows.frames, windows.layout.primary_runs, windows.frame, windows.index), len(windows))
    return energy.mirrored() if windows.persymmetric else energy


@compiled
def _scatter(frames: np.ndarray, runs: np.ndarray, frame: np.ndarray, index: np.ndarray) -> np.ndarray:
    pulses, groups = frames.shape[1], -(-len(index) // LANES)
    first, end, longest = _bins_used(runs, frame, index, frames.shape[2])
    across = -(-pulses // SIDE)
    out = aligned_floats(groups * pulses * pulses * LANES).reshape(groups, pulses, pulses, LANES)
    columns = aligned_floats((end - first) * across * 2 * SIDE).reshape(end - first, across, 2, SIDE)
    work = aligned_floats((LANES + runs.shape[1] * (longest + 2)) * HEIGHT * SIDE)
    _sum_over_bins(frames, runs, frame, index, first, columns, work, out)
    return out


@inner
def _bins_used(runs: np.ndarray, frame: np.ndarray, index: np.ndarray, bins: int) -> tuple[int, int, int]:
    """Return the span of bins in the runs, counting on from one frame to the next, and the longest run."""
    first, end, longest = 1 << 62, 0, 0
    for window in range(len(index)):
        for run in range(runs.shape[1]):
            low, high = runs[index[window], run, 0], runs[index[window], run, 1]
            if high > low:
                first, end = min(first, frame[window] * bins + low), max(end, frame[window] * bins + high)
                longest = max(longest, high - low)
    return first, end, longest


def _reorder(order: list[int], result: VectorType) -> Any:
    def reorder(typing_context: Any, value: Any) -> Any:
        return result(value), lambda context, builder, _, values: shuffle(builder, values[0], values[0], order)

    return intrinsic(reorder)


_down_rows = _reorder([row for row in range(HEIGHT) for _ in range(SIDE)], _TILE)
_along_rows = _reorder(list(range(SIDE)) * HEIGHT, _TILE)


@intrinsic  # type: ignore[untyped-decorator]
def _transposed(typing_context: Any, *rows: Any) -> Any:
    """Transpose eight vectors of eight, by swapping blocks of 1, 2 and 4."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_value(values[0], row) for row in range(SIDE)]
        for size in (1, 2, 4):
            upper = [SIDE + k - size if k & size else k for k in range(SIDE)]
            for row in (row for row in range(SIDE) if not row & size):
                one, other = parts[row], parts[row + size]
                parts[row] = shuffle(builder, one, other, upper)
                parts[row + size] = shuffle(builder, one, other, [k + size for k in upper])
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_EDGE, SIDE)(types.StarArgTuple.from_types(rows)), emit


@inner
def _add_outer(total: Any, left: Rows, right: Rows, place: int) -> Any:
    """Add one bin's tile of Re + Im of z_i conj(z_j), which is x_i (x_j - y_j) + y_i (x_j + y_j)."""
    x, y = right[place, 0], right[place, 1]
    total = mac(total, _down_rows(left[place, 0]), _along_rows(x - y))
    return mac(total, _down_rows(left[place, SIDE // HEIGHT]), _along_rows(x + y))


@inner
def _sum_over_bins(
    frames: np.ndarray,
    runs: np.ndarray,
    frame: np.ndarray,
    index: np.ndarray,
    origin: int,
    columns: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    pulses, bins = frames.shape[1:]
    across = columns.shape[1]
    _split_columns(frames, origin, columns)
    count = runs.shape[1]
    depth = (len(work) // (HEIGHT * SIDE) - LANES) // count
    sums, state = tiles(work, 1), np.empty((count, 3), np.int64)
    for tile in range(-(-pulses // HEIGHT) * across):
        top, side = tile // across * HEIGHT, tile % across
        left = uprights(columns, 2 * across * SIDE // HEIGHT) + (top + top // SIDE * SIDE) // HEIGHT
        right = edges(columns, 2 * across) + 2 * side
        state[:] = -1
        for group in range(len(out)):
            for run in range(count):
                stored = sums + (LANES + run * depth)  # [1 + k] is the sum of the k bins before the pivot
                lowest, pivot, reached = state[run, 0], state[run, 1], state[run, 2]
                stored[1] = 0.0
                nothing, after = stored[1], stored[0]
                for lane in range(LANES):
                    window = min(group * LANES + lane, len(index) - 1)
                    base = frame[window] * bins - origin
                    first, end = base + runs[index[window], run, 0], base + runs[index[window], run, 1]
                    total = sums[lane] if run else nothing
                    if end > first:
                        if first >= pivot or first < lowest or end < reached:
                            lowest, pivot, reached, after, before = first, end, end, nothing, nothing
                            for k in range(1, end - first + 1):
                                before = _add_outer(before, left, right, end - k)
                                stored[1 + k] = before
                        while reached < end:
                            after = _add_outer(after, left, right, reached)
                            reached += 1
                        total += stored[1 + pivot - first] + after
                    sums[lane] = total
                state[run, 0], state[run, 1], state[run, 2], stored[0] = lowest, pivot, reached, after
            corner = (group * pulses + top) * pulses + side * SIDE
            target = edges(out, LANES // SIDE) + corner * (LANES // SIDE)
            _turn(edges(work, HEIGHT), target, pulses, min(HEIGHT, pulses - top), min(SIDE, pulses - side * SIDE))


@inner
def _split_columns(frames: np.ndarray, origin: int, columns: np.ndarray) -> None:
    """Copy bins so that each one's real parts lie together, and its imaginary parts, in eights."""
    pulses, bins = frames.shape[1:]
    frame, position = origin // bins, origin % bins
    for place in range(len(columns)):
        for part in range(columns.shape[1]):
            for k in range(SIDE):
                sample = frames[frame, min(part * SIDE + k, pulses - 1), position]
                columns[place, part, 0, k], columns[place, part, 1, k] = sample.real, sample.imag
        position += 1
        if position == bins:
            frame, position = frame + 1, 0


@inner
def _turn(sums: Rows, target: Rows, pulses: int, height: int, width: int) -> None:
    """Store LANES tiles, [lane][row][column], as [row][column][lane]."""
    for row in range(height):
        for half in range(LANES // SIDE):
            s = sums + (half * SIDE * HEIGHT + row)
            turned = _transposed(s[0, 0], s[1, 0], s[2, 0], s[3, 0], s[4, 0], s[5, 0], s[6, 0], s[7, 0])
            for column in range(SIDE):
                if column < width:
                    target[row * pulses + column, half] = turned[column]
