"""Frames as a kernel reads them in place, even if they are a slice of a larger array."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided


class Samples(NamedTuple):
    """frames[frame, row, bin] is flat[frame * frame_step + row * row_step + bin]."""

    flat: np.ndarray
    rows: int
    bins: int
    frame_step: int
    row_step: int


def samples_in(frames: np.ndarray) -> Samples:
    """Take (frames, rows, bins). They are copied only if the bins of a row are not side by side."""
    count, rows, bins = frames.shape
    size = frames.itemsize
    if frames.strides[2] != size or any(stride < 0 or stride % size for stride in frames.strides):
        frames = np.ascontiguousarray(frames)
    if frames.flags.c_contiguous:
        flat = frames.reshape(-1)
        flat.flags.writeable = False  # Numba would compile each kernel again for an array that can be written to
        return Samples(flat, rows, bins, rows * bins, bins)
    frame_step, row_step = frames.strides[0] // size, frames.strides[1] // size
    length = (count - 1) * frame_step + (rows - 1) * row_step + bins
    return Samples(as_strided(frames, (length,), (size,), writeable=False), rows, bins, frame_step, row_step)
