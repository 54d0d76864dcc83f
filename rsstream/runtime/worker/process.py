"""The loop of any worker: it answers one batch at a time, and then asks for more."""

import os
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from rsstream.model.errors import reason_for
from rsstream.model.notices import notify
from rsstream.model.windows import read_only
from rsstream.runtime.launch.context import ProcessContext
from rsstream.runtime.messages.lifecycle import WorkerConfig, WorkerInfo, WorkerReady
from rsstream.runtime.messages.stream import BatchDone, FrameBatch, JoinPool, SourceToWorker
from rsstream.transport.wire import Message

Answer = TypeVar("Answer", bound=Message)


class WorkerProcess(ABC, Generic[Answer]):
    def __init__(self, context: ProcessContext, config: WorkerConfig) -> None:
        self.context = context
        self.config = config
        self.source = context.network.connect(config.stream.source.address, context.identity)
        self.sink = context.network.connect(config.stream.sink.address, context.identity)

    @abstractmethod
    def warm_up(self) -> WorkerInfo:
        """Load the plugins and try them, so that the first frame takes no longer than any other."""

    @abstractmethod
    def answer(self, batch: FrameBatch) -> Answer:
        """Return the result of a batch, or raise."""

    @abstractmethod
    def send(self, answer: Answer) -> None:
        """Send a result to the process that waits for it."""

    @abstractmethod
    def report_failure(self, frame: int, reason: str) -> None:
        """Say that a frame has no result."""

    @classmethod
    def serve(cls, context: ProcessContext) -> None:
        config = context.wait_for(WorkerConfig)
        if config is None:
            return
        worker = cls(context, config)
        info = worker.warm_up()
        is_sharing = worker.source.borrow(config.stream.source.memory)
        worker.source.send(JoinPool(config.pool, os.getpid() if is_sharing else None))
        context.parent.send(WorkerReady(info))
        while context.wait():
            for _, message in worker.source.receive(SourceToWorker):
                match message:
                    case FrameBatch():
                        began = time.perf_counter()
                        worker._answer_or_fail(message)
                        worker.source.send(BatchDone(message.first, time.perf_counter() - began))

    def _answer_or_fail(self, batch: FrameBatch) -> None:
        try:
            self.send(self.answer(batch))
            return
        except (Exception, SystemExit) as error:
            reason = reason_for(error)
        if len(batch.iq) == 1:
            self.report_failure(batch.first, reason)
        else:
            self._answer_frame_by_frame(batch, reason)

    def _answer_frame_by_frame(self, batch: FrameBatch, reason: str) -> None:
        """Try again after a plugin raised for that reason, so that only the frames that it cannot do fail."""
        answers = []
        for k in range(len(batch.iq)):
            try:
                answers.append(self.answer(one_frame_of(batch, k)))
            except (Exception, SystemExit) as error:
                self.report_failure(batch.first + k, reason_for(error))
        if len(answers) == len(batch.iq):
            label = self.config.choice.label
            notify(f"{label} failed on some frames, and then took them one at a time: {reason}", warning=True)
        for answer in answers:  # after the warning, which goes with them: they may be the run's last
            self.send(answer)


def widened(iq: np.ndarray) -> np.ndarray:
    """Return the samples as complex128, which is what a plugin is given."""
    return read_only(iq.astype(complex, copy=False))


def one_frame_of(batch: FrameBatch, k: int) -> FrameBatch:
    pulses = batch.iq.shape[1]
    return FrameBatch(
        first=batch.first + k,
        iq=batch.iq[k : k + 1],
        info=replace(batch.info, first_pulse=batch.info.first_pulse + k * pulses),
        estimates=None if batch.estimates is None else batch.estimates[k : k + 1],
    )
