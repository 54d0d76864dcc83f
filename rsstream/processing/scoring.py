"""Runs an estimator and a detector over frames, in blocks of windows small enough to stay in cache."""

import functools
import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rsstream.config.detector_choice import DetectorChoice
from rsstream.model.errors import InputError
from rsstream.model.layout import Layout, Sizes
from rsstream.model.windows import FoldedEstimate, Scores, Windows, read_only
from rsstream.plugin.contracts import Covariance, Detector, cancels_auxiliary_rows, takes_large_blocks
from rsstream.plugin.registry import Recipe, find
from rsstream.processing.blocks import block_size, blocks_of
from rsstream.processing.cancellation import cancel_auxiliary, single_window_layout
from rsstream.processing.separate_windows import SeparateWindows
from rsstream.processing.validity import find_invalid, has_no_fault

_SINGULAR = 1e-14  # a smallest eigenvalue this far below the largest is rounding error
_TIMING_SECONDS = 0.02


class Scorer:
    """A detector and its estimator, prepared. It gives the detector's own scores, before any calibration."""

    def __init__(self, choice: DetectorChoice, layout: Layout, sizes: Sizes, auxiliary: int = 0) -> None:
        """The first `auxiliary` of the frames' rows only cancel interference; the plugins see windows without them."""
        self.layout = layout
        self.rows = sizes.pulses
        self.sizes = replace(sizes, pulses=sizes.pulses - auxiliary, secondary=sizes.secondary - auxiliary)
        self.recipe = choice.detector
        self.detector: Detector = choice.detector.make()
        self.covariance_recipe: Recipe | None = None
        self.covariance: Covariance | None = None
        if self.detector.covariance is not None:
            self.covariance_recipe = choice.covariance or find("covariance", self.detector.covariance)
            self.covariance = self.covariance_recipe.make()
            self.covariance.prepare(self.sizes)
        self.detector.prepare(self.sizes)
        self.notch = checked_notch(self.detector, self.recipe.name)

        plugins = [self.detector, self.covariance] if self.covariance else [self.detector]
        self._is_persymmetric = self.covariance is not None and bool(self.covariance.persymmetric)
        self._auxiliary = auxiliary
        self._must_cancel = auxiliary > 0 and not all(map(cancels_auxiliary_rows, plugins))
        is_large = all(map(takes_large_blocks, plugins)) and not self._must_cancel
        self._block_size = block_size(sizes, is_large, has_matrices=self.covariance is not None)

    def score(
        self,
        frames: np.ndarray,
        wanted: np.ndarray | None = None,
        estimates: np.ndarray | None = None,
        p_limit: float = 1.0,
    ) -> tuple[np.ndarray, Scores]:
        """Return the frames, (frames, N, bins), with their bad bins zeroed, and scores (frames, windows).

        Windows that are invalid, or not among those `wanted`, get NaN. `estimates` are what `estimate` gave.
        """
        return self._score(self.layout, frames, wanted, estimates, p_limit)

    def _score(
        self,
        layout: Layout,
        frames: np.ndarray,
        wanted: np.ndarray | None,
        estimates: np.ndarray | None,
        p_limit: float,
    ) -> tuple[np.ndarray, Scores]:
        frames, wanted = _without_invalid(frames, layout, wanted)
        shape = (len(frames), len(layout.start))
        estimator, persymmetric = None, self._is_persymmetric
        if self.covariance is not None:
            estimator = self._estimate if estimates is None else functools.partial(_look_up, estimates)
        table = ScoreTable(shape[0] * shape[1])
        for block in blocks_of(shape, self._block_size, wanted):
            if self._must_cancel:
                whole = Windows(frames, layout, block.frame, block.index)
                cancelled = read_only(cancel_auxiliary(whole.primary, whole.secondary, self._auxiliary))
                one_window = single_window_layout(self.sizes.primary, self.sizes.secondary)
                frame, index = np.arange(len(cancelled)), np.zeros(len(cancelled), int)
                windows = Windows(cancelled, one_window, frame, index, estimator, persymmetric, p_limit)
            else:
                place = (frames, layout, block.frame, block.index)
                windows = Windows(*place, estimator, persymmetric, p_limit, self._auxiliary)
            table.put(block.place, self._score_block(windows))
        return frames, table.scores(shape)

    def score_cut_out(self, windows: np.ndarray) -> Scores:
        """Return scores (windows,) of windows that were cut out as (windows, rows, L + K), primary bins first."""
        layout = single_window_layout(self.layout.primary, self.layout.secondary)
        _, scores = self._score(layout, windows, None, None, 1.0)
        return Scores(**{name: values[:, 0] for name, values in vars(scores).items() if values is not None})

    def score_separate(self, primary: np.ndarray, secondary: np.ndarray) -> Scores:
        """Return scores (windows, 1) of (windows, N, L) and (windows, N, K). The layout must be a single window's."""
        table = ScoreTable(len(primary))
        wanted = None
        if not (has_no_fault(primary) and has_no_fault(secondary)):
            _, wanted = _without_invalid(
                np.ascontiguousarray(np.concatenate([primary, secondary], axis=2)), self.layout, None
            )
        estimator = None if self.covariance is None else self._estimate
        for block in blocks_of((len(primary), 1), self._block_size, wanted):
            bins = primary[block.place], secondary[block.place]
            windows = SeparateWindows(*bins, self.layout, estimator, self._is_persymmetric)
            table.put(block.place, self._score_block(windows))
        return table.scores((len(primary), 1))

    def estimate(self, frames: np.ndarray) -> np.ndarray:
        """Return (frames, windows, N, N) for another process's `score`, which then gives the very same results.

        The array is real if the estimator gave a `FoldedEstimate`, and otherwise complex.
        """
        frames, wanted = _without_invalid(frames, self.layout, None)
        shape = (len(frames), len(self.layout.start))
        estimates = None
        for block in blocks_of(shape, self._block_size, wanted):
            estimate = self._estimate(Windows(frames, self.layout, block.frame, block.index))
            values = estimate.folded if isinstance(estimate, FoldedEstimate) else np.asarray(estimate, complex)
            if estimates is None:
                estimates = np.zeros(shape + values.shape[1:], values.dtype)
            estimates[block.frame, block.index] = values
        return np.zeros((*shape, 0, 0)) if estimates is None else estimates

    def _score_block(self, windows: Windows) -> Scores:
        """A plugin that inverts a singular matrix has met invalid windows; it is given the others again."""
        try:
            return self._ask_detector(windows)
        except np.linalg.LinAlgError:
            if self.covariance is None:
                raise
            regular = _is_regular(windows.scatter)
            if regular.all():
                raise
        table = ScoreTable(len(windows))
        if regular.any():
            table.put(np.flatnonzero(regular), self._ask_detector(windows[regular]))
        return table.scores((len(windows),))

    def _estimate(self, windows: Windows) -> ArrayLike:
        assert self.covariance is not None and self.covariance_recipe is not None
        estimate = self.covariance.estimate(windows)
        shape = np.shape(estimate)
        rows = windows.rows + windows.auxiliary
        expected = (len(windows), rows, rows)
        if shape != expected:
            raise InputError(f"the estimator {self.covariance_recipe.name} gave shape {shape}; it must give {expected}")
        return estimate

    def _ask_detector(self, windows: Windows) -> Scores:
        result = self.detector.score(windows)
        scores = result if isinstance(result, Scores) else Scores(result)
        for name, values in vars(scores).items():
            if values is None and name != "statistic":
                continue
            values = np.asarray(values)
            if values.shape != (len(windows),) or values.dtype.kind not in "biuf":
                raise InputError(
                    f"the detector {self.recipe.name} gave a {name} of shape {values.shape} and type {values.dtype}; "
                    f"it must give one real number for each window, shape ({len(windows)},)"
                )
        if scores.p_value is not None and (lowest := np.fmin.reduce(scores.p_value)) < 0:
            raise InputError(f"the detector {self.recipe.name} gave a p_value of {lowest:g}; it must be from 0 to 1")
        return scores


