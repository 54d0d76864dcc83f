"""Sends every frame to a worker of each slot's pool, by way of the shared estimator's where the pool uses it."""

from dataclasses import dataclass, replace

import numpy as np

from rsstream.config.plan import Plan
from rsstream.model.records import FrameState
from rsstream.runtime.messages import stream
from rsstream.runtime.messages.lifecycle import SHARED_ESTIMATOR
from rsstream.runtime.messages.remote import host_of
from rsstream.runtime.source.batch import Batch
from rsstream.runtime.source.work_queue import Skipped, WorkItem, WorkQueue
from rsstream.transport.clock import awake_seconds
from rsstream.transport.link import Link

_VIEW_SECONDS = 3.0  # for which views are made, each time that a monitor asks


@dataclass(frozen=True, eq=False)
class _Payload:
    batch: Batch
    pfa: float
    slots_after_estimator: tuple[int, ...]  # that get these frames once they are estimated
    estimates: stream.Estimates | None = None


@dataclass
class _Slot:
    queue: WorkQueue[_Payload]
    pool: int
    uses_shared_estimator: bool = False


class FrameBroker:
    def __init__(
        self, link: Link, plan: Plan, live: bool, timeout: float, prefer_remote: bool, backlog_bytes: int
    ) -> None:
        self.frames = 0  # admitted so far
        self.pfa = plan.pfa  # for the frames that are admitted from now on
        self._link = link
        self._plan = plan
        self._live = live
        self._timeout = timeout
        self._prefer_remote = prefer_remote
        self._backlog_bytes = backlog_bytes
        self._frame_bytes = plan.frame_bytes  # half as many, once the samples turn out to be complex64
        self._slots: dict[int, _Slot] = {}
        self._pool_of_worker: dict[str, int] = {}
        # The shared estimator's answers, by worker, until it has finished the batch.
        self._estimator_answers: dict[str, list[stream.Estimates | stream.EstimateFailed]] = {}
        self._views_until_time = 0.0
        self._views_until_frame = 0

    # Frames.

    def room(self) -> int | None:
        """Return how many frames to admit now; None for all that there are."""
        if self._live:
            return None
        return min(slot.queue.batch_size if slot.queue.has_room else 0 for slot in self._slots.values())

    def admit(self, batch: Batch, end: int) -> None:
        """Queue the batch's frames up to `end`, from the first that is not yet admitted."""
        if batch.failure is not None:
            self._fail_in_every_slot(end, batch.failure)
            return
        if batch.frames.iq[0].nbytes != self._frame_bytes:
            self._frame_bytes = batch.frames.iq[0].nbytes
            for slot in self._slots.values():
                slot.queue.frame_bytes = self._bytes_sent_for_frame(SHARED_ESTIMATOR in self._slots)
        after_estimator = tuple(number for number, slot in self._slots.items() if slot.uses_shared_estimator)
        item = WorkItem(self.frames, end, _Payload(batch, self.pfa, after_estimator), awake_seconds())
        if after_estimator:
            self._slots[SHARED_ESTIMATOR].queue.offer(item)
        for number, slot in self._slots.items():
            if number != SHARED_ESTIMATOR and not slot.uses_shared_estimator:
                slot.queue.offer(item)
        self.frames = end

    def send_frames(self) -> list[str]:
        """Send what can be sent. Return the workers that have just become overdue."""
        now = awake_seconds()
        for number, slot in self._slots.items():
            while sends := slot.queue.dispatch(now):
                for worker, item in sends:
                    if not self._link.send(self._frame_batch(item, slot), worker):
                        slot.queue.mark_unreachable(worker, item)
            self._report_skipped(number, slot.queue.take_skipped(now))
        return [worker for slot in self._slots.values() for worker in slot.queue.take_overdue(now)]

    def mark_written(self, slot: int, end: int) -> None:
        if slot in self._slots:
            self._slots[slot].queue.mark_written(end)

    def want_views(self, first_frames: int) -> None:
        if first_frames:
            self._views_until_frame = first_frames
        else:
            self._views_until_time = awake_seconds() + _VIEW_SECONDS

    # Slots.

    def share_estimator(self, frame_seconds: float) -> None:
        self._fill_slot(SHARED_ESTIMATOR, _Slot(self._new_queue(SHARED_ESTIMATOR, frame_seconds), SHARED_ESTIMATOR))

    def assign_slot(self, request: stream.AssignSlot) -> int:
        """Return the pool's first frame."""
        if request.from_frame is None:
            queue = self._new_queue(request.slot, request.frame_seconds)
        else:
            queue = self._slots[request.slot].queue
            queue.swap(request.from_frame, request.frame_seconds)
        self._fill_slot(request.slot, _Slot(queue, request.pool, request.uses_shared_estimator))
        return self.frames if request.from_frame is None else request.from_frame

    def close_slot(self, slot: int) -> None:
        del self._slots[slot]

    def give_up(self, pool: int, reason: str) -> None:
        if (number := self._slot_of(pool)) is not None:
            self._slots[number].queue.give_up(reason)

    # Workers.

    def add_worker(self, worker: str, pool: int) -> None:
        """A worker may join before its pool has a slot."""
        self._pool_of_worker[worker] = pool
        if (number := self._slot_of(pool)) is not None:
            self._slots[number].queue.add_worker(worker, remote=host_of(worker) is not None)

    def remove_workers(self, worker_or_host: str, cause: str | None) -> None:
        """Take back the frames of a worker, or of all that a host ran."""
        for worker in [one for one in self._pool_of_worker if worker_or_host in (one, host_of(one))]:
            self._estimator_answers.pop(worker, None)
            if (number := self._slot_of(self._pool_of_worker.pop(worker))) is not None:
                self._report_skipped(number, self._slots[number].queue.remove_worker(worker, cause))

    def take_estimator_answer(self, worker: str, answer: stream.Estimates | stream.EstimateFailed) -> None:
        if self._pool_of_worker.get(worker) == SHARED_ESTIMATOR:
            self._estimator_answers.setdefault(worker, []).append(answer)

    def mark_done(self, worker: str, done: stream.BatchDone) -> None:
        answers = self._estimator_answers.pop(worker, [])
        number = self._slot_of(self._pool_of_worker.get(worker))
        if number is None:
            return
        item = self._slots[number].queue.mark_done(worker, done.first, done.seconds, awake_seconds())
        if item is not None:
            for answer in answers:
                self._pass_on_estimates(item, answer)

    def _fail_in_every_slot(self, end: int, reason: str) -> None:
        for number, slot in self._slots.items():
            if number != SHARED_ESTIMATOR:
                self._link.send(
                    stream.FramesSkipped(slot.pool, self.frames, end, FrameState.FAILED, reason), stream.SINK
                )
        self.frames = end

    def _new_queue(self, slot: int, frame_seconds: float) -> WorkQueue[_Payload]:
        for_estimator = slot == SHARED_ESTIMATOR
        return WorkQueue(
            self._bytes_sent_for_frame(for_estimator or SHARED_ESTIMATOR in self._slots),
            frame_seconds,
            self._live,
            self._timeout,
            for_estimator=for_estimator,
            prefer_remote=self._prefer_remote,
            backlog_bytes=self._backlog_bytes,
        )

    def _bytes_sent_for_frame(self, with_estimates: bool) -> int:
        return self._frame_bytes + (self._plan.estimate_bytes if with_estimates else 0)

    def _fill_slot(self, number: int, slot: _Slot) -> None:
        self._slots[number] = slot
        for worker, pool in self._pool_of_worker.items():
            if pool == slot.pool:
                self.add_worker(worker, pool)

    def _slot_of(self, pool: int | None) -> int | None:
        return next((number for number, slot in self._slots.items() if slot.pool == pool), None)

    def _frame_batch(self, item: WorkItem[_Payload], slot: _Slot) -> stream.FrameBatch:
        batch, estimates = item.payload.batch, item.payload.estimates
        frames = batch.frames.part(item.first - batch.frames.first, item.end - batch.frames.first)
        values: np.ndarray | None = None
        if estimates is not None and slot.uses_shared_estimator:  # after a swap, either may be without the other
            values = estimates.values[item.first - estimates.first : item.end - estimates.first]
        wants_view = awake_seconds() < self._views_until_time or item.first < self._views_until_frame
        info = stream.BatchInfo(frames.first_pulse, batch.arrived, item.payload.pfa, batch.truth, wants_view)
        return stream.FrameBatch(item.first, frames.iq, info, values)

    def _pass_on_estimates(self, item: WorkItem[_Payload], answer: stream.Estimates | stream.EstimateFailed) -> None:
        if isinstance(answer, stream.EstimateFailed):
            frame = replace(item, first=answer.frame, end=answer.frame + 1)
            self._report_skipped(SHARED_ESTIMATOR, [Skipped(frame, FrameState.FAILED, answer.reason)])
            return
        payload = replace(item.payload, estimates=answer)
        estimated = WorkItem(answer.first, answer.first + len(answer.values), payload, awake_seconds())
        for slot in self._still_open(payload.slots_after_estimator):
            slot.queue.offer(estimated)

    def _report_skipped(self, number: int, skipped: list[Skipped[_Payload]]) -> None:
        """What the shared estimator skips is lost to every slot that waited for it."""
        for one in skipped:
            numbers = one.item.payload.slots_after_estimator if number == SHARED_ESTIMATOR else (number,)
            for slot in self._still_open(numbers):
                message = stream.FramesSkipped(slot.pool, one.item.first, one.item.end, one.state, one.reason)
                self._link.send(message, stream.SINK)

    def _still_open(self, numbers: tuple[int, ...]) -> list[_Slot]:
        return [self._slots[number] for number in numbers if number in self._slots]
