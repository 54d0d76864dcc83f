"""Faults that only the samples show, and that leave a detector blind: no noise, and a target that another masks.

Looking for them costs as much as detecting, so it is done in few frames.
"""

import math

import numpy as np
import scipy.fft
from scipy import ndimage

from rsstream.config.plan import Plan
from rsstream.model.windows import read_only
from rsstream.processing.blindness import MIN_LOSS_DB
from rsstream.processing.calibrated_scorer import CalibratedScorer
from rsstream.processing.cube.doppler_cells import FilterBank, hann, wrapped
from rsstream.processing.cube.levelling import smoothed
from rsstream.processing.cube.outliers import is_moving, moving_outliers
from rsstream.processing.cube.quantiles import row_medians, row_quantiles
from rsstream.processing.findings import MASKED_ROW
from rsstream.processing.measurement.candidates import measure
from rsstream.processing.pfa_check.statistics import is_clear_echo

_FIRST_FRAMES = 4  # are examined, then those whose number is a power of two,
_EXAMINED_EVERY = 256  # and one in so many
_MAX_ROWS = 16  # of a frame, whose rank is found
_ROUNDING = 3e-7  # of single precision: a smallest singular value this far below the largest is no noise
_CLEAR_RANK = 1e-10  # a smallest eigenvalue above this share of the trace is no rounding error
_SURE = 1e-2  # times the Pfa, so that a masked target is all but never a false alarm
_SIDELOBE_MARGIN = 10.0
_UNMISTAKABLE = 100.0  # times the usual power of a range-Doppler map
_QUIET_WIDTHS = 2  # times L, within which a missed echo has no alarm
_NEIGHBOURS = 15  # bins on each side, whose median is the background of an echo
_EDGE_CELLS = 7  # the outermost training cells on one side; if most of them are strong, they lie beyond an edge


def examined(first_frame: int, count: int) -> np.ndarray:
    """Return the places, in a batch, of the frames that are examined."""
    numbers = np.arange(first_frame, first_frame + count)
    is_power_of_two = numbers & (numbers - 1) == 0
    return np.flatnonzero((numbers < _FIRST_FRAMES) | is_power_of_two | (numbers % _EXAMINED_EVERY == 0))


