"""Copies frames out of a plugin's buffer, one after another into blocks that the workers on this host can read."""

from typing import NamedTuple

import numpy as np

from rsstream.config.plan import Plan
from rsstream.transport.shared_memory import SharedMemory

MAX_BATCH_BYTES = 8 << 20  # in a live run, where a limit in time holds too
_LOSSLESS_BATCH_BYTES = 4 << 20
_LIVE_BATCH_SECONDS = 0.016  # of stream in one batch: latency traded against the cost of a message
_SIMD_FRAMES = (16, 8)  # that a detector may score side by side
_SINGLE, _DOUBLE = np.dtype(np.complex64), np.dtype(np.complex128)


def in_whole_groups(frames: int) -> int:
    """Round the size of a batch down, so that it leaves no SIMD lane empty. It is at least 1."""
    return next((frames // group * group for group in _SIMD_FRAMES if frames >= group), max(frames, 1))


class Place(NamedTuple):
    """Where some frames are stored."""

    block: np.ndarray  # (frames, *frame_shape)
    start: int
    stop: int

    @property
    def iq(self) -> np.ndarray:
        return self.block[self.start : self.stop]

    @property
    def ends_block(self) -> bool:
        return self.stop == len(self.block)


class FrameStore:
    """A block holds one full batch. Single precision stays single, and all else becomes complex128."""

    def __init__(self, memory: SharedMemory, plan: Plan, live: bool) -> None:
        self._memory = memory
        self._plan = plan
        self._pri = plan.source_radar.pri if live else None
        self._batch_bytes = MAX_BATCH_BYTES if live else _LOSSLESS_BATCH_BYTES
        self._last = Place(np.empty(0), 0, 0)

    def batch_size(self, dtype: np.dtype) -> int:
        """Return the frames in a full batch of such samples."""
        plan = self._plan
        is_single = dtype == _SINGLE and not plan.fronts
        size = self._batch_bytes // (plan.frame_bytes // 2 if is_single else plan.largest_frame_bytes)
        if self._pri:
            size = min(size, int(_LIVE_BATCH_SECONDS / (self._pri * plan.frame_pulses)))
        return in_whole_groups(size)

    def room(self, dtype: np.dtype) -> int:
        """Return how many more frames complete a batch."""
        return len(self._last.block) - self._last.stop or self.batch_size(dtype)

    def add(self, bins: np.ndarray) -> Place:
        block, _, start = self._last
        dtype = _SINGLE if bins.dtype == _SINGLE else _DOUBLE
        count = len(bins)
        if start + count > len(block) or dtype != block.dtype:
            block, start = self._memory.empty((max(self.batch_size(dtype), count), *bins.shape[1:]), dtype), 0
        block[start : start + count] = bins
        self._last = Place(block, start, start + count)
        return self._last
