"""Finds the frames and the stretch of range in which too many windows have a low p-value.

The evidence is Chernoff's bound on a Poisson count, -log of the chance of so many windows, divided by the mean size
of the cluster in which such a window lies. Large clusters thus count for no more than small ones.
"""

import math
from dataclasses import dataclass

import numpy as np

from rsstream.processing.pfa_check.clusters import ALARMS, middle

MIN_EVIDENCE = 10.0  # -log of the chance of a warning on good data, for one span and stretch
# For each level: the ratio of the true rate to the stated one that laws and calibrations may have on good data,
_TOLERANCE = (1.3, 1.1, 1.2, 1.3)
# and the ratio from which a measured rate is worth a warning.
_MIN_RATIO = (2.0, 1.35, 1.7, 2.0)
_MIN_CLUSTERS = 8
_MIN_ALARM_AGE = 6  # frames; newer alarms may be targets that have had no chance to recur
_TRIAL_RATIOS = (2.0, 8.0)  # over the tolerance; the likeliest span is found for each
_CLEARLY_BETTER = 1.2  # times the evidence, for a part of the range to be named in place of all of it


@dataclass(frozen=True)
class Excess:
    level: int
    frames: range
    windows: range
    seen: int  # windows at that level of p
    expected: float
    evidence: float
    cluster_size: float
    expected_at_end: float  # for one window, from the start of the run

    @property
    def ratio(self) -> float:
        return self.seen / self.expected


def likeliest_excess(
    clusters: np.ndarray, level: int, windows: int, width: int, expected: float, last_frame: int
) -> Excess | None:
    """Search the clusters that count at this level. One window of noise would have given `expected` among them."""
    if len(clusters) < _MIN_CLUSTERS:
        return None
    everywhere = _over_time(clusters, level, range(windows), last_frame)
    stretch = _likeliest_stretch(clusters, level, windows, width, expected)
    if len(stretch) == windows:
        return everywhere
    place = middle(clusters)
    local = _over_time(clusters.compress((place >= stretch.start) & (place < stretch.stop)), level, stretch, last_frame)
    if local and (everywhere is None or local.evidence > _CLEARLY_BETTER * everywhere.evidence):
        return local
    return everywhere


def evidence_against(mean: float, count: float) -> float:
    """Return Chernoff's bound on -log of the chance that a Poisson count lies so far from this mean."""
    return mean - count + (count * math.log(count / mean) if count else 0.0)


def _over_time(clusters: np.ndarray, level: int, windows: range, last_frame: int) -> Excess | None:
    if len(clusters) < _MIN_CLUSTERS:
        return None
    counts = clusters["counts"][:, level]
    before, after = (len(windows) * clusters[name][:, level] for name in ("expected_before", "expected_after"))
    best = None
    for trial in _TRIAL_RATIOS:
        span = _likeliest_span(counts, _TOLERANCE[level] * before, _TOLERANCE[level] * after, trial)
        sizes, frames = counts[span], clusters["frame"][span]
        seen, expected = int(sizes.sum()), float(after[span][-1] - before[span][0])
        may_yet_recur = level == ALARMS and last_frame + 1 - frames[0] < _MIN_ALARM_AGE
        if len(sizes) < _MIN_CLUSTERS or may_yet_recur or not 0 < _MIN_RATIO[level] * expected <= seen:
            continue
        cluster_size = float(sizes @ sizes) / seen
        evidence = evidence_against(_TOLERANCE[level] * expected, seen) / cluster_size
        if best is None or evidence > best.evidence:
            span_frames = range(frames[0], frames[-1] + 1)
            at_end = after[span][-1] / len(windows)
            best = Excess(level, span_frames, windows, seen, expected, evidence, cluster_size, at_end)
    return best


def _likeliest_stretch(clusters: np.ndarray, level: int, windows: int, width: int, expected: float) -> range:
    """Return the windows in which the count stands out most from that of the whole range."""
    place = middle(clusters)
    order = np.argsort(place, kind="stable")
    place, counts = place[order], clusters["counts"][order, level]
    usual = max(_TOLERANCE[level] * expected, counts.sum() / windows / _TRIAL_RATIOS[0])
    span = _likeliest_span(counts, usual * place, usual * (place + 1), _TRIAL_RATIOS[0])
    return range(max(place[span][0] - width // 2, 0), min(place[span][-1] + width // 2 + 1, windows))


def _likeliest_span(counts: np.ndarray, before: np.ndarray, after: np.ndarray, ratio: float) -> slice:
    """Return the consecutive counts that best fit a rate of `ratio` times that expected, by Page's CUSUM.

    `before` and `after` are the expected totals up to the start and the end of each count's own interval.
    """
    total = np.cumsum(counts) * math.log(ratio)
    at_start = total - counts * math.log(ratio) - (ratio - 1) * before
    at_end = total - (ratio - 1) * after
    last = int((at_end - np.minimum.accumulate(at_start)).argmax())
    return slice(int(at_start[: last + 1].argmin()), last + 1)
