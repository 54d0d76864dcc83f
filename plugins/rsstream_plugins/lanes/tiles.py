"""Outer products z z^H in tiles of 8 x 8 or 4 x 8 matrix entries, one vector each, and their turning into lanes."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from rsstream_plugins.lanes.rows import Rows, view_as
from rsstream_plugins.lanes.vectors import LANES, WIDE_REGISTERS, VectorType, inner, mac, shuffle

SIDE = 8
HEIGHT = 8 if WIDE_REGISTERS else 4  # of a tile, which must stay in the registers
_EDGE, _UPRIGHT, _TILE = VectorType(SIDE), VectorType(HEIGHT), VectorType(HEIGHT * SIDE)
edges, uprights, tiles = view_as(_EDGE), view_as(_UPRIGHT), view_as(_TILE)


def _reorder(order: list[int], result: VectorType) -> Any:
    def reorder(typing_context: Any, value: Any) -> Any:
        return result(value), lambda context, builder, _, values: shuffle(builder, values[0], values[0], order)

    return intrinsic(reorder)


_down_rows = _reorder([row for row in range(HEIGHT) for _ in range(SIDE)], _TILE)
_along_rows = _reorder(list(range(SIDE)) * HEIGHT, _TILE)


@intrinsic  # type: ignore[untyped-decorator]
def no_tile(typing_context: Any) -> Any:
    return _TILE(), lambda *_: _TILE.llvm([0.0] * _TILE.width)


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
def add_outer(total: Any, left: Rows, right: Rows, place: int) -> Any:
    """Add one bin's tile of Re + Im of z_i conj(z_j), which is x_i (x_j - y_j) + y_i (x_j + y_j)."""
    x, y = right[place, 0], right[place, 1]
    total = mac(total, _down_rows(left[place, 0]), _along_rows(x - y))
    return mac(total, _down_rows(left[place, SIDE // HEIGHT]), _along_rows(x + y))


@inner
def split_columns(frames: np.ndarray, first: int, end: int, ring: np.ndarray) -> None:
    """Copy bins, numbered on from one frame to the next, so that each one's real parts lie together, in eights."""
    pulses, bins = frames.shape[1:]
    frame, position = first // bins, first % bins
    for place in range(first, end):
        slot = place & (len(ring) - 1)
        for part in range(ring.shape[1]):
            for k in range(SIDE):
                sample = frames[frame, min(part * SIDE + k, pulses - 1), position]
                ring[slot, part, 0, k], ring[slot, part, 1, k] = sample.real, sample.imag
        position += 1
        if position == bins:
            frame, position = frame + 1, 0


@inner
def turn(sums: Rows, target: Rows, pulses: int, height: int, width: int) -> None:
    """Store LANES tiles, [lane][row][column], as [row][column][lane]."""
    for row in range(height):
        for half in range(LANES // SIDE):
            s = sums + (half * SIDE * HEIGHT + row)
            turned = _transposed(s[0, 0], s[1, 0], s[2, 0], s[3, 0], s[4, 0], s[5, 0], s[6, 0], s[7, 0])
            for column in range(SIDE):
                if column < width:
                    target[row * pulses + column, half] = turned[column]
