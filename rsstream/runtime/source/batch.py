"""What the reader's thread hands to the source's main thread, and the queue between the two."""

import socket
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rsstream.processing.findings import joined_rows
from rsstream.processing.framing import Frames
from rsstream.runtime.source.frame_store import MAX_BATCH_BYTES, Place

_GATHER_SECONDS = 0.025  # after one batch, for which the next may wait to become full
_MOMENT_SECONDS = 0.001
_MAX_QUEUED_BYTES = 2 * MAX_BATCH_BYTES


@dataclass(slots=True, eq=False)
class Batch:
    frames: Frames  # of range bins
    place: Place  # of those
    arrived: float  # by the wall clock, when the last pulse of its first frame was there
    truth: np.ndarray | None  # rows of TRUTH_ROW
    raw: np.ndarray | None  # the same frames before the front ends, if a sink records them
    failure: str | None = None  # why the front ends gave no bins for these frames

    @property
    def size(self) -> int:
        return self.frames.iq.nbytes + (0 if self.raw is None else self.raw.nbytes)


@dataclass(frozen=True)
class Lost:
    """Frames whose pulses never reached the source."""

    frames: range


@dataclass(frozen=True)
class End:
    unused_pulses: int = 0
    error: str | None = None


class BatchQueue:
    """`put` waits while the queue is full. The main thread waits on its sockets, so `wakeup` is a socket too."""

    def __init__(self, gathers: bool) -> None:
        """If it `gathers`, a batch that comes soon after the last waits a moment for the rest of its block."""
        self.closed = threading.Event()
        self.wakeup, self._wakeup_sender = socket.socketpair()  # readable once there is something to take
        self.wakeup.setblocking(False)
        self._wakeup_sender.setblocking(False)
        self._items: deque[list[Batch] | Lost | End] = deque()  # the batches of a list lie end to end in one block
        self._bytes = 0
        self._gather_seconds = _GATHER_SECONDS if gathers else 0.0
        self._gather_until = 0.0
        self._was_gathering = False  # at the latest `take`
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)

    def put(self, item: Batch | Lost | End) -> None:
        with self._lock:
            while self._bytes >= _MAX_QUEUED_BYTES and not self.closed.is_set():
                self._changed.wait()
            if self.closed.is_set():
                return
            if isinstance(item, Batch):
                self._add_batch(item)
            else:
                self._items.append(item)
            if self._is_gathering():
                return
        with suppress(BlockingIOError):
            self._wakeup_sender.send(b"!")

    def take(self) -> Batch | Lost | End | None:
        """Return the next item, if there is one. Small batches that have piled up come as one."""
        with self._lock:
            self._was_gathering = time.monotonic() < self._gather_until
            if not self._items or self._is_gathering():
                return None
            item = self._items.popleft()
            if not isinstance(item, list):
                return item
            batch = _joined(item)
            self._bytes -= batch.size
            self._gather_until = time.monotonic() + self._gather_seconds
            self._changed.notify()
        return batch

    def seconds_to_gather(self) -> float | None:
        """Return the time after which `take` may have more to give, with no wake-up; None if there is no such time."""
        seconds = self._gather_until - time.monotonic()
        if seconds > 0:
            return seconds
        has_just_passed, self._was_gathering = self._was_gathering, False
        return _MOMENT_SECONDS if has_just_passed else None

    def clear_wakeup(self) -> None:
        with suppress(BlockingIOError):
            self.wakeup.recv(4096)

    def close(self) -> None:
        """Take no more items."""
        self.closed.set()
        with self._lock:
            self._changed.notify()

    def _add_batch(self, batch: Batch) -> None:
        self._bytes += batch.size
        if self._items and isinstance(last := self._items[-1], list) and _follows_on(last[-1], batch):
            last.append(batch)
        else:
            self._items.append([batch])

    def _is_gathering(self) -> bool:
        """Whether the next item is a batch that may yet grow, and has time to."""
        if len(self._items) > 1 or not isinstance(batches := self._items[0], list):
            return False
        has_room = not batches[-1].place.ends_block and self._bytes < _MAX_QUEUED_BYTES
        return has_room and time.monotonic() < self._gather_until


def _follows_on(earlier: Batch, later: Batch) -> bool:
    is_next = later.place.block is earlier.place.block and later.frames.first_pulse == earlier.frames.end_pulse
    return is_next and not (earlier.failure or later.failure)


def _joined(batches: list[Batch]) -> Batch:
    """The range bins are not copied."""
    first = batches[0]
    if len(batches) == 1:
        return first
    place = first.place._replace(stop=batches[-1].place.stop)
    truths = [batch.truth for batch in batches if batch.truth is not None]
    raws = [batch.raw for batch in batches if batch.raw is not None]
    return Batch(
        frames=replace(first.frames, iq=place.iq),
        place=place,
        arrived=first.arrived,
        truth=joined_rows(truths) if truths else None,
        raw=np.concatenate(raws) if raws else None,
    )
