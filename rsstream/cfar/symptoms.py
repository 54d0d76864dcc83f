"""What a worker measures for the check on the assumptions."""

import numpy as np

from rsstream.cfar.assumptions import COHERENCE_BINS, LOW_P
from rsstream.core.compiled import compiled
from rsstream.core.plan import Plan

_STRONG_P = 1e-6  # windows near one below this are left out, whatever the threshold
_COHERENCE_EVERY = 64  # frames


def low_windows(p_value: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Return the (frame, window) of those below LOW_P, and each frame's count of windows watched.

    Those that overlap a strong alarm are left out of both.
    """
    return _count_low_windows(p_value, plan.layout.start, plan.sizes.primary)


@compiled
def _count_low_windows(p_value: np.ndarray, start: np.ndarray, primary: int) -> tuple[np.ndarray, np.ndarray]:
    low, count = np.empty((np.count_nonzero(p_value < LOW_P), 2), np.int64), 0
    watched, clear = np.zeros(len(p_value), np.int64), np.empty(len(start), np.bool_)
    for frame in range(len(p_value)):
        clear[:] = True
        first = end = 0
        for window in range(len(start)):
            if p_value[frame, window] < _STRONG_P:
                while start[first] <= start[window] - primary:
                    first += 1
                end = max(end, first)
                while end < len(start) and start[end] < start[window] + primary:
                    clear[end] = False
                    end += 1
        for window in range(len(start)):
            watched[frame] += clear[window] and p_value[frame, window] >= 0
            if clear[window] and p_value[frame, window] < LOW_P:
                low[count, 0], low[count, 1] = frame, window
                count += 1
    return low[:count].copy(), watched


def coherence(frames: np.ndarray, lag: int = 1) -> np.ndarray:
    """Return each frame's mean cosine between bins so far apart. Every bin counts the same, however strong."""
    step = -(-frames.shape[2] // COHERENCE_BINS)
    one, other = frames[:, :, :-lag:step], frames[:, :, lag::step]
    sizes = np.sqrt((abs(one) ** 2).sum(axis=1)) * np.sqrt((abs(other) ** 2).sum(axis=1))
    return ((one.conj() * other).sum(axis=1) / np.maximum(sizes, 1e-300)).sum(axis=1) / max(one.shape[2], 1)


def sampled_coherence(frames: np.ndarray, first: int) -> np.ndarray:
    """Return the coherence of the few frames that are looked at."""
    chosen = np.arange(-first % _COHERENCE_EVERY, len(frames), _COHERENCE_EVERY)
    return coherence(frames[chosen]) if len(chosen) else np.empty(0, complex)


def noise_correlation(plan: Plan) -> tuple[complex, float]:
    """Return the coherence that the front ends give white noise, and the number of bins that it spreads over."""
    chain = plan.front_chain()
    if chain.independent:
        return 0j, 1.0
    noise = chain.noise(np.random.default_rng(0), max((1 << 15) // (plan.sizes.pulses * plan.raw.samples), 1))
    lags = [coherence(noise, lag).mean() for lag in range(1, max(min(plan.bins // 4, 32), 2))]
    return complex(lags[0]), 1 + 2 * float(sum(abs(value) ** 2 for value in lags))
