"""From frames of range bins to findings: scores, alarms, and the echoes measured at them.

This is all that needs the samples. `detect` and a stream's workers both use it.
"""

import time
from abc import ABC, abstractmethod

import numpy as np

from rsstream.config.detector_choice import DetectorChoice
from rsstream.config.plan import Plan
from rsstream.model.windows import Scores, read_only
from rsstream.processing import sample_faults
from rsstream.processing.calibrated_scorer import CalibratedScorer
from rsstream.processing.cube.scorer import CubeScorer
from rsstream.processing.findings import CANDIDATE_ROW, MASKED_ROW, Findings
from rsstream.processing.first_run import one_alarm
from rsstream.processing.front_chain import white_noise
from rsstream.processing.measurement.candidates import measure
from rsstream.processing.measurement.cube.candidates import CubeMeasurement
from rsstream.processing.measurement.own_scores import with_own_scores
from rsstream.processing.pfa_check import coverage, statistics
from rsstream.processing.scoring import frame_seconds
from rsstream.processing.thresholds.calibration_result import Calibration

_NO_CANDIDATES = np.empty(0, CANDIDATE_ROW)
_NONE_MASKED = np.empty(0, MASKED_ROW)
_COHERENCE_CELLS = 8
_LOW_PFA = 1e-9
_MAX_RESCORED_SHARE = 0.3  # of a batch; where more frames are sampled, it is quicker to skip nothing in the first place

LoadedDetector = CalibratedScorer | CubeScorer


class DetectionChain(ABC):
    detector: LoadedDetector

    @abstractmethod
    def detect_batch(
        self,
        frames: np.ndarray,
        first_frame: int,
        pfa: float,
        estimates: np.ndarray | None = None,
        alarms_only: bool = False,
    ) -> tuple[Scores, Findings]:
        """Score the frames, and measure what alarms. The scores are (frames, windows).

        `estimates` come from a shared estimator. With `alarms_only`, a window may score zero if neither an alarm
        nor the false-alarm check needs it. The findings are the same.
        """

    @abstractmethod
    def warm_up(self) -> float:
        """Take the paths that an alarm takes, so that nothing is left to compile. Return a frame's time in s."""

    @abstractmethod
    def warm_up_screen(self) -> None:
        """Do the same for the paths that only `alarms_only` takes."""


def load_detector(choice: DetectorChoice, plan: Plan, calibration: Calibration | None = None) -> LoadedDetector:
    """Load a detector for the plan, and calibrate it unless that has been done."""
    if plan.cube is None:
        return CalibratedScorer(choice, plan, calibration)
    return CubeScorer(choice, plan, calibration)


def detection_chain(choice: DetectorChoice, plan: Plan, calibration: Calibration | None = None) -> DetectionChain:
    detector = load_detector(choice, plan, calibration)
    return CubeChain(detector) if isinstance(detector, CubeScorer) else PulseChain(detector)


class PulseChain(DetectionChain):
    """For frames (frames, pulses, bins) of one channel, whose windows have the pulses for rows."""

    detector: CalibratedScorer

    def __init__(self, detector: CalibratedScorer) -> None:
        self.detector = detector

    def detect_batch(
        self,
        frames: np.ndarray,
        first_frame: int,
        pfa: float,
        estimates: np.ndarray | None = None,
        alarms_only: bool = False,
    ) -> tuple[Scores, Findings]:
        plan = self.detector.plan
        frames, scores = self._score(frames, first_frame, pfa, estimates, alarms_only)
        candidates = self._measure(frames, scores, coverage.admitted_p(plan, pfa))
        by_frame, low_windows = statistics.count_windows(scores, candidates, first_frame, plan, pfa)
        for k in statistics.coherence_frames(first_frame, len(frames)):
            by_frame["coherence"][k] = statistics.coherence(frames[k : k + 1])[0]
        masked = [_NONE_MASKED]
        for k in sample_faults.examined(first_frame, len(frames)):
            by_frame["has_no_noise"][k] = sample_faults.has_no_noise(frames[k])
            if not by_frame["has_no_noise"][k]:
                assert scores.p_value is not None
                in_frame = candidates[candidates["frame"] == k]
                masked.append(sample_faults.masked_targets(self.detector, frames[k], scores.p_value[k], in_frame, pfa))
                masked[-1]["frame"] = k
        if scores.doppler is None:
            candidates["doppler"] = np.nan
        return scores, Findings(first_frame, pfa, by_frame, candidates, low_windows, np.concatenate(masked))

    def _score(
        self, frames: np.ndarray, first_frame: int, pfa: float, estimates: np.ndarray | None, alarms_only: bool
    ) -> tuple[np.ndarray, Scores]:
        """Return the frames with their bad bins zeroed, and their scores."""
        detector, plan = self.detector, self.detector.plan
        if not alarms_only:
            return detector.score(frames, estimates)
        sampled = coverage.is_sampled(np.arange(first_frame, first_frame + len(frames)), plan, pfa)
        if sampled.mean() > _MAX_RESCORED_SHARE:
            return detector.score(frames, estimates, coverage.low_p(plan, pfa))
        cleaned, scores = detector.score(frames, estimates, pfa)
        if not scores.statistic[sampled].all():  # it has skipped windows that the check needs
            _, whole = detector.score(frames[sampled], None if estimates is None else estimates[sampled])
            for name, values in vars(scores).items():
                if values is not None:
                    values[sampled] = getattr(whole, name)
        return cleaned, scores

    def warm_up(self) -> float:
        plan, scorer = self.detector.plan, self.detector.scorer
        noise = read_only(white_noise(np.random.default_rng(0), (1, plan.frame_pulses, plan.bins)))
        with_echo = noise.copy()
        with_echo[0, ::2, plan.layout.start[0]] += 30
        first_window = np.arange(plan.windows)[None] == 0
        scorer.score(with_echo, first_window)

        scores = one_alarm(plan)
        self._measure(read_only(with_echo), scores, plan.pfa)
        statistics.count_windows(scores, _NO_CANDIDATES, 0, plan, plan.pfa)
        statistics.coherence(noise)
        return frame_seconds(scorer, noise)

    def warm_up_screen(self) -> None:
        _screen_one_window(self.detector)

    def _measure(self, frames: np.ndarray, scores: Scores, pfa: float) -> np.ndarray:
        detector = self.detector
        correlation_bins = detector.calibration.noise.correlation_bins
        candidates = measure(frames, scores, detector.plan, pfa, detector.scorer.notch, correlation_bins)
        return with_own_scores(detector, frames, candidates, pfa)


