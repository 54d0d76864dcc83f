"""Estimates the interference around a group of alarms, and whitens the bins there.

With K training cells as the columns of Zs, and N pulses, the whitener is the lower triangular matrix

    G = (K - N + 1) / sqrt(K) * chol(Zs Zs^H)^-1.

A whitened bin is y = G z. Interference then has about unit power along G p, for any steering vector p.
"""

import math
from typing import NamedTuple

import numpy as np

from rsstream.plugin.compiled import inner, inner_nonallocating, plain_int
from rsstream.processing.measurement.arithmetic import median, power_of, scaled, times, times_conj

_MIN_TRAINING_PER_PULSE = 2  # with fewer than 2 N training cells, an estimated whitener loses more than 3 dB
LONG_FRAME = 32  # pulses; beyond, too few training cells give a spectrum in place of a scatter matrix,
_MIN_SPECTRUM_CELLS = 16  # if there are so many
_FAR_STRONGER = 10.0  # times the median power of a region's bins
_DIAGONAL_LOADING = 1e-13  # of the mean diagonal: it lets the scatter of noise-free samples be factored
_MIN_PIVOT = 1e-300  # keeps a singular matrix from dividing by zero
_CLEAR, _NOT_CLEAR = np.True_, np.False_  # a clear bin is neither in the region nor alarmed


class Span(NamedTuple):
    """Consecutive range bins."""

    first: int
    end: int  # not included


@inner
def whitener_around(
    frame: np.ndarray, alarmed: np.ndarray, region: Span, guarded: Span, wanted: int, long_frame: bool | None
) -> np.ndarray:
    """Return G, (N, N), for a region of a frame, (N, bins). Only its lower triangle is set.

    The training cells are the nearest bins outside the region that are not alarmed, so that neither the target itself
    nor a neighbour is taken for interference. If they are fewer than 2 N, any bin outside `guarded` will do.
    """
    pulses = len(frame)
    needed = _MIN_TRAINING_PER_PULSE * pulses
    cells = np.empty((pulses, max(wanted, needed)), np.complex128)
    count = _add_nearest_bins(frame, region, region, alarmed, _CLEAR, cells, plain_int(0), wanted)
    if long_frame is not None and _MIN_SPECTRUM_CELLS <= count < needed:
        return _inverse_cholesky(_stationary_covariance(cells, count), 1.0)
    if count < needed:  # all the clear bins have been taken
        count = _add_nearest_bins(frame, guarded, region, alarmed, _NOT_CLEAR, cells, count, needed)

    scatter = _lower_scatter(cells, count)
    _make_up_missing_cells(scatter, max(needed - count, 0) / max(count, 1))
    count = max(count, needed)
    # sqrt(K) would do for the true covariance. Along an estimated direction, more interference comes through.
    gain = math.sqrt(count) * (count - pulses + 1) / count
    return _inverse_cholesky(scatter, gain)


@inner
def mark_far_stronger_bins(frame: np.ndarray, region: Span, marked: np.ndarray, out: np.ndarray) -> None:
    """Mark in `out` the bins that are `marked`, and those with far more power than is usual in the region."""
    pulses, bins = frame.shape
    power = np.empty(bins)
    for range_bin in range(bins):
        total = 0.0
        for pulse in range(pulses):
            total += power_of(frame[pulse, range_bin])
        power[range_bin] = total
    limit = _FAR_STRONGER * median(power[region.first : region.end])
    for range_bin in range(bins):
        out[range_bin] = marked[range_bin] or power[range_bin] > limit


@inner
def whiten(whitener: np.ndarray, frame: np.ndarray, region: Span) -> np.ndarray:
    """Return y = G z for each bin of the region: (bins, N)."""
    pulses = len(whitener)
    whitened = np.empty((region.end - region.first, pulses), np.complex128)
    for row in range(len(whitened)):
        for i in range(pulses):
            total = 0j
            for k in range(i + 1):
                total += times(whitener[i, k], frame[k, region.first + row])
            whitened[row, i] = total
    return whitened


@inner
def canceller_of(whitened: np.ndarray, training: int) -> np.ndarray:
    """Return C = chol(I + Y Y^H / K)^-1, which suppresses whatever the whitened bins, (bins, N), hold.

    For a unit vector u along a whitened steering vector, 1 / |C u|^2 is the likelihood ratio of an echo along it.
    """
    pulses = whitened.shape[1]
    scatter = np.empty((pulses, pulses), np.complex128)
    for i in range(pulses):
        for j in range(i + 1):
            total = training + 0j if j == i else 0j
            for row in range(len(whitened)):
                total += times_conj(whitened[row, i], whitened[row, j])
            scatter[i, j] = total
    return _inverse_cholesky(scatter, math.sqrt(training))


