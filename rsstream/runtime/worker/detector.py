"""A detector's worker: frames in, findings out to the sink."""

import time

import numpy as np
from msgspec import structs

from rsstream.config.plan import Plan
from rsstream.model.views import FINE_FRAMES, AzimuthMap, DopplerMap, PlotData
from rsstream.model.windows import Scores
from rsstream.processing import display
from rsstream.processing.calibrated_scorer import CalibratedScorer
from rsstream.processing.cube.scorer import CubeScorer
from rsstream.processing.detection_chain import detection_chain
from rsstream.processing.findings import Findings, joined
from rsstream.processing.first_run import compiling_ahead
from rsstream.runtime.messages.lifecycle import DetectorInfo, WorkerInfo
from rsstream.runtime.messages.stream import FrameBatch, FrameFailed, Result, ViewMade
from rsstream.runtime.worker.process import WorkerProcess, one_frame_of, widened

_MAP_SECONDS = 0.1  # at least, between the maps of two frames
_MAP_SHARE = 0.05  # of the worker's time, at most, that the maps take
_PART_SAMPLES = 1 << 18  # of a batch, which stay in the last-level cache from one step to the next
_SIMD_FRAMES = 16  # that a detector may score side by side
_SLOW_STREAM_SHARE = 0.2  # of the worker's time


def is_slow_stream(plan: Plan, live: bool, frame_seconds: float) -> bool:
    """Whether scoring every window costs little. The stream then starts sooner, and its monitors show every score."""
    rate = plan.frames_per_second
    return live and plan.cube is None and rate is not None and rate * frame_seconds < _SLOW_STREAM_SHARE


class DetectorWorker(WorkerProcess[Result]):
    def warm_up(self) -> WorkerInfo:
        config = self.config
        with compiling_ahead(config.stream.plan):
            self._chain = detection_chain(config.choice, config.stream.plan, config.calibration)
        self._detector = detector = self._chain.detector
        self._next_map = 0.0
        frame_seconds = self._chain.warm_up()
        self._screens = not is_slow_stream(config.stream.plan, config.stream.live, frame_seconds)
        if self._screens:
            self._chain.warm_up_screen()
        self.context.take_warnings()  # the supervisor passes on those of loading, before any frame
        info = DetectorInfo(detector.label, detector.record(), detector.calibration, detector.scorer.covariance_recipe)
        return WorkerInfo(frame_seconds, info)

    def answer(self, batch: FrameBatch) -> Result:
        is_drawn_in_full = batch.info.wants_view and batch.first < FINE_FRAMES and not self._detector.plan.cube
        alarms_only = self._screens and not is_drawn_in_full
        if batch.info.wants_view:
            scores, findings = self._detect(batch, slice(0, len(batch.iq)), alarms_only)
            self.sink.send(ViewMade(self._view(batch, scores)))
        else:
            step = max(_PART_SAMPLES // batch.iq[0].size // _SIMD_FRAMES, 1) * _SIMD_FRAMES
            parts = [slice(first, first + step) for first in range(0, len(batch.iq), step)]
            findings = joined([self._detect(batch, part, alarms_only)[1] for part in parts])
        return Result(self.config.pool, findings, batch.info, warnings=[])

    def _detect(self, batch: FrameBatch, part: slice, alarms_only: bool) -> tuple[Scores, Findings]:
        estimates = None if batch.estimates is None else batch.estimates[part]
        iq = widened(batch.iq[part])
        return self._chain.detect_batch(iq, batch.first + part.start, batch.info.pfa, estimates, alarms_only)

    def send(self, answer: Result) -> None:
        self.sink.send(structs.replace(answer, warnings=self.context.take_warnings()))

    def report_failure(self, frame: int, reason: str) -> None:
        self.sink.send(FrameFailed(self.config.pool, frame, reason))

    def _view(self, batch: FrameBatch, scores: Scores) -> PlotData:
        plan, p_value = self._detector.plan, scores.p_value
        assert p_value is not None
        # If windows were skipped, one whole frame shows the noise between the alarms. A cube is too costly for that.
        if isinstance(self._detector, CalibratedScorer) and not scores.statistic[-1].all():
            last = one_frame_of(batch, len(batch.iq) - 1)
            _, whole = self._detector.score(widened(last.iq), last.estimates)
            p_value[-1:] = whole.p_value

        truth = None
        if batch.info.truth is not None:
            truth = display.truth_view(p_value, batch.first, batch.info.truth, plan, batch.info.pfa)
        doppler_map, azimuth_map = None, None
        if time.monotonic() > self._next_map:
            strongest = int(np.fmin.reduce(p_value, axis=1, initial=1.0).argmin())
            doppler_map, azimuth_map = self._maps(batch.first + strongest, widened(batch.iq[strongest]))
        significance = display.significance(p_value, batch.first, plan)
        return PlotData(self._detector.label, significance, doppler_map, truth, azimuth_map)

    def _maps(self, number: int, frame: np.ndarray) -> tuple[DopplerMap, AzimuthMap | None]:
        began = time.thread_time()
        by_doppler = display.doppler_map(frame)
        by_azimuth = None
        if isinstance(self._detector, CubeScorer):
            by_azimuth = display.azimuth_map(frame, self._detector.array)
        self._next_map = time.monotonic() + max(_MAP_SECONDS, (time.thread_time() - began) / _MAP_SHARE)
        return DopplerMap(number, by_doppler), None if by_azimuth is None else AzimuthMap(number, by_azimuth)