def has_no_noise(frame: np.ndarray) -> bool:
    """Noise gives the pulses of a frame full rank. The frame is (pulses, bins) or (pulses, channels, bins)."""
    bins = frame.shape[-1]
    rows = (frame if frame.ndim == 2 else frame[:, 0])[: min(_MAX_ROWS, bins // 2)]
    rows = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]  # dead pulses are another fault
    if len(rows) < 2 or _is_clearly_of_full_rank(rows):
        return False
    singular_values = np.linalg.svd(rows, compute_uv=False)
    return bool(singular_values[-1] < _ROUNDING * singular_values[0])


def _is_clearly_of_full_rank(rows: np.ndarray) -> bool:
    """This is far quicker than singular values, but squares them, and so cannot tell how small the smallest is."""
    with np.errstate(all="ignore"):
        rows = rows.astype(complex, copy=False)
        products = rows @ rows.conj().T
        products -= _CLEAR_RANK * np.trace(products) * np.eye(len(rows))
        try:
            return bool(np.isfinite(np.linalg.cholesky(products)).all())
        except np.linalg.LinAlgError:
            return False


def masked_targets(
    detector: CalibratedScorer, frame: np.ndarray, p_value: np.ndarray, candidates: np.ndarray, pfa: float
) -> np.ndarray:
    """Return a MASKED_ROW for some targets of a frame, (N, bins), that are missed for an echo in their training cells.

    An echo among a window's K training cells raises the estimate at its own Doppler by 1 + its energy / K.
    """
    if np.isnan(p_value).all():
        return np.empty(0, MASKED_ROW)
    if rows := _behind_reported_echoes(detector, frame, candidates[candidates["p_value"] <= pfa], pfa):
        return np.array(rows, MASKED_ROW)
    bank = FilterBank(hann(len(frame)), 1, 0.0)
    cells = scipy.fft.fft(frame * bank.taper[:, None], bank.cells, axis=0)
    power = np.square(cells.real)
    power += np.square(cells.imag)
    return missed_mover(detector.plan, power, bank.doppler, detector.scorer.notch, ~(p_value > pfa))


def missed_mover(plan: Plan, power: np.ndarray, doppler: np.ndarray, notch: float, alarms: np.ndarray) -> np.ndarray:
    """Return a MASKED_ROW for the strongest mover of a range-Doppler map, (cells, bins), that raised no alarm.

    `alarms` marks the windows that alarmed or are invalid.
    """
    bins = np.arange(plan.bins)
    peak = power.max(axis=0)
    window = np.minimum(plan.layout.start.searchsorted(bins - plan.sizes.primary // 2), plan.windows - 1)
    alarms_nearby = ndimage.maximum_filter1d(alarms, 2 * _QUIET_WIDTHS * plan.sizes.primary + 1)
    is_suspect = ~alarms_nearby[window]
    if _is_mostly_above(power, peak.max(where=is_suspect, initial=0.0) / _UNMISTAKABLE):
        return np.empty(0, MASKED_ROW)
    peak_cell = power.argmax(axis=0)
    is_suspect &= (abs(doppler[peak_cell]) > notch) & is_moving(doppler)[peak_cell]
    is_suspect &= peak > _UNMISTAKABLE * row_quantiles(power.T, 0.25)[0]  # a spike has no one Doppler
    suspects = np.flatnonzero(is_suspect)
    if not len(suspects):
        return np.empty(0, MASKED_ROW)

    background = _background(power, doppler, peak_cell[suspects], suspects)
    stands_out = (background > 0) & (peak[suspects] > _UNMISTAKABLE * background)
    if not stands_out.any():
        return np.empty(0, MASKED_ROW)
    strongest = np.where(stands_out, peak[suspects], 0).argmax()
    missed, background = suspects[strongest], background[strongest]
    training = plan.layout.secondary_bins(window[missed : missed + 1])[0]
    in_training = power[peak_cell[missed], training] / background
    loss_db = 10 * math.log10(max(in_training.mean(), 1.0))
    at_ends = max(np.median(in_training[:_EDGE_CELLS]), np.median(in_training[-_EDGE_CELLS:]))
    row = (0, missed, training[in_training.argmax()], loss_db, at_ends > in_training.mean() / 2)
    return np.array([row] if loss_db > MIN_LOSS_DB else [], MASKED_ROW)


def _is_mostly_above(power: np.ndarray, level: float) -> bool:
    """Whether no `_background` can lie below the level. In noise this spares all the medians."""
    is_low = power < level
    has_low_median = 2 * np.count_nonzero(is_low, axis=0) >= len(power)
    return (
        not smoothed(has_low_median.astype(float)).any() and 2 * np.count_nonzero(is_low, axis=1).max() < power.shape[1]
    )


def _background(power: np.ndarray, doppler: np.ndarray, cells: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Return the power around each of these places. For an echo that may be long, that is the whole map's."""
    offsets = np.arange(1, _NEIGHBOURS + 1)
    sides = [np.clip(bins[:, None] + side * offsets, 0, power.shape[1] - 1) for side in (-1, 1)]
    at_own_doppler = [np.median(power[cells[:, None], side], axis=1) for side in sides]
    at_any_doppler = smoothed(row_medians(power.T))[bins]
    local = np.max([*at_own_doppler, at_any_doppler], axis=0)
    is_outlier, usual = moving_outliers(power, doppler)
    return np.where(is_outlier[cells, bins], np.minimum(local, usual), local)


def _behind_reported_echoes(
    detector: CalibratedScorer, frame: np.ndarray, candidates: np.ndarray, pfa: float
) -> list[tuple[int, int, int, float, bool]]:
    """Take the strong candidates out of the frame, and detect again."""
    plan = detector.plan
    loss_db = 10 * np.log10(1 + candidates["energy"] / plan.sizes.secondary)
    is_strong = (loss_db > MIN_LOSS_DB) & is_clear_echo(candidates)
    strong, loss_db = candidates[is_strong], loss_db[is_strong]
    if not len(strong):
        return []
    without = frame.copy()
    for echo in strong:
        tone = np.exp(2j * np.pi * echo["doppler"] * np.arange(len(frame))) / math.sqrt(len(frame))
        bins = without[:, echo["first_bin"] : echo["last_bin"] + 1]
        bins -= np.outer(tone, tone.conj() @ bins)
    frames, scores = detector.score(read_only(without[None]))
    correlation_bins = detector.calibration.noise.correlation_bins

    rows = []
    for found in measure(frames, scores, plan, _SURE * pfa, detector.scorer.notch, correlation_bins):
        gaps = np.maximum(found["first_bin"] - candidates["last_bin"], candidates["first_bin"] - found["last_bin"])
        distance = np.maximum(gaps[is_strong], 1)
        sidelobes = strong["energy"] / (np.pi * distance) ** 2 * (found["last_bin"] - found["first_bin"] + 1)
        training = plan.layout.secondary_bins(np.array([found["window"]]))[0]
        is_cause = np.isin(strong["centroid"].round().astype(int), training)
        is_cause &= abs(wrapped(strong["doppler"] - found["doppler"])) < 1 / len(frame)
        if gaps.min() > plan.sizes.primary and found["energy"] > _SIDELOBE_MARGIN * sidelobes.max() and is_cause.any():
            cause = np.where(is_cause, loss_db, 0).argmax()
            rows.append((0, round(found["centroid"]), round(strong["centroid"][cause]), loss_db[cause], False))
    return rows
