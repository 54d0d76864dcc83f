"""Follows one detector's frames in order. It says when the false-alarm rate is off, and when that has passed.

It gathers findings, and judges them when `review` is called. The caller does that at frames with set numbers, so no
verdict depends on how the frames were batched.
"""

import math

import numpy as np

from rsstream.config.plan import Plan
from rsstream.processing.findings import Findings, joined_rows
from rsstream.processing.pfa_check.clusters import ALARMS, LEVELS
from rsstream.processing.pfa_check.excess import MIN_EVIDENCE, Excess, evidence_against
from rsstream.processing.pfa_check.span import MovingSpan
from rsstream.processing.pfa_check.trouble import Trouble
from rsstream.processing.pfa_check.wording import Wording
from rsstream.processing.thresholds.calibration_result import NoiseCorrelation

COHERENCE_BINS = 512  # at most so many of a frame are compared with their neighbours
_USUAL_REVIEWS = 64  # a longer run needs more evidence, so that its false warnings stay as rare
_MIN_QUIET_FRAMES = 16  # before trouble counts as past; twice as many each time that it has come back
_HIGHEST_LEVEL = 1  # of p; there a deficit shows first
_TOO_FEW = 0.1  # low windows, over the number expected


class PfaCheck:
    def __init__(self, label: str, plan: Plan, noise: NoiseCorrelation) -> None:
        self._plan = plan
        self._wording = Wording(label, plan)
        self._assumed_coherence = noise.coherence
        self._waiting: list[Findings] = []
        self._reviews = 0
        self._pfa = plan.pfa
        self._span = MovingSpan(plan)

        self._trouble: Trouble | None = None  # while it lasts
        self._quiet_frames_needed = _MIN_QUIET_FRAMES
        self._coherence: complex | None = None  # as last measured
        self._low_seen = self._low_expected = 0.0
        self._warned_of_correlation = self._warned_of_too_few = False

    def add(self, findings: Findings) -> None:
        self._waiting.append(findings)

    def review(self) -> list[str]:
        """Judge the frames that were added since the last review, with those that are remembered. Return warnings."""
        if not self._waiting:
            return []
        self._reviews += 1
        self._take_in_waiting_frames()
        warnings = [*self._judge_correlation(), *self._judge_excess(), *self._judge_deficit()]
        self._span.forget_oldest()
        return warnings

    def _take_in_waiting_frames(self) -> None:
        waiting, self._waiting = self._waiting, []
        by_frame = joined_rows([findings.by_frame for findings in waiting])
        clusters, chance = self._span.extend(waiting)
        self._pfa = waiting[-1].pfa
        self._low_seen += clusters["counts"][:, _HIGHEST_LEVEL].sum()
        self._low_expected += chance[:, _HIGHEST_LEVEL] @ (self._plan.windows - by_frame["invalid"])
        measured = by_frame["coherence"][~np.isnan(by_frame["coherence"])]
        if len(measured):
            self._coherence = complex(measured.mean())

    def _judge_excess(self) -> list[str]:
        excess = self._clearest_excess()
        if self._trouble is None:
            if excess is None:
                return []
            trouble = self._trouble = Trouble(excess, self._span, self._plan.windows)
            new: Excess | None = excess
        else:
            trouble = self._trouble
            new = self._clearest_excess(apart_from=trouble) or self._if_certain(trouble.much_worse())
            trouble.latest = excess or trouble.latest
        trouble.count_alarms(self._pfa)

        warnings = []
        if new is not None:
            trouble.name(new)
            is_correlated = self._coherence_error() > self._coherence_tolerance() / 2
            warnings.append(self._wording.excess(new, self._pfa, is_correlated))
        if trouble.has_passed(self._quiet_frames_needed):
            warnings.append(self._wording.passed(trouble.frames))
            self._span.start_afresh()
            self._trouble = None
            self._quiet_frames_needed *= 2
        return warnings

    def _clearest_excess(self, apart_from: Trouble | None = None) -> Excess | None:
        """The alarms come first, since they are seen in every frame."""
        found = []
        for level in range(LEVELS):
            suspects = self._span.suspects(level)
            if apart_from is not None:
                suspects = apart_from.elsewhere(suspects)
            if excess := self._if_certain(self._span.excess_among(suspects, level)):
                if level == ALARMS:
                    return excess
                found.append(excess)
        return max(found, key=lambda excess: excess.evidence, default=None)

    def _if_certain(self, excess: Excess | None) -> Excess | None:
        needed = MIN_EVIDENCE + math.log(max(self._reviews / _USUAL_REVIEWS, 1.0))
        return excess if excess is not None and excess.evidence > needed else None

    def _judge_deficit(self) -> list[str]:
        seen, expected = self._low_seen, self._low_expected
        if not expected or self._warned_of_too_few:
            return []
        if evidence_against(_TOO_FEW * expected, seen) / self._span.width < MIN_EVIDENCE:
            return []
        self._low_seen = self._low_expected = 0.0  # the question is settled for these frames
        if seen > _TOO_FEW * expected:
            return []
        self._warned_of_too_few = True
        return [self._wording.deficit(seen / expected, self._span.last_frame)]

    def _judge_correlation(self) -> list[str]:
        if self._coherence is None or self._warned_of_correlation or self._plan.adaptive:
            return []
        if self._coherence_error() < self._coherence_tolerance():
            return []
        self._warned_of_correlation = True
        return [self._wording.correlation(abs(self._coherence), abs(self._assumed_coherence), self._span.last_frame)]

    def _coherence_error(self) -> float:
        """Return the distance from the assumed coherence, in Fisher's z. Near 1, a small step then counts for much."""
        if self._coherence is None:
            return 0.0
        seen, assumed = self._coherence, self._assumed_coherence
        return math.atanh(min(abs(seen - assumed) / max(abs(1 - seen * assumed.conjugate()), 1e-9), 1 - 1e-9))

    def _coherence_tolerance(self) -> float:
        """Clutter that stands still is the same in every frame, so more frames do not narrow it."""
        return 0.2 + 2.5 / math.sqrt(min(self._plan.bins, COHERENCE_BINS))
