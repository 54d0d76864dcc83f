"""A worker of the estimator that several detectors share: frames in, and estimates back to the source."""

import numpy as np

from rsstream.config.settings import MAX_FRAME_BYTES
from rsstream.model.errors import InputError
from rsstream.processing.front_chain import white_noise
from rsstream.processing.scoring import Scorer, frame_seconds
from rsstream.runtime.messages.lifecycle import WorkerInfo
from rsstream.runtime.messages.stream import EstimateFailed, Estimates, FrameBatch
from rsstream.runtime.worker.process import WorkerProcess, widened


class CovarianceWorker(WorkerProcess[Estimates]):
    def warm_up(self) -> WorkerInfo:
        plan = self.config.stream.plan
        if plan.estimate_bytes > MAX_FRAME_BYTES:
            raise InputError(
                f"a frame's estimates take {plan.estimate_bytes >> 20:,} MiB, over the limit of "
                f"{MAX_FRAME_BYTES >> 20} MiB; leave out --covariance-workers, or raise --stride"
            )
        self._scorer = Scorer(self.config.choice, plan.layout, plan.sizes)
        noise = white_noise(np.random.default_rng(0), (1, plan.frame_pulses, plan.bins))
        self._scorer.estimate(noise)  # this and the next compile, which would take a frame past its deadline
        frame_seconds(self._scorer, noise)
        return WorkerInfo(frame_seconds(self._scorer, noise), detector=None)

    def answer(self, batch: FrameBatch) -> Estimates:
        return Estimates(batch.first, self._scorer.estimate(widened(batch.iq)))

    def send(self, answer: Estimates) -> None:
        self.source.send(answer)

    def report_failure(self, frame: int, reason: str) -> None:
        self.source.send(EstimateFailed(frame, reason))
