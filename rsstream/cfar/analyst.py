"""All that is done with a frame's samples: scores, p-values, alarms and candidates."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from rsstream.cfar import candidates, symptoms
from rsstream.cfar.calibration import calibrate, evidence, score_trial
from rsstream.cfar.findings import COLUMNS, Findings
from rsstream.cfar.fitted import FittedLaw
from rsstream.core.choice import DetectorChoice
from rsstream.core.notices import notify
from rsstream.core.plan import Plan
from rsstream.core.plugin import parameters
from rsstream.core.scoring import Scorer
from rsstream.core.windows import Scores, read_only


class Analyst:
    def __init__(self, choice: DetectorChoice, plan: Plan, law: FittedLaw | None = None) -> None:
        """Load the plugins, try them on noise, and calibrate them unless a law applies or is given."""
        self.label, self.plan = choice.label, plan
        self._scorer = scorer = Scorer(choice, plan.layout, plan.sizes)
        if choice.covariance and not scorer.covariance:
            notify(f"{choice.label} estimates no covariance, so {choice.covariance.name} does not apply to it")
        trial = score_trial(scorer, plan)[1]
        self._reasons = [
            *(["the detector gives no p-value"] if trial.p_value is None else []),
            *(["the estimator has no law"] if scorer.covariance and not scorer.covariance.wishart else []),
            *([] if plan.front_chain().independent else ["the front end may correlate bins"]),
        ]
        self.law = law or (calibrate(self.label, scorer, plan, trial) if self._reasons else None)
        self._notch = getattr(scorer.detector, "notch", 0.0)
        self.coherence, self.spread = symptoms.noise_correlation(plan)

    def score(self, frames: np.ndarray) -> tuple[np.ndarray, Scores]:
        """Return the frames, screened, and (frames, windows) scores whose p-values hold for this run's stages."""
        frames, scores = self._scorer.score(frames)
        return frames, replace(scores, p_value=self.law(evidence(scores, self._scorer))) if self.law else scores

    def examine(self, frames: np.ndarray, first: int = 0) -> tuple[Scores, Findings]:
        frames, scores = self.score(frames)
        assert scores.p_value is not None
        alarms = scores.p_value <= self.plan.pfa
        low, watched = symptoms.low_windows(scores.p_value, self.plan)
        counts = np.stack([alarms.sum(axis=1), np.isnan(scores.statistic).sum(axis=1), watched], axis=1)
        rows = np.empty((0, len(COLUMNS)))
        if counts[:, 0].any():
            rows = candidates.measure(frames, scores, alarms, self.plan, self._notch, self.spread)
        return scores, Findings(counts, rows, low, symptoms.sampled_coherence(frames, first))

    def warm_up(self) -> float:
        """Take the paths that an alarm takes, so that nothing is left to compile. Return a frame's time in s."""
        frames, start = self.plan.front_chain().noise(np.random.default_rng(0), 1), self.plan.layout.start
        echo = frames.copy()
        echo[0, ::2, start[0]] += 30 * abs(frames).mean()
        wanted = np.arange(len(start))[None] < 1
        self._scorer.score(echo, wanted)
        scores = Scores(np.ones(wanted.shape), np.zeros(wanted.shape), np.zeros(wanted.shape))
        candidates.measure(read_only(echo), scores, wanted, self.plan, self._notch, self.spread)
        symptoms.low_windows(np.ones(wanted.shape), self.plan)
        count, seconds = 0, 0.0
        while count < len(start) and seconds < 0.02:
            count, began = min(max(8 * count, 1), len(start)), time.perf_counter()
            self._scorer.score(frames, np.arange(len(start))[None] < count)
            seconds = time.perf_counter() - began
        return seconds * len(start) / count

    def describe(self) -> dict[str, Any]:
        """Say what runs, and where its threshold comes from."""
        scorer = self._scorer
        threshold: dict[str, Any] = {"source": "law"}
        values = {name: getattr(scorer.detector, name) for name in parameters(type(scorer.detector))}
        if self.law:
            threshold = {
                "source": "calibration",
                "because": " and ".join(self._reasons),
                "windows": self.law.windows,
                "checked_to": self.law.checked_to,
                "extrapolated": self.plan.pfa < self.law.checked_to,
            }
        return {
            "label": self.label,
            "spec": str(scorer.recipe),
            "parameters": {k: v if isinstance(v, int | float | None) else str(v) for k, v in values.items()},
            "covariance": scorer.covariance_recipe and str(scorer.covariance_recipe),
            "threshold": threshold,
        }

    def extrapolation_warning(self) -> str | None:
        if self.law is None or self.plan.pfa >= self.law.checked_to:
            return None
        return (
            f"{self.label}: the threshold for --pfa {self.plan.pfa:g} is extrapolated from a calibration on "
            f"{self.law.windows:,} noise windows, which checks rates down to {self.law.checked_to:.0e}"
        )
