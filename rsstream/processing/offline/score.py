"""`rsstream.score`: the scores of windows that the caller has cut out."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rsstream.model.errors import InputError
from rsstream.model.windows import Scores
from rsstream.plugin.spec import SpecLike
from rsstream.processing.calibrated_scorer import CalibratedScorer
from rsstream.processing.offline.setup import BATCH_SAMPLES, ScoreArrays, as_numbers, recent_setups

_IN_PLACE_SAMPLES = 1 << 21  # in a batch that needs no copy


def score(
    primary: ArrayLike, secondary: ArrayLike, detector: SpecLike = "glrt", covariance: SpecLike | None = None
) -> Scores:
    """Score windows given as primary bins (..., N, L) and secondary bins (..., N, K). Each result is (...)."""
    z = as_numbers(primary, "primary")
    zs = as_numbers(secondary, "secondary")
    shape = _shape_of_scores(z, zs)
    if not np.iscomplexobj(zs):
        raise InputError("the secondary bins are real-valued, and Doppler needs I and Q; give complex data")
    sizes = {"pulses": z.shape[-2], "primary": z.shape[-1], "secondary": zs.shape[-1]}
    setup = recent_setups.get({"detector": detector, "covariance": covariance, **sizes}, None)
    scorer = setup.detector
    assert isinstance(scorer, CalibratedScorer)

    z, zs = _as_one_row(z, shape), _as_one_row(zs, shape)
    result = ScoreArrays(len(z), 1)
    batch_samples = _IN_PLACE_SAMPLES if _is_read_in_place(zs) else BATCH_SAMPLES
    step = max(batch_samples // (setup.plan.frame_pulses * setup.plan.bins), 1)
    for first in range(0, len(z), step):
        batch = slice(first, first + step)
        result.put(first, scorer.score_separate(_readable(z[batch]), _readable(zs[batch])))
    return Scores(result.statistic.reshape(shape), result.doppler.reshape(shape), result.p_value.reshape(shape))


def _shape_of_scores(z: np.ndarray, zs: np.ndarray) -> tuple[int, ...]:
    refusal = InputError(f"primary is {z.shape} and secondary {zs.shape}; they must be (..., N, L) and (..., N, K)")
    if min(z.ndim, zs.ndim) < 2 or z.shape[-2] != zs.shape[-2] or 0 in z.shape[-2:] + zs.shape[-2:]:
        raise refusal
    try:
        return np.broadcast_shapes(z.shape[:-2], zs.shape[:-2])
    except ValueError:
        raise refusal from None


def _is_read_in_place(bins: np.ndarray) -> bool:
    """Whether they are complex128, with the bins of each pulse side by side, as in a slice of a frame."""
    return bool(bins.dtype == complex and bins.strides[-1] == bins.itemsize and bins.flags.aligned)


def _readable(bins: np.ndarray) -> np.ndarray:
    return bins if _is_read_in_place(bins) else np.array(bins, complex, order="C")


def _as_one_row(bins: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Turn (..., N, bins) into (windows, N, bins)."""
    return np.broadcast_to(bins, shape + bins.shape[-2:]).reshape(math.prod(shape), *bins.shape[-2:])