@inner_nonallocating
def _add_nearest_bins(
    frame: np.ndarray,
    around: Span,
    region: Span,
    alarmed: np.ndarray,
    clear: np.bool_,
    cells: np.ndarray,
    count: int,
    wanted: int,
) -> int:
    """Fill the columns of `cells` from `count` up to `wanted`, as far as can be done, and return the new count.

    It takes the nearest bins that are clear, or else those that are not, from the two sides of `around` in turn.
    """
    pulses, bins = frame.shape
    for step in range(2 * bins):
        if count == wanted:
            break
        range_bin = around.first - 1 - (step >> 1) if step & 1 else around.end + (step >> 1)
        # A bin of zeros has been blanked, and says nothing of the interference.
        if range_bin < 0 or range_bin >= bins or frame[0, range_bin] == 0:
            continue
        if clear != (alarmed[range_bin] or region.first <= range_bin < region.end):
            for pulse in range(pulses):
                cells[pulse, count] = frame[pulse, range_bin]
            count += 1
    return count


@inner
def _lower_scatter(cells: np.ndarray, count: int) -> np.ndarray:
    """Return Zs Zs^H for the first so many columns. Only its lower triangle is set."""
    pulses = len(cells)
    scatter = np.empty((pulses, pulses), np.complex128)
    for i in range(pulses):
        for j in range(i + 1):
            total = 0j
            for k in range(count):
                total += times_conj(cells[i, k], cells[j, k])
            scatter[i, j] = total
    return scatter


@inner
def _stationary_covariance(cells: np.ndarray, count: int) -> np.ndarray:
    """Return the lower triangle of the covariance that has the cells' median Doppler spectrum, under a Hann taper.

    A long frame seldom has the training cells for a full estimate, and this has only 2 N values to find.
    """
    pulses, points = len(cells), 2 * len(cells)
    turns = np.empty(points, np.complex128)
    for k in range(points):
        turns[k] = complex(math.cos(2 * math.pi * k / points), math.sin(2 * math.pi * k / points))
    taper = np.empty(pulses)
    taper_energy = 0.0
    for pulse in range(pulses):
        taper[pulse] = math.sin(math.pi * (pulse + 1) / (pulses + 1)) ** 2
        taper_energy += taper[pulse] ** 2

    covariance = np.zeros((pulses, pulses), np.complex128)
    powers = np.empty(count)
    for point in range(points):
        for k in range(count):
            total = 0j
            for pulse in range(pulses):
                total += times_conj(scaled(cells[pulse, k], taper[pulse]), turns[point * pulse % points])
            powers[k] = power_of(total)
        density = median(powers) / (math.log(2) * taper_energy)  # an exponential's median is ln 2 of its mean
        for lag in range(pulses):
            covariance[lag, 0] += scaled(turns[point * lag % points], density / points)
    for i in range(1, pulses):
        for j in range(1, i + 1):
            covariance[i, j] = covariance[i - j, 0]
    return covariance


@inner_nonallocating
def _make_up_missing_cells(scatter: np.ndarray, missing_per_cell: float) -> None:
    """Add what the missing training cells would have, if the interference is stationary from pulse to pulse.

    Its covariance then depends on the lag alone, so each diagonal of the scatter can be averaged.
    """
    pulses = len(scatter)
    for lag in range(pulses):
        diagonal_sum = 0j
        for j in range(pulses - lag):
            diagonal_sum += scatter[j + lag, j]
        weight = missing_per_cell + _DIAGONAL_LOADING if lag == 0 else missing_per_cell
        for j in range(pulses - lag):
            scatter[j + lag, j] += scaled(diagonal_sum, weight / pulses)


@inner
def _inverse_cholesky(matrix: np.ndarray, gain: float) -> np.ndarray:
    """Return the lower triangle of gain * chol(matrix)^-1. That of the matrix is overwritten with its factor."""
    size = len(matrix)
    inverse = np.empty((size, size), np.complex128)
    for i in range(size):
        for j in range(i + 1):  # row i of the factor
            total = matrix[i, j]
            for k in range(j):
                total -= times_conj(matrix[i, k], matrix[j, k])
            if j < i:
                matrix[i, j] = scaled(total, 1 / matrix[j, j].real)
            else:
                matrix[i, i] = math.sqrt(max(total.real, _MIN_PIVOT))
        for j in range(i + 1):  # row i of its inverse, by forward substitution
            total = gain + 0j if j == i else 0j
            for k in range(j, i):
                total -= times(matrix[i, k], inverse[k, j])
            inverse[i, j] = scaled(total, 1 / matrix[i, i].real)
    return inverse
