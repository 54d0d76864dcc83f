"""The FFT over a cube's pulses, padded with zeros to twice their number.

A cube's pulses lie far apart in memory, which a library's FFT does not suit. Where their number is a power of two, a
kernel transforms many neighbouring bins side by side instead, and sums the channels' power while they are in cache.
"""

import functools

import numpy as np
import scipy.fft

from rsstream.model.windows import read_only
from rsstream.plugin.compiled import compiled, inner

_BINS = 256  # that are transformed side by side
_ROW = 2 * _BINS + 8  # of the work space: real parts, imaginary parts, and a gap so that rows do not share cache sets


def doppler_fft(frame: np.ndarray, weights: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weigh the P pulses of (P, channels, bins), transform them, and multiply by `factors`, (2 P, channels).

    Return the cells, (2 P, channels, bins), and their power summed over the channels.
    """
    pulses, channels, bins = frame.shape
    if pulses & (pulses - 1):
        return _by_library(frame, weights, factors)
    twiddles, half_step, order = _tables(pulses)
    by_parity = np.array([weights, weights * half_step], complex)
    cells, power = np.empty((2 * pulses, channels, bins), complex), np.zeros((2 * pulses, bins))
    samples = read_only(np.ascontiguousarray(frame, complex))
    _transform(samples, by_parity, twiddles, order, factors, np.empty((pulses, _ROW)), cells, power)
    return cells, power


def _by_library(frame: np.ndarray, weights: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pulses, channels, bins = frame.shape
    cells, by_part = np.empty((2 * pulses, channels, bins), complex), np.zeros((2 * pulses, 2 * bins))
    padded = np.empty((2 * pulses, bins | 1), complex)[:, :bins]  # rows of an odd length do not share cache sets
    for channel in range(channels):
        np.multiply(frame[:, channel], weights[:, None], out=padded[:pulses])
        padded[pulses:] = 0
        spectrum = scipy.fft.fft(padded, axis=0, overwrite_x=True)
        np.multiply(spectrum, factors[:, channel, None], out=cells[:, channel])
        parts = spectrum.view(float)
        by_part += np.square(parts, out=parts)
    return cells, by_part[:, ::2] + by_part[:, 1::2]


@functools.cache
def _tables(pulses: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the twiddle factors, the tone that shifts a spectrum by half a step, and the bit-reversed order."""
    order = np.zeros(1, np.int64)
    while len(order) < pulses:
        order = np.concatenate([2 * order, 2 * order + 1])
    turns = np.arange(pulses) / pulses
    return np.exp(-2j * np.pi * turns), np.exp(-1j * np.pi * turns), order


@compiled
def _transform(
    frame: np.ndarray,
    by_parity: np.ndarray,
    twiddles: np.ndarray,
    order: np.ndarray,
    factors: np.ndarray,
    work: np.ndarray,
    cells: np.ndarray,
    power: np.ndarray,
) -> None:
    """The even cells are one FFT of P points and the odd cells another, each with its own weights."""
    pulses, channels, bins = frame.shape
    for first in range(0, bins, _BINS):
        count = min(_BINS, bins - first)
        for channel in range(channels):
            for parity in range(2):
                for row in range(pulses):
                    samples, weight = frame[row, channel, first:], by_parity[parity, row]
                    for k in range(count):
                        _put(work, row, k, samples[k] * weight)
                _butterflies(work, count, twiddles)
                for row in range(pulses):
                    cell = 2 * order[row] + parity
                    values, sums, factor = cells[cell, channel, first:], power[cell, first:], factors[cell, channel]
                    for k in range(count):
                        value = _get(work, row, k)
                        values[k] = value * factor
                        sums[k] += value.real * value.real + value.imag * value.imag


@inner
def _butterflies(work: np.ndarray, count: int, twiddles: np.ndarray) -> None:
    """Transform the first columns in place, by decimation in frequency with radix 4. The rows end up bit-reversed."""
    size = rows = len(work)
    while size >= 4:
        quarter, step = size // 4, rows // size
        for start in range(0, rows, size):
            for j in range(quarter):
                once, twice, thrice = twiddles[j * step], twiddles[2 * j * step], twiddles[3 * j * step]
                row_a = start + j
                row_b, row_c, row_d = row_a + quarter, row_a + 2 * quarter, row_a + 3 * quarter
                for k in range(count):
                    a, b, c, d = _get(work, row_a, k), _get(work, row_b, k), _get(work, row_c, k), _get(work, row_d, k)
                    turned = complex(b.imag - d.imag, d.real - b.real)  # -j (b - d)
                    _put(work, row_a, k, (a + c) + (b + d))
                    _put(work, row_b, k, ((a + c) - (b + d)) * twice)
                    _put(work, row_c, k, ((a - c) + turned) * once)
                    _put(work, row_d, k, ((a - c) - turned) * thrice)
        size = quarter
    if size == 2:
        for row in range(0, rows, 2):
            for k in range(count):
                a, b = _get(work, row, k), _get(work, row + 1, k)
                _put(work, row, k, a + b)
                _put(work, row + 1, k, a - b)


@inner
def _get(work: np.ndarray, row: int, k: int) -> complex:
    return complex(work[row, k], work[row, _BINS + k])


@inner
def _put(work: np.ndarray, row: int, k: int, value: complex) -> None:
    work[row, k] = value.real
    work[row, _BINS + k] = value.imag
