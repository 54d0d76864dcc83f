"""Scores whose p-values hold for a run's own front ends, windows and estimator."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rsstream.config.detector_choice import DetectorChoice
from rsstream.config.plan import Plan
from rsstream.model.notices import notify
from rsstream.model.records import Record
from rsstream.model.windows import Scores
from rsstream.plugin.contracts import Detector
from rsstream.plugin.parameters import parameters
from rsstream.plugin.registry import Recipe
from rsstream.processing.blindness import warn_of_few_training_cells
from rsstream.processing.scoring import Scorer
from rsstream.processing.thresholds.calibration import calibrate, ranking_statistic
from rsstream.processing.thresholds.calibration_result import Calibration


class CalibratedScorer:
    def __init__(
        self,
        choice: DetectorChoice,
        plan: Plan,
        calibration: Calibration | None = None,
        check: Callable[[Scorer], None] | None = None,
    ) -> None:
        """Load the plugins, and calibrate them unless that has been done.

        With a calibration it needs no front end, and so none of the files that one may read. `check` may refuse
        the plugins before the time is spent on calibrating them.
        """
        self.label = choice.label
        self.plan = plan
        self.scorer = Scorer(choice, plan.layout, plan.sizes, plan.auxiliary)
        if check:
            check(self.scorer)
        if choice.covariance and not self.scorer.covariance:
            notify(f"{choice.label} estimates no covariance, so {choice.covariance.name} does not apply to it")
        estimator = self.scorer.covariance
        if calibration is None and estimator and (estimator.wishart or estimator.persymmetric):
            warn_of_few_training_cells(choice.label, plan, bool(estimator.persymmetric))
        self.calibration = calibration or calibrate(choice.label, self.scorer, plan)
        self._p_limits: dict[float, float] = {}

    def score(
        self,
        frames: np.ndarray,
        estimates: np.ndarray | None = None,
        pfa: float | None = None,
        wanted: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Scores]:
        """Return the frames with their bad bins zeroed, and scores (frames, windows).

        With `pfa`, a window that cannot alarm at that rate may be scored as zero, which is faster.
        """
        p_limit = 1.0 if pfa is None else self._p_limit(pfa)
        frames, scores = self.scorer.score(frames, wanted, estimates, p_limit)
        if p_limit == 1.0 or self.calibration.law is None:
            return frames, self._with_calibrated_p(scores)

        assert scores.p_value is not None
        scored = np.nonzero(scores.p_value != 1.0)  # the others were ruled out, and keep that p-value
        own = Scores(scores.statistic[scored], None, scores.p_value[scored])
        scores.p_value[scored] = self._with_calibrated_p(own, windows=scored[1]).p_value
        return frames, scores

    def score_one_each(self, frames: np.ndarray, windows: np.ndarray) -> Scores:
        """Return scores (frames,) of one given window in each frame, as Monte Carlo trials need."""
        wanted = np.arange(self.plan.windows) == windows[:, None]
        _, scores = self.scorer.score(frames, wanted)
        p_value = None if scores.p_value is None else scores.p_value[wanted]
        return self._with_calibrated_p(Scores(scores.statistic[wanted], None, p_value), windows)

    def score_cut_out(self, cut_out: np.ndarray, windows: np.ndarray) -> Scores:
        """Return scores (windows,) of (windows, N, L + K), which were cut out at these windows of the layout."""
        return self._with_calibrated_p(self.scorer.score_cut_out(cut_out), windows)

    def score_separate(self, primary: np.ndarray, secondary: np.ndarray) -> Scores:
        """Return scores (windows, 1) of (windows, N, L) and (windows, N, K), under a plan for a single window."""
        return self._with_calibrated_p(self.scorer.score_separate(primary, secondary))

    def record(self) -> Record:
        """Return what the records say of this detector: what runs, and where its threshold comes from."""
        covariance = self.scorer.covariance_recipe
        return {
            "label": self.label,
            **describe_detector(self.scorer.recipe, self.scorer.detector),
            "covariance": None if covariance is None else str(covariance),
            "threshold": self.calibration.record(self.plan.pfa),
        }

    def _with_calibrated_p(self, scores: Scores, windows: np.ndarray | slice = slice(None)) -> Scores:
        law = self.calibration.law
        if law is None:
            return scores
        return replace(scores, p_value=law(ranking_statistic(scores, self.scorer), windows))

    def _p_limit(self, pfa: float) -> float:
        """Return the largest of the detector's own p-values that could alarm."""
        law = self.calibration.law
        if law is None:
            return pfa
        if not self.calibration.ranked_by_p:
            return 1.0
        if pfa not in self._p_limits:
            self._p_limits[pfa] = float(np.exp(-law.highest_quiet_score(np.linspace(0, 100, 2001), pfa)))
        return self._p_limits[pfa]


def describe_detector(recipe: Recipe, detector: Detector) -> Record:
    values = {name: getattr(detector, name) for name in parameters(type(detector))}
    plain = {name: value if isinstance(value, int | float | None) else str(value) for name, value in values.items()}
    return {"spec": str(recipe), "parameters": plain}
