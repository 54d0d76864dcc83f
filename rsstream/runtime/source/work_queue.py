"""One slot's share of the stream, as the source keeps it: waiting frames, each worker's credit, and what is unanswered.

It is a state machine with no sockets and no clock. A frame is first *waiting*, then *held* by a worker, then
*answered*, and is forgotten only once the sink has written its result. Until then it can be sent again: to another
worker if one is lost, or to another detector after a swap.
"""

from bisect import insort
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

from rsstream.model.records import FrameState
from rsstream.runtime.source.frame_store import MAX_BATCH_BYTES, in_whole_groups

BUDGET_BYTES = 64 << 20  # for frames that wait, and again for frames sent and not yet written
CREDIT_BYTES = 32 << 20  # held by one worker
MAX_WAIT_SECONDS = 2.0  # a live frame that has waited longer is dropped
MAX_CRASHES = 3  # workers that one frame may kill
MAX_CRASHING_FRAMES = 5  # in a row, before the detector is given up
_BATCH_SECONDS = 0.04  # of work in one message
_HELD_SECONDS = 0.1  # of work held by one worker
_DEADLINE_FACTOR = 10  # times the expected time, on top of the timeout, before a worker counts as hung
_SMOOTHING = 0.3  # the weight of the latest batch in the expected time

Payload = TypeVar("Payload")


@dataclass(frozen=True)
class WorkItem(Generic[Payload]):
    """Frames first to end - 1. An item may be cut, but is never joined to another."""

    first: int
    end: int
    payload: Payload  # their samples, and perhaps those of frames around them
    arrived: float
    crashes: int = 0  # workers lost while they held it

    def __len__(self) -> int:
        return self.end - self.first


@dataclass(frozen=True)
class Skipped(Generic[Payload]):
    """Frames that no worker will answer."""

    item: WorkItem[Payload]
    state: FrameState
    reason: str


@dataclass
class _Worker(Generic[Payload]):
    remote: bool = False  # its answers may be lost on their way to the sink
    held: list[WorkItem[Payload]] = field(default_factory=list)
    answered: list[WorkItem[Payload]] = field(default_factory=list)
    busy_since: float = 0.0  # when it began on the first item that it holds
    unreachable: bool = False
    overdue: bool = False


class _AwaitedAnswer(NamedTuple):
    frame: int
    since: float


def _frames_in(items: list[WorkItem[Payload]]) -> int:
    return sum(len(item) for item in items)


