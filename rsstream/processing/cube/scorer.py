"""Scores a frame of the cube: every window in every Doppler cell, and from those each window as a whole."""

from dataclasses import dataclass

import numpy as np

from rsstream.config.detector_choice import DetectorChoice
from rsstream.config.plan import Plan
from rsstream.model.errors import InputError
from rsstream.model.records import Record
from rsstream.model.windows import Scores
from rsstream.plugin.contracts import Detector
from rsstream.processing.calibrated_scorer import CalibratedScorer, describe_detector
from rsstream.processing.cube.array_model import ArrayModel
from rsstream.processing.cube.cell_test import cell_test
from rsstream.processing.cube.channel_balance import balanced
from rsstream.processing.cube.doppler_cells import DopplerCells, FilterBank, hann
from rsstream.processing.cube.levelling import Floor, noise_floor
from rsstream.processing.cube.outliers import moving_outliers
from rsstream.processing.cube.repair import repair
from rsstream.processing.cube.training import nearest_training, training_bins
from rsstream.processing.front_chain import white_noise
from rsstream.processing.scoring import Scorer
from rsstream.processing.thresholds.calibration_result import Calibration

_CHUNK_SAMPLES = 1 << 18  # of the snapshots that are scored at once: enough for a call to cost little beside its work
_CUT_OUT_AT_ONCE = 256  # windows


@dataclass(frozen=True, eq=False)
class CubeFrame:
    """A frame that is ready to be scored: repaired, transformed, and divided by its noise floor."""

    tested: DopplerCells  # as the detector sees them
    hann: DopplerCells  # with a Hann taper and one tap; it may be the same
    floor: Floor | None
    invalid: np.ndarray | None  # (windows,) that hold a bad bin


@dataclass(frozen=True, eq=False)
class CellScores:
    """Each is (tested cells, windows)."""

    statistic: np.ndarray
    p_value: np.ndarray  # the chance that noise scores as high in any of the cells


