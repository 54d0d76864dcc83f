"""Finds each bin's noise floor, so that the training bins can be made like the cells under test.

A receiver's filters tilt the floor along range, and phase noise raises it in the bins of strong echoes. A bin's floor
is its median power over the Doppler cells, which echoes in a few cells do not move.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rsstream.processing.cube.doppler_cells import OVERSAMPLING, DopplerCells, channel_power
from rsstream.processing.cube.quantiles import row_medians

_SMOOTHING_BINS = 15
_MEDIAN_ERROR = 1.75  # the relative standard deviation of a median over Hann-tapered cells, times sqrt(samples)
_RAISED = 3.4  # standard deviations over its neighbours, from which a bin's own floor counts
_TILTED = 4.5  # standard deviations, from which the smoothed floor counts as uneven
_WANTED_ERROR = 0.04  # of the smooth floor; it is smoothed over as many bins as that takes
_DISTINCT = 3.0  # standard deviations, from which a bend in the floor is real
_MAX_CELLS = 256  # from which a median is taken
_EIGEN_CELLS = 16  # in which the interference's directions are looked for
_DIRECTIONAL = 3.0  # a bin's median power over that in the weaker directions, from which it holds more than noise
_DIRECTIONAL_BINS = 0.2  # the share of such bins from which only the weaker directions are used


class Floor(NamedTuple):
    """Each is a power for every bin, relative to the usual one."""

    smooth: np.ndarray
    own: np.ndarray  # the smooth floor, or the bin's own where that stands clearly above it


def noise_floor(cells: DopplerCells, correlation_bins: float) -> Floor | None:
    """From Hann-tapered cells, return the floor; None if it is level as far as they show."""
    pulses = cells.bank.cells // OVERSAMPLING
    weaker = _in_noise_subspace(cells, min(_EIGEN_CELLS, pulses))
    if weaker is None:
        power, rows = _some_cells(cells.power, min(_MAX_CELLS, pulses)), cells.values.shape[1]
    else:
        power, rows = channel_power(weaker), weaker.shape[1]
    median = row_medians(power.T)
    is_lit = median > 0
    if not is_lit.any():
        return None
    median = np.interp(np.arange(len(median)), np.flatnonzero(is_lit), median[is_lit])
    median /= row_medians(median)
    error = _MEDIAN_ERROR / np.sqrt(len(power) * rows)

    # Mirroring makes the ends as steady as the middle, for the test. Repeating the last value follows a steep end.
    steady = ndimage.median_filter(median, _SMOOTHING_BINS, mode="mirror")
    steady_error = 1.25 * error * np.sqrt(correlation_bins / _SMOOTHING_BINS)
    is_tilted = abs(np.log(steady)).max() > _TILTED * steady_error
    smooth = _smooth_floor(median, error, steady_error) if is_tilted else np.ones(len(median))

    is_raised = median > smooth * np.exp(_RAISED * error)
    if not is_tilted and not is_raised.any():
        return None
    return Floor(smooth, np.where(is_raised, median, smooth))


def smoothed(power: np.ndarray) -> np.ndarray:
    """Smooth a power along range. A median keeps edges, and leaves out the bins of single echoes."""
    return ndimage.median_filter(power, _SMOOTHING_BINS, mode="nearest")


def _smooth_floor(median: np.ndarray, error: float, steady_error: float) -> np.ndarray:
    """Follow the floor's trend, and its finer shape only as far as that stands out from the noise of the estimate.

    An error in the floor is an error in the threshold, and a short interval gives few cells to estimate it from.
    """
    bins = len(median)
    fine = np.log(smoothed(median))
    half_width = round(_SMOOTHING_BINS * (steady_error / _WANTED_ERROR) ** 2 / 2)
    if half_width <= _SMOOTHING_BINS // 2:
        return np.exp(fine)
    without_echoes = np.clip(np.log(median), fine - 2 * error, fine + 2 * error)
    trend = _local_line(without_echoes, half_width)
    # At an end, the median filter gives the last bin's own value.
    from_end = np.minimum(np.arange(bins), np.arange(bins)[::-1])
    doubt = _DISTINCT * np.interp(from_end, [0, _SMOOTHING_BINS // 2], [error, steady_error])
    return np.exp(np.clip(trend, fine - doubt, fine + doubt))


def _local_line(values: np.ndarray, half_width: int) -> np.ndarray:
    """Return at each bin the value of the straight line that best fits the bins within so many of it."""
    position = np.arange(len(values), dtype=float)
    sums = ndimage.uniform_filter1d(
        np.stack([np.ones(len(values)), position, values, position**2, position * values]),
        2 * half_width + 1,
        mode="constant",
    )
    mean_position, mean_value, mean_square, mean_product = sums[1:] / sums[0]
    slope = (mean_product - mean_position * mean_value) / np.maximum(mean_square - mean_position**2, 1e-9)
    return mean_value + slope * (position - mean_position)


def _some_cells(cells: np.ndarray, count: int) -> np.ndarray:
    step = len(cells) // count
    return cells[step // 2 :: step]


def _in_noise_subspace(cells: DopplerCells, count: int) -> np.ndarray | None:
    """Where a jammer or a moving platform's clutter fills most cells, return some without its directions.

    The median power is then that of the interference, and no floor. What lies outside the strongest half of each
    cell's eigenvectors is.
    """
    channels, bins = cells.values.shape[1:]
    if channels == 1 or bins < 4 * channels:
        return None
    values, power = _some_cells(cells.values, count), _some_cells(cells.power, count)
    weights = 1 / np.maximum(power, 1e-300)  # so that a few strong bins do not decide it
    _, vectors = np.linalg.eigh(values @ (values.conj() * weights[:, None]).swapaxes(1, 2))
    weaker = vectors[:, :, : channels // 2].conj().swapaxes(1, 2) @ values
    in_one_channel = row_medians(power.T) / channels
    is_directional = in_one_channel > _DIRECTIONAL * row_medians(channel_power(weaker).T) / weaker.shape[1]
    return weaker if is_directional.mean() > _DIRECTIONAL_BINS else None
