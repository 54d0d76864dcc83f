"""Finds strong moving echoes in a range-Doppler map, so that they can be kept out of each other's training cells.

An adaptive test takes whatever its training cells hold for interference. Three equal targets in a row, at one Doppler
and angle, would cancel each other however strong they were, and so would the parts of one long target.
"""

import numpy as np
from scipy import ndimage

from rsstream.processing.cube.doppler_cells import OVERSAMPLING
from rsstream.processing.cube.quantiles import row_quantiles

_SAMPLED_CELLS = 16  # from which the usual power is taken
_OVER_SPREAD = 4.0  # an outlier exceeds the median by this times the ratio of the median to the 16th percentile
_MAX_SHARE = 0.4  # of a cell's bins; more outliers than that are clutter,
_MAX_LENGTH = 32  # and so is a longer run of them,
_MAX_GAP = 2  # over gaps of so many bins
_STATIC = 2.0  # resolution cells on each side of zero Doppler, in which static clutter lies


def is_moving(doppler: np.ndarray) -> np.ndarray:
    """Return which of a map's Doppler cells lie clear of static clutter."""
    return abs(doppler) * len(doppler) / OVERSAMPLING >= _STATIC


def moving_outliers(power: np.ndarray, doppler: np.ndarray) -> tuple[np.ndarray, float]:
    """Return which of (cells, bins) hold a strong echo that is not clutter, and the usual power."""
    low, usual = row_quantiles(power[:: max(len(power) // _SAMPLED_CELLS, 1)].ravel(), 0.16, 0.5)
    if not low > 0:
        return np.zeros(power.shape, bool), 0.0
    is_outlier = power > _OVER_SPREAD * usual / low * usual
    is_outlier[~is_moving(doppler)] = False
    counts = np.count_nonzero(is_outlier, axis=1)
    is_outlier[counts > _MAX_SHARE * power.shape[1]] = False

    crowded = np.flatnonzero(counts > _MAX_LENGTH // (_MAX_GAP + 1))
    if len(crowded):
        joined = ndimage.maximum_filter1d(is_outlier[crowded], _MAX_GAP + 1, axis=1)
        in_long_run = ndimage.minimum_filter1d(joined, _MAX_LENGTH + _MAX_GAP + 1, axis=1, mode="constant")
        is_outlier[crowded[in_long_run.any(axis=1)]] = False
    return is_outlier, float(usual)