class CubeScorer:
    def __init__(self, choice: DetectorChoice, plan: Plan, calibration: Calibration | None = None) -> None:
        assert plan.cube is not None
        self.label = choice.label
        self.plan = plan
        self.array = ArrayModel(plan.cube.antennas, plan.cube.channels)
        self._recipe = choice.detector
        self._asked: Detector = choice.detector.make()
        self.test = test = cell_test(choice, self._asked, plan, self.array)
        if not len(test.tested):
            raise InputError(f"notch={test.notch} leaves none of the {plan.frame_pulses} Doppler cells; narrow it")

        self._hann = FilterBank(hann(plan.frame_pulses), 1, float(test.bank.doppler[0]))
        self._lateness = self.array.lateness(test.bank.doppler)
        self._nearest_training = nearest_training(plan.layout)
        self._tests_hann = len(test.bank.offsets) == 1 and np.allclose(test.bank.taper, self._hann.taper)
        self.cell_scorer = self._load_cell_scorer(calibration)
        self.calibration = self.cell_scorer.calibration
        self.scorer = self.cell_scorer.scorer

    def record(self) -> Record:
        """Return what the records say of this detector."""
        in_cells = self.cell_scorer.record()
        return (
            in_cells
            | describe_detector(self._recipe, self._asked)
            | {
                "taps": len(self.test.bank.offsets),
                "cells": len(self.test.tested),
                "in_each_cell": in_cells["spec"],
            }
        )

    def prepare(self, frame: np.ndarray) -> CubeFrame | None:
        """Take (pulses, channels, bins), or (pulses, bins). Return None if no window of it is valid."""
        repaired = repair(np.ascontiguousarray(frame, complex).reshape(len(frame), self.array.channels, self.plan.bins))
        if repaired is None:
            return None
        hann_cells = DopplerCells(self._hann, repaired.frame, self._lateness)
        samples = balanced(repaired.frame, hann_cells.values, self.array.channel_corrections)
        if samples is not repaired.frame:
            hann_cells = DopplerCells(self._hann, samples, self._lateness)
        tested = hann_cells
        if not self._tests_hann:
            tested = DopplerCells(self.test.bank, samples, self._lateness)

        floor = noise_floor(hann_cells, self.calibration.noise.correlation_bins) if self.plan.levels_floor else None
        if floor is not None:
            for cells in {hann_cells, tested}:
                cells.level(floor.own)

        invalid = None
        if repaired.bad_bins is not None:
            bad_primary, bad_secondary = self.plan.layout.count_marked(repaired.bad_bins)
            invalid = bad_primary + bad_secondary > 0
        return CubeFrame(tested, hann_cells, floor, invalid)

    def score_cells(self, frame: CubeFrame, pfa: float | None = None, window: int | None = None) -> CellScores:
        """With `pfa`, a cell that cannot alarm at that rate may score zero. With `window`, only that one is scored."""
        cells = self.test.tested
        cell_pfa = None if pfa is None else pfa / len(cells)
        statistic, p_value = np.empty((2, len(cells), self.plan.windows))
        step = max(_CHUNK_SAMPLES // (self.test.plan.sizes.pulses * self.plan.bins), 1)
        for first in range(0, len(cells), step):
            chunk = slice(first, first + step)
            snapshots = self._snapshots(frame.tested.values, cells[chunk])
            wanted = None if window is None else np.tile(np.arange(self.plan.windows) == window, (len(snapshots), 1))
            _, scores = self.cell_scorer.score(snapshots, pfa=cell_pfa, wanted=wanted)
            statistic[chunk] = scores.statistic
            p_value[chunk] = scores.p_value
        if self.scorer.covariance is not None:
            self._score_among_outliers(frame, statistic, p_value)
        if frame.invalid is not None:
            statistic[:, frame.invalid] = p_value[:, frame.invalid] = np.nan
        return CellScores(statistic, self._over_all_cells(p_value))

    def score_without(
        self, frame: CubeFrame, cell: int, echo: np.ndarray, windows: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistics and p-values of some windows of a cell, without an echo of (channels, bins)."""
        cells = np.array([cell])
        snapshots = self._snapshots(frame.tested.values, cells).copy()
        snapshots[:, -len(echo) :] -= self.array.as_elements(echo[None], self.test.bank.doppler[cells])
        wanted = np.zeros((1, self.plan.windows), bool)
        wanted[0, windows] = True
        _, scores = self.cell_scorer.score(snapshots, wanted=wanted)
        assert scores.p_value is not None
        return scores.statistic[wanted], self._over_all_cells(scores.p_value[wanted])

    def _score_among_outliers(self, frame: CubeFrame, statistic: np.ndarray, p_value: np.ndarray) -> None:
        """Score again, on other training cells, each window that holds a strong echo and trains on another."""
        layout, tested = self.plan.layout, self.test.tested
        is_outlier = moving_outliers(frame.hann.power, self._hann.doppler)[0][tested]
        first_bin, last_bin = is_outlier.argmax(axis=1), self.plan.bins - 1 - is_outlier[:, ::-1].argmax(axis=1)
        rows = np.flatnonzero(is_outlier.any(axis=1) & (last_bin - first_bin >= self._nearest_training))
        if not len(rows):
            return
        in_primary, in_secondary = layout.count_marked(is_outlier[rows])
        row, windows = np.nonzero((in_primary > 0) & (in_secondary > 0) & ~np.isnan(statistic[rows]))
        for first in range(0, len(row), _CUT_OUT_AT_ONCE):
            some_rows, some = rows[row[first : first + _CUT_OUT_AT_ONCE]], windows[first : first + _CUT_OUT_AT_ONCE]
            training = training_bins(is_outlier, some_rows, layout.start[some], self.plan)
            bins = np.hstack([layout.start[some, None] + np.arange(layout.primary), training])
            snapshots = frame.tested.snapshots(tested[some_rows], bins)
            own = slice(-self.array.channels, None)
            snapshots[:, own] = self.array.as_elements(snapshots[:, own], self.test.bank.doppler[tested[some_rows]])
            scores = self.cell_scorer.score_cut_out(snapshots, some)
            statistic[some_rows, some] = np.fmax(statistic[some_rows, some], scores.statistic)
            p_value[some_rows, some] = np.fmin(p_value[some_rows, some], np.asarray(scores.p_value))

    def _over_all_cells(self, p_value: np.ndarray) -> np.ndarray:
        """Allow for the number of cells, by Bonferroni's bound. Neighbours correlate, so it errs on the safe side."""
        return np.minimum(p_value * len(self.test.tested), 1.0)

    def _snapshots(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Return (cells, taps x channels, bins) from a frame's (all cells, channels, bins)."""
        bank = self.test.bank
        # Auxiliary rows serve alike in any coordinates, so only the cell's own need to be those of the elements.
        own = self.array.decoded(_some(values, cells))
        if len(bank.offsets) == 1:
            return own
        return np.concatenate([*(values[(cells + offset) % bank.cells] for offset in bank.offsets[:-1]), own], axis=1)

    def window_scores(self, cells: CellScores) -> Scores:
        """Return (windows,) scores: those of each window's best cell. A window with no valid cell is invalid."""
        statistic = np.fmax.reduce(cells.statistic, axis=0)
        best = (cells.statistic == statistic).argmax(axis=0)
        doppler = np.where(np.isnan(statistic), np.nan, self.test.bank.doppler[self.test.tested[best]])
        return Scores(statistic, doppler, np.fmin.reduce(cells.p_value, axis=0))

    def score_one_each(self, frames: np.ndarray, windows: np.ndarray) -> Scores:
        """Return scores (frames,) of one given window in each frame, as Monte Carlo trials need."""
        statistic, p_value = np.full((2, len(frames)), np.nan)
        for k, window in enumerate(windows):
            if (frame := self.prepare(frames[k])) is not None:
                cells = self.score_cells(frame, window=window)
                statistic[k] = np.fmax.reduce(cells.statistic[:, window])
                p_value[k] = np.fmin.reduce(cells.p_value[:, window])
        return Scores(statistic, None, p_value)

    def _load_cell_scorer(self, calibration: Calibration | None) -> CalibratedScorer:
        test = self.test
        try:
            return CalibratedScorer(test.choice, test.plan, calibration, check=self._require_right_steering)
        except InputError as error:
            rows = f"a window's rows are the channels (N = {self.array.channels})"
            raise InputError(f"{self.label} cannot run with --cpi, where {rows}: {error}") from None

    def _require_right_steering(self, scorer: Scorer) -> None:
        if scorer.notch:
            raise InputError("its Doppler notch would hide an angle; give it a parameter named notch, or a cube_form()")
        if not self.test.may_steer_wrongly:
            return
        noise = white_noise(np.random.default_rng(0), (1, self.test.plan.sizes.pulses, self.plan.bins))
        _, trial = scorer.score(noise, np.arange(self.plan.windows)[None] == 0)
        if trial.doppler is not None:
            raise InputError(
                "it searches a steering vector, which needs a uniform line; give --array ula, or it a cube_form()"
            )


def _some(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return `values[cells]` for rising cells, without a copy if they follow one another."""
    is_one_run = cells[-1] - cells[0] + 1 == len(cells)
    return values[cells[0] : cells[-1] + 1] if is_one_run else values[cells]