class WorkQueue(Generic[Payload]):
    def __init__(
        self,
        frame_bytes: int,
        frame_seconds: float,
        live: bool,
        timeout: float,
        *,
        for_estimator: bool = False,
        prefer_remote: bool = False,
        backlog_bytes: int = BUDGET_BYTES,
    ) -> None:
        """A detector's answers go to the sink; the shared estimator's come back to the source.

        With `prefer_remote`, local workers get frames only while there is no remote one.

        A live pool may fall `backlog_bytes` behind, as at its start. If that is not enough it is too slow, and a long
        queue would only delay its results, so it has `BUDGET_BYTES` until it has caught up.
        """
        self.frame_bytes = frame_bytes
        self._backlog_bytes = backlog_bytes
        self._is_too_slow = False
        self._frame_seconds = frame_seconds
        self._live = live
        self._timeout = timeout
        self._for_estimator = for_estimator
        self._prefer_remote = prefer_remote

        self._waiting: list[WorkItem[Payload]] = []  # in order of frame
        self._waiting_frames = 0
        self._workers: dict[str, _Worker[Payload]] = {}
        self._unwritten_frames = 0  # held or answered
        self._written = 0  # the first frame that the sink has not written
        self._awaited: _AwaitedAnswer | None = None  # that frame, once a remote worker says that it has answered it
        self._crashing_frames = 0  # in a row
        self._given_up: str | None = None  # the reason

    @property
    def batch_size(self) -> int:
        """The number of frames worth one message."""
        by_time = int(_BATCH_SECONDS / self._frame_seconds)
        return in_whole_groups(min(by_time, MAX_BATCH_BYTES // self.frame_bytes))

    @property
    def has_room(self) -> bool:
        """Whether a lossless source should read on."""
        return self._waiting_frames < self.batch_size

    def offer(self, item: WorkItem[Payload]) -> None:
        insort(self._waiting, item, key=lambda waiting: waiting.first)
        self._waiting_frames += len(item)

    def add_worker(self, name: str, remote: bool = False) -> None:
        self._workers.setdefault(name, _Worker(remote))

    def dispatch(self, now: float) -> list[tuple[str, WorkItem[Payload]]]:
        """Return the items to send now, each with the least busy worker that has credit for it."""
        sends = []
        while self._waiting and self._given_up is None:
            oldest = self._waiting[0]
            if self._is_over_budget() and not self._holds_up_sink(oldest):
                break
            count = 1 if oldest.crashes else min(len(oldest), self.batch_size)
            able = [name for name in self._usable_workers() if self._has_credit(self._workers[name], oldest, count)]
            if not able:
                break
            name = min(able, key=lambda name: _frames_in(self._workers[name].held))
            worker = self._workers[name]
            if not worker.held:
                worker.busy_since = now
            item = self._take_oldest(count)
            worker.held.append(item)
            self._unwritten_frames += count
            sends.append((name, item))
        return sends

    def take_skipped(self, now: float) -> list[Skipped[Payload]]:
        """Return the frames that will never be sent: the oldest of a live stream, or all once it is given up."""
        skipped = []
        if not self._waiting:
            self._is_too_slow = False
        while self._waiting:
            oldest = self._waiting[0]
            limit = BUDGET_BYTES if self._is_too_slow else self._backlog_bytes
            too_many = self._waiting_frames > max(limit // self.frame_bytes, 1)
            too_old = now - oldest.arrived > MAX_WAIT_SECONDS
            if self._given_up is not None:
                skipped.append(Skipped(oldest, FrameState.FAILED, self._given_up))
            elif self._live and (too_many or too_old):
                self._is_too_slow = True
                who = "the shared estimator" if self._for_estimator else "the detector"
                skipped.append(Skipped(oldest, FrameState.DROPPED, f"{who} is slower than the stream"))
            else:
                break
            self._take_oldest(len(oldest))
        return skipped

    def mark_done(self, name: str, first: int, seconds: float, now: float) -> WorkItem[Payload] | None:
        """A worker has answered the item that starts at `first`, so its credit returns. Return that item."""
        worker = self._workers.get(name)
        if worker is None or not worker.held or worker.held[0].first != first:
            return None
        item = worker.held.pop(0)
        if self._for_estimator:
            self._unwritten_frames -= len(item)
        else:
            worker.answered.append(item)
        worker.busy_since = now
        self._crashing_frames = 0
        self._frame_seconds += _SMOOTHING * (max(seconds, 1e-6) / len(item) - self._frame_seconds)
        self.mark_written(self._written)  # the sink's message may have overtaken the worker's
        return item

    def mark_written(self, end: int) -> None:
        """The sink has written every frame before this one."""
        self._written = max(self._written, end)
        for worker in self._workers.values():
            self._unwritten_frames -= _frames_in([item for item in worker.answered if item.end <= end])
            worker.answered = [item for item in worker.answered if item.end > end]
        while self._waiting and self._waiting[0].first < end:  # they were to be sent again, and need not be
            oldest = self._waiting[0]
            self._take_oldest(min(oldest.end, end) - oldest.first)

    def take_overdue(self, now: float) -> list[str]:
        """Return the workers that have just missed their deadline. They get no more frames."""
        late = []
        for name, worker in self._workers.items():
            if not worker.overdue and (self._is_past_deadline(worker, now) or self._is_answer_lost(worker, now)):
                worker.overdue = True
                late.append(name)
        return late

    def mark_unreachable(self, name: str, unsent: WorkItem[Payload]) -> None:
        """A worker could not be sent an item. The item is not to blame for that, so it goes straight back."""
        worker = self._workers[name]
        worker.held = [item for item in worker.held if item is not unsent]
        worker.unreachable = True
        self._unwritten_frames -= len(unsent)
        self.offer(unsent)

    def remove_worker(self, name: str, cause: str | None) -> list[Skipped[Payload]]:
        """Take a worker's frames back, and return those that have failed.

        With a cause, the frames that it held may have killed it. Each is then sent alone, to find the one that did.
        """
        worker = self._workers.pop(name, _Worker())
        self._awaited = None
        self._unwritten_frames -= _frames_in(worker.held + worker.answered)
        for item in worker.answered:
            self.offer(item)
        failed = []
        for item in worker.held:
            # If the last frame crashed its workers too, fewer crashes are proof enough.
            allowed_crashes = 2 if self._crashing_frames else MAX_CRASHES
            if cause is None:
                self.offer(item)
            elif item.crashes + 1 < allowed_crashes:
                self.offer(replace(item, crashes=item.crashes + 1))
            else:
                failed.append(Skipped(item, FrameState.FAILED, cause))
                self._crashing_frames += 1
        if self._crashing_frames >= MAX_CRASHING_FRAMES:
            self.give_up(f"given up after {self._crashing_frames} frames in a row each killed its worker: {cause}")
        return failed

    def give_up(self, reason: str) -> None:
        """Fail every frame from now on, until a swap."""
        self._given_up = self._given_up or reason

    def swap(self, from_frame: int, frame_seconds: float) -> None:
        """Keep every frame from this one on for a new detector's workers."""
        for name in list(self._workers):
            self.remove_worker(name, None)
        self.mark_written(from_frame)
        self._waiting = [replace(item, crashes=0) for item in self._waiting]
        self._frame_seconds = frame_seconds
        self._crashing_frames = 0
        self._given_up = None
        self._is_too_slow = False

    def _take_oldest(self, count: int) -> WorkItem[Payload]:
        oldest = self._waiting[0]
        self._waiting_frames -= count
        if count == len(oldest):
            return self._waiting.pop(0)
        self._waiting[0] = replace(oldest, first=oldest.first + count)
        return replace(oldest, end=oldest.first + count)

    def _usable_workers(self) -> list[str]:
        working = [name for name, worker in self._workers.items() if not (worker.overdue or worker.unreachable)]
        remote = [name for name in working if self._workers[name].remote]
        return remote if self._prefer_remote and remote else working

    def _has_credit(self, worker: _Worker[Payload], item: WorkItem[Payload], count: int) -> bool:
        if not worker.held:
            return True
        if item.crashes or worker.held[0].crashes:  # such a frame travels alone
            return False
        held = _frames_in(worker.held)
        return (held + count) * self.frame_bytes <= CREDIT_BYTES and held * self._frame_seconds < _HELD_SECONDS

    def _is_over_budget(self) -> bool:
        return self._unwritten_frames >= max(BUDGET_BYTES // self.frame_bytes, len(self._workers))

    def _holds_up_sink(self, item: WorkItem[Payload]) -> bool:
        """An item that is sent again must pass even a full budget, since later ones cannot be written before it."""
        sent = (one for worker in self._workers.values() for one in worker.held + worker.answered)
        return any(item.first < one.first for one in sent)

    def _is_past_deadline(self, worker: _Worker[Payload], now: float) -> bool:
        if not worker.held and not worker.unreachable:
            return False
        expected = self._frame_seconds * _frames_in(worker.held[:1])
        return now - worker.busy_since > self._timeout + _DEADLINE_FACTOR * expected

    def _is_answer_lost(self, worker: _Worker[Payload], now: float) -> bool:
        """Whether the sink has waited too long for a frame that this remote worker says it has answered."""
        if not worker.remote or not any(item.first <= self._written for item in worker.answered):
            return False
        if self._awaited is None or self._awaited.frame != self._written:
            self._awaited = _AwaitedAnswer(self._written, now)
        return now - self._awaited.since > self._timeout
