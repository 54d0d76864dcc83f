"""The moving span of frames that the false-alarm check remembers: their clusters, and how many noise would give."""

import numpy as np

from rsstream.config.plan import Plan
from rsstream.processing.findings import Findings, all_low_windows, joined_rows
from rsstream.processing.pfa_check import coverage
from rsstream.processing.pfa_check.clusters import ALARMS, CLUSTER_ROW, LEVELS, SAMPLED_LEVELS, find_clusters
from rsstream.processing.pfa_check.excess import Excess, likeliest_excess
from rsstream.processing.pfa_check.recurrence import mark_recurring

_MAX_ALARM_CLUSTERS = 500  # that are remembered,
_MAX_OTHER_CLUSTERS = 2000  # and of those without an alarm
_RECENT_FRAMES = 16  # whose clusters stay in any case, as evidence that later ones recur
_REPORTED_P = 1e-6  # a cluster that scores higher may be a target seen once, and counts only by its alarms


class MovingSpan:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.width = max(plan.sizes.primary // plan.sizes.stride, 1)  # the windows that share a bin
        self.last_frame = 0
        self._clusters = np.zeros(0, CLUSTER_ROW)
        # For each level of p, the count that one window of noise would have reached since the run began.
        self.expected_at_start = np.zeros(LEVELS)
        self.expected_at_end = np.zeros(LEVELS)

    def extend(self, parts: list[Findings]) -> tuple[np.ndarray, np.ndarray]:
        """Add later frames. Return their clusters, and the (frames, levels) chance that a window of noise counts."""
        frames = np.concatenate([np.arange(part.frames.start, part.frames.stop) for part in parts])
        chance = np.concatenate([self._chance_of_counting(findings) for findings in parts])
        low_windows = all_low_windows(parts)

        clusters = find_clusters(low_windows, chance[frames.searchsorted(low_windows["frame"]), ALARMS], self.width)
        own_frame = frames.searchsorted(clusters["frame"])
        clusters["counts"] *= chance[own_frame] > 0
        totals = np.cumsum(np.vstack([self.expected_at_end, chance]), axis=0)
        clusters["expected_before"], clusters["expected_after"] = totals[own_frame], totals[own_frame + 1]
        self.expected_at_end = totals[-1]
        self.last_frame = int(frames[-1])

        span = joined_rows([self._clusters, clusters])
        in_question = (np.arange(len(span)) >= len(self._clusters)) | (span["counts"][:, ALARMS] > 0)
        if len(span):
            mark_recurring(span, in_question, self._plan.windows, self.width, self._plan.frame_pulses)
        self._clusters = span.compress(~span["is_target"] | self._is_recent(span))
        return clusters, chance

    def suspects(self, level: int) -> np.ndarray:
        """Return the clusters that count as false alarms at a level."""
        clusters = self._clusters
        counts = (clusters["counts"][:, level] > 0) & ~clusters["is_target"]
        counts &= clusters["expected_before"][:, level] >= self.expected_at_start[level]
        if level != ALARMS:
            counts &= clusters["p_value"] > _REPORTED_P
        return clusters.compress(counts)  # for rows with fields, several times as fast as an index

    def excess_among(self, suspects: np.ndarray, level: int) -> Excess | None:
        expected = self.expected_at_end[level] - self.expected_at_start[level]
        return likeliest_excess(suspects, level, self._plan.windows, self.width, expected, self.last_frame)

    def forget_oldest(self) -> None:
        """Bound the memory. The span then starts later at each level at which the forgotten clusters counted."""
        clusters = self._clusters
        has_alarm = clusters["counts"][:, ALARMS] > 0
        every_level, sampled_levels = slice(None), slice(ALARMS + 1, None)
        kept = np.ones(len(clusters), bool)
        for is_kind, most, levels in (
            (has_alarm, _MAX_ALARM_CLUSTERS, every_level),
            (~has_alarm, _MAX_OTHER_CLUSTERS, sampled_levels),
        ):
            oldest = np.flatnonzero(is_kind)[:-most]
            if len(oldest):
                kept[oldest] = False
                forgotten_up_to = clusters["expected_after"][oldest[-1]]
                self.expected_at_start[levels] = np.maximum(self.expected_at_start, forgotten_up_to)[levels]
        self._clusters = clusters.compress(kept)

    def start_afresh(self) -> None:
        self._clusters = self._clusters[self._is_recent(self._clusters)]
        self.expected_at_start = self.expected_at_end.copy()

    def _is_recent(self, clusters: np.ndarray) -> np.ndarray:
        return clusters["frame"] > self.last_frame - _RECENT_FRAMES

    def _chance_of_counting(self, findings: Findings) -> np.ndarray:
        """Return (frames, levels). It is 0 for a level that is not seen in a frame."""
        chance = np.zeros((len(findings.frames), LEVELS))
        chance[:, ALARMS] = findings.pfa
        if not self._plan.adaptive:  # adaptive thresholds hold the rate at the Pfa alone
            numbers = np.arange(findings.frames.start, findings.frames.stop)
            sampled = coverage.is_sampled(numbers, self._plan, findings.pfa)
            chance[sampled, 1:] = [level if level > findings.pfa else 0.0 for level in SAMPLED_LEVELS]
        return chance
