"""Gives an echo that shares its window with a stronger one a statistic and a p-value of its own.

The window's score is that of its strongest echo. So the others' tones are subtracted, and the detector is asked again.
"""

import numpy as np

from rsstream.model.layout import Layout
from rsstream.processing.calibrated_scorer import CalibratedScorer
from rsstream.processing.measurement.background import LONG_FRAME
from rsstream.processing.measurement.echoes import SPREAD_DOPPLER

_LOADING = 1e-12  # of the mean power, so that the training cells' scatter can always be inverted


def with_own_scores(detector: CalibratedScorer, frames: np.ndarray, candidates: np.ndarray, pfa: float) -> np.ndarray:
    """Return the CANDIDATE_ROWs, less any that do not alarm by themselves."""
    plan, length = detector.plan, detector.plan.sizes.primary
    if not (candidates["frame"][1:] == candidates["frame"][:-1]).any():
        return candidates
    weaker, others = _sharing_a_window(candidates, plan.layout.start[candidates["window"]], plan.bins, length)
    if not weaker:
        return candidates

    trials = [_windows_along(candidates[own], plan.layout) for own in weaker]
    windows = np.concatenate(trials)
    whose = np.repeat(np.arange(len(weaker)), [len(its_windows) for its_windows in trials])
    bins = np.hstack([plan.layout.start[windows, None] + np.arange(length), plan.layout.secondary_bins(windows)])
    cut_out = frames[candidates["frame"][weaker][whose, None], :, bins].transpose(0, 2, 1).copy()
    for window, its_bins, k in zip(cut_out, bins, whose, strict=True):
        _subtract_tones(window, its_bins, length, candidates[weaker[k]], candidates[others[k]])
    scores = detector.score_cut_out(cut_out, windows)
    assert scores.p_value is not None

    by_p_value = np.lexsort((scores.p_value, whose))
    best = by_p_value[whose.searchsorted(np.arange(len(weaker)))]
    candidates["window"][weaker] = windows[best]
    candidates["statistic"][weaker] = scores.statistic[best]
    candidates["p_value"][weaker] = scores.p_value[best]
    if plan.sizes.pulses > LONG_FRAME:
        parts = [
            own for own, near in zip(weaker, others, strict=True) if _is_part_of(candidates[own], candidates[near])
        ]
        candidates = np.delete(candidates, parts)
    return candidates[candidates["p_value"] <= pfa]


def _windows_along(echo: np.void, layout: Layout) -> np.ndarray:
    """Return the window at an echo's centroid. A long echo may be weak there, so add more, from end to end."""
    length = layout.primary
    along = np.arange(echo["first_bin"], echo["last_bin"] + 1 - length, max(length // 2, 1))
    starts = [echo["centroid"] - length / 2, *along]
    return np.minimum(layout.start.searchsorted(starts), len(layout.start) - 1)


def _sharing_a_window(
    candidates: np.ndarray, window_starts: np.ndarray, bins: int, length: int
) -> tuple[list[int], list[np.ndarray]]:
    """Return the candidates whose window holds a stronger one, and for each all the others in that window."""
    offset = candidates["frame"] * (bins + length)  # so that the bins of all frames lie in one row
    first, last, start = offset + candidates["first_bin"], offset + candidates["last_bin"], offset + window_starts
    order = np.argsort(first, kind="stable")
    lowest = np.maximum.accumulate(last[order]).searchsorted(start)
    end = first[order].searchsorted(start + length)

    weaker, others = [], []
    for own in np.flatnonzero(end - lowest > 1).tolist():
        near = order[lowest[own] : end[own]]
        near = near[(near != own) & (last[near] >= start[own])]
        if len(near) and candidates["energy"][near].max() > candidates["energy"][own]:
            weaker.append(own)
            others.append(near)
    return weaker, others


def _is_part_of(echo: np.void, others: np.ndarray) -> bool:
    """Whether a stronger echo in its window, which is spread in Doppler, reaches it."""
    is_near = abs((others["doppler"] - echo["doppler"] + 0.5) % 1 - 0.5) < SPREAD_DOPPLER
    return bool(np.any(is_near & (others["residue"] > 0) & (others["energy"] > echo["energy"])))


def _subtract_tones(window: np.ndarray, bins: np.ndarray, length: int, own: np.void, others: np.ndarray) -> None:
    """Fit all the tones to a window, (N, L + K), whose columns are these bins. Leave only its own, in the primary bins.

    An echo that is longer than the window reaches its training cells, where it would cancel itself.
    """
    pulses = len(window)
    is_distinct = abs((others["doppler"] - own["doppler"] + 0.5) % 1 - 0.5) > 0.5 / pulses
    echoes = np.concatenate([[own], others[is_distinct]])
    tones = np.exp(2j * np.pi * np.outer(np.arange(pulses), echoes["doppler"]))
    secondary = window[:, length:]
    scatter = secondary @ secondary.conj().T
    missing_cells = max(2 * pulses - secondary.shape[1], 0)  # white noise stands in for them
    loading = np.trace(scatter).real / pulses * (_LOADING + missing_cells / secondary.shape[1]) + 1e-300
    factor = np.linalg.cholesky(scatter + loading * np.eye(pulses))
    amplitudes = np.linalg.lstsq(np.linalg.solve(factor, tones), np.linalg.solve(factor, window), rcond=None)[0]

    is_subtracted = (echoes["first_bin"][:, None] <= bins) & (bins <= echoes["last_bin"][:, None])
    is_subtracted[0, :length], is_subtracted[1:, :length] = False, True
    window -= tones @ (amplitudes * is_subtracted)
