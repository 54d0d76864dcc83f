"""What a worker measures for the false-alarm check."""

import math

import numpy as np

from rsstream.config.plan import Plan
from rsstream.model.windows import Scores
from rsstream.plugin.compiled import compiled
from rsstream.processing.findings import FRAME_ROW, LOW_WINDOW_ROW
from rsstream.processing.front_chain import FrontChain
from rsstream.processing.pfa_check import coverage
from rsstream.processing.pfa_check.check import COHERENCE_BINS
from rsstream.processing.thresholds.calibration_result import NoiseCorrelation

_COHERENCE_EVERY = 64  # frames
_NOISE_SAMPLES = 1 << 15  # from which the front ends' correlation is measured
_MAX_LAG = 32  # bins
_CLEAR_ENERGY = 100.0  # from which an echo can be told from a spike of clutter by its samples alone,
_CLEAR_RATIO = 30.0  # if it is so many times its residue


def count_windows(
    scores: Scores, candidates: np.ndarray, first_frame: int, plan: Plan, pfa: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each frame's FRAME_ROW, with its counts, and a LOW_WINDOW_ROW for each window that the check looks at."""
    p_value = scores.p_value
    assert p_value is not None
    sampled = coverage.is_sampled(np.arange(first_frame, first_frame + len(p_value)), plan, pfa)
    limits = np.where(sampled, coverage.low_p(plan, pfa), pfa)
    by_frame = np.zeros(len(p_value), FRAME_ROW)
    by_frame["coherence"] = np.nan
    low = _count_windows(p_value, limits, pfa, by_frame)

    low_windows = np.empty(len(low), LOW_WINDOW_ROW)
    low_windows["frame"], low_windows["window"] = np.divmod(low, plan.windows)
    low_windows["p_value"] = p_value.take(low)
    low_windows["doppler"] = np.nan
    if scores.doppler is not None:
        low_windows["doppler"] = scores.doppler.take(low)
        # What must recur is what was reported, which beside a notch is not the window's own Doppler.
        measured = low.searchsorted(candidates["frame"] * plan.windows + candidates["window"])
        low_windows["doppler"][measured[measured < len(low)]] = candidates["doppler"][measured < len(low)]
    low_windows["on_clear_echo"] = _on_clear_echoes(low_windows, candidates, plan)
    return by_frame, low_windows


@compiled
def _count_windows(p_value: np.ndarray, limits: np.ndarray, pfa: float, by_frame: np.ndarray) -> np.ndarray:
    """Fill in the counts. Return the flat indices of the p-values that are at most their frame's limit."""
    frames, windows = p_value.shape
    low = np.empty(frames * windows, np.int64)
    found = 0
    for frame in range(frames):
        alarms = invalid = lows = 0
        for window in range(windows):
            p = p_value[frame, window]
            alarms += p <= pfa
            lows += p <= limits[frame]
            invalid += math.isnan(p)
        by_frame[frame]["alarms"] = alarms
        by_frame[frame]["invalid"] = invalid
        for window in range(windows if lows else 0):
            if p_value[frame, window] <= limits[frame]:
                low[found] = frame * windows + window
                found += 1
    return low[:found]


def is_clear_echo(candidates: np.ndarray) -> np.ndarray:
    """Return which are strong echoes of one Doppler, as no noise or spike of clutter is."""
    return candidates["energy"] > np.maximum(_CLEAR_ENERGY, _CLEAR_RATIO * candidates["residue"])


def _on_clear_echoes(low_windows: np.ndarray, candidates: np.ndarray, plan: Plan) -> np.ndarray:
    """Return which windows overlap a clear echo. The bins of all frames are numbered in one row."""
    clear = candidates[is_clear_echo(candidates)]
    row = plan.bins + plan.sizes.primary
    first_starts = np.sort(clear["frame"] * row + clear["first_bin"] - plan.sizes.primary + 1)
    last_starts = np.sort(clear["frame"] * row + clear["last_bin"])
    starts = low_windows["frame"] * row + plan.layout.start[low_windows["window"]]
    return first_starts.searchsorted(starts, "right") > last_starts.searchsorted(starts)


def coherence(frames: np.ndarray, lag: int = 1) -> np.ndarray:
    """Return each frame's mean cosine between bins so far apart. Every bin counts the same, however strong."""
    step = math.ceil(frames.shape[2] / COHERENCE_BINS)
    by_bin = frames.swapaxes(1, 2)
    one, other = np.asarray(by_bin[:, :-lag:step], complex), np.asarray(by_bin[:, lag::step], complex)
    lengths = np.sqrt(np.vecdot(one, one).real) * np.sqrt(np.vecdot(other, other).real)
    cosines = np.vecdot(one, other) / np.maximum(lengths, 1e-300)
    return np.asarray(cosines.sum(axis=1) / max(cosines.shape[1], 1))


def coherence_frames(first_frame: int, count: int) -> range:
    """Return the places, in a batch, of the frames whose coherence is measured."""
    return range(-first_frame % _COHERENCE_EVERY, count, _COHERENCE_EVERY)


def noise_correlation(plan: Plan) -> NoiseCorrelation:
    """Measure how the plan's front ends correlate white noise."""
    fronts = FrontChain.for_plan(plan)
    if fronts.independent:
        return NoiseCorrelation()
    frames = max(_NOISE_SAMPLES // (plan.sizes.pulses * plan.source_radar.samples), 1)
    noise = fronts.noise(np.random.default_rng(0), frames, plan.sizes.pulses)
    lags = range(1, max(min(plan.bins // 4, _MAX_LAG), 2))
    by_lag = [coherence(noise, lag).mean() for lag in lags]
    return NoiseCorrelation(complex(by_lag[0]), 1 + 2 * float(sum(abs(value) ** 2 for value in by_lag)))