class ScoreTable:
    """Gathers the scores of blocks of windows. A window that gets none, or no finite statistic, has NaN throughout."""

    def __init__(self, windows: int) -> None:
        self._windows = windows
        self._columns: dict[str, np.ndarray] = {}  # by the field of `Scores`

    def put(self, place: slice | np.ndarray, scores: Scores) -> None:
        for name, values in vars(scores).items():
            if values is None:
                continue
            if len(values) == self._windows:
                self._columns[name] = np.array(values, float)
                continue
            if name not in self._columns:
                self._columns[name] = np.full(self._windows, np.nan)
            self._columns[name][place] = values

    def scores(self, shape: tuple[int, ...]) -> Scores:
        if not self._columns:
            return Scores(np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, np.nan))
        valid = np.isfinite(self._columns["statistic"])
        if not valid.all():
            for values in self._columns.values():
                values[~valid] = np.nan
        return Scores(**{name: values.reshape(shape) for name, values in self._columns.items()})


def _without_invalid(
    frames: np.ndarray, layout: Layout, wanted: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the frames with their bad bins zeroed, and the wanted windows that are valid. None is all."""
    frames, invalid = find_invalid(frames, layout)
    if invalid is not None:
        wanted = ~invalid if wanted is None else wanted & ~invalid
    return read_only(frames), wanted


def checked_notch(detector: Detector, name: str) -> float:
    notch = float(detector.doppler_notch())
    if not 0 <= notch < 0.5:
        raise InputError(
            f"the detector {name} gave a doppler_notch() of {notch:g}; it must give cycles per pulse, from 0 to "
            "under 0.5"
        )
    return notch


def frame_seconds(scorer: Scorer, frame: np.ndarray) -> float:
    """Time a frame, (1, N, bins), from as few of its windows as take 20 ms."""
    windows = len(scorer.layout.start)
    count = 1
    while True:
        began = time.perf_counter()
        scorer.score(frame, np.arange(windows)[None] < count)
        seconds = time.perf_counter() - began
        if count == windows or seconds >= _TIMING_SECONDS:
            return seconds * windows / count
        count = min(8 * count, windows)


def _look_up(estimates: np.ndarray, windows: Windows) -> ArrayLike:
    values = estimates[windows.frame, windows.index]
    return values if np.iscomplexobj(values) else FoldedEstimate(values)


def _is_regular(scatter: np.ndarray) -> np.ndarray:
    finite = np.isfinite(scatter).all(axis=(1, 2))
    eigenvalues = np.linalg.eigvalsh(np.where(finite[:, None, None], scatter, 0))
    return eigenvalues[:, 0] > _SINGULAR * eigenvalues[:, -1]