class CubeChain(DetectionChain):
    """For frames (frames, pulses, channels, bins), with `--cpi`. It takes one at a time, since each is large."""

    detector: CubeScorer

    def __init__(self, detector: CubeScorer) -> None:
        self.detector = detector
        self._measurement = CubeMeasurement(detector)

    def detect_batch(
        self,
        frames: np.ndarray,
        first_frame: int,
        pfa: float,
        estimates: np.ndarray | None = None,
        alarms_only: bool = False,
    ) -> tuple[Scores, Findings]:
        plan = self.detector.plan
        statistic, doppler, p_value = np.full((3, len(frames), plan.windows), np.nan)
        sampled = coverage.is_sampled(np.arange(first_frame, first_frame + len(frames)), plan, pfa)
        coherence = np.full(len(frames), np.nan, complex)
        examined = sample_faults.examined(first_frame, len(frames))
        found, masked = [_NO_CANDIDATES], [_NONE_MASKED]
        for k, samples in enumerate(frames):
            frame = self.detector.prepare(samples)
            if frame is None:
                continue
            needed_p = coverage.low_p(plan, pfa) if sampled[k] else pfa
            cells = self.detector.score_cells(frame, needed_p if alarms_only else None)
            best = self.detector.window_scores(cells)
            statistic[k], doppler[k], p_value[k] = best.statistic, best.doppler, best.p_value
            found.append(self._measurement.measure(frame, cells, coverage.admitted_p(plan, pfa)))
            found[-1]["frame"] = k
            if k in examined and self.detector.scorer.covariance is None:  # the others train around strong movers
                alarms = ~(p_value[k] > pfa)
                power, cell_doppler = frame.hann.power, frame.hann.bank.doppler
                masked.append(sample_faults.missed_mover(plan, power, cell_doppler, self.detector.test.notch, alarms))
                masked[-1]["frame"] = k
            if k in statistics.coherence_frames(first_frame, len(frames)):
                coherence[k] = statistics.coherence(_far_from_clutter(frame.hann.values))[0]
        scores, candidates = Scores(statistic, doppler, p_value), np.concatenate(found)
        by_frame, low_windows = statistics.count_windows(scores, candidates, first_frame, plan, pfa)
        by_frame["coherence"] = coherence
        for k in examined.tolist():
            by_frame["has_no_noise"][k] = sample_faults.has_no_noise(frames[k])
        return scores, Findings(first_frame, pfa, by_frame, candidates, low_windows, np.concatenate(masked))

    def warm_up(self) -> float:
        """A frame may take minutes with a slow plugin, so the time is that of one cell, and of the transform."""
        plan, test = self.detector.plan, self.detector.test
        random = np.random.default_rng(0)
        cell = read_only(white_noise(random, (1, test.plan.sizes.pulses, plan.bins)))
        with_echo = cell.copy()
        with_echo[0, -1, plan.layout.start[0]] += 30
        self.detector.cell_scorer.score(with_echo, wanted=np.arange(plan.windows)[None] == 0)
        statistics.count_windows(Scores(*np.ones((3, 1, plan.windows))), _NO_CANDIDATES, 0, plan, plan.pfa)
        statistics.coherence(cell)

        noise = white_noise(random, (plan.frame_pulses, self.detector.array.channels, plan.bins))
        frame = self.detector.prepare(noise)
        assert frame is not None
        self._measurement.warm_up(frame)
        began = time.perf_counter()
        self.detector.prepare(noise)
        transform_seconds = time.perf_counter() - began
        return transform_seconds + len(test.tested) * frame_seconds(self.detector.scorer, cell)

    def warm_up_screen(self) -> None:
        _screen_one_window(self.detector.cell_scorer)


def _screen_one_window(detector: CalibratedScorer) -> None:
    """A detector may screen only at a low Pfa, and the Pfa may be lowered while the stream runs."""
    plan = detector.plan
    noise = white_noise(np.random.default_rng(0), (1, plan.sizes.pulses, plan.bins))
    detector.score(noise, pfa=_LOW_PFA, wanted=np.arange(plan.windows)[None] == 0)


def _far_from_clutter(cells: np.ndarray) -> np.ndarray:
    """Return (1, rows, bins) of the first channel, from cells in the half of the Doppler band away from zero."""
    quarter = len(cells) // 4
    step = max(2 * quarter // _COHERENCE_CELLS, 1)
    return read_only(np.ascontiguousarray(cells[None, quarter : len(cells) - quarter : step, 0]))
