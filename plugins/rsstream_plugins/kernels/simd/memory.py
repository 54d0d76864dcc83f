"""Arrays for kernels: aligned to a cache line, with the lanes as the last axis."""

import math

import numpy as np

from rsstream_plugins.kernels.simd.lowering import LANES

_CACHE_LINE_BYTES = 64
_FLOAT_BYTES = 8


def aligned(*shape: int) -> np.ndarray:
    """Return an uninitialised float64 array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    padded = np.empty(size + _CACHE_LINE_BYTES // _FLOAT_BYTES)
    first = -padded.ctypes.data % _CACHE_LINE_BYTES // _FLOAT_BYTES
    return padded[first : first + size].reshape(shape)


def groups_of(count: int) -> int:
    """Return how many groups of LANES hold that many values."""
    return math.ceil(count / LANES)


def pad_to_groups(values: np.ndarray) -> np.ndarray:
    """Repeat the last value until the last group is full."""
    positions = np.arange(groups_of(len(values)) * LANES)
    return values[np.minimum(positions, len(values) - 1)]


def to_lanes(values: np.ndarray) -> np.ndarray:
    """Turn (windows, ...) reals into (groups, ..., LANES)."""
    groups = groups_of(len(values))
    shape = values.shape[1:]
    grouped = pad_to_groups(values).reshape(groups, LANES, *shape)
    result = aligned(groups, *shape, LANES)
    result[...] = np.moveaxis(grouped, 1, -1)
    return result
