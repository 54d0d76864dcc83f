"""Follows an echo along range, for its ends, centroid and energy. Energies are in units of the interference."""

from typing import NamedTuple

import numpy as np

from rsstream.plugin.compiled import inner, inner_nonallocating, plain_int
from rsstream.processing.measurement.arithmetic import index_of_largest
from rsstream.processing.measurement.background import Span
from rsstream.processing.measurement.tones import energy_along

_MIN_BIN_ENERGY = 4.5  # interference alone exceeds this in one bin of 90
_CERTAIN_BIN_ENERGY = 14.0  # and this in about one bin of a million
_SIDELOBE_LEVEL = 0.01  # a bin 20 dB below an echo's strongest is taken for its range sidelobe
_MIN_WEIGHT = 1e-3  # keeps the weights of the centroid, and so the echo's energy, positive


class Extent(NamedTuple):
    first_bin: int
    last_bin: int  # included
    centroid: float
    energy: float  # with the interference's share taken off


@inner
def extent_along(direction: np.ndarray, whitened: np.ndarray, start: Span, max_step: int) -> Extent:
    """Follow an echo both ways from its strongest bin within `start`. The whitened bins are (bins, N)."""
    energy = np.empty(len(whitened))
    for row in range(len(whitened)):
        energy[row] = energy_along(direction, whitened[row : row + 1])

    first_bin = start.first
    last_bin = start.end - 1
    for _ in range(2):  # the first pass may come upon a stronger bin
        peak = index_of_largest(energy, first_bin, last_bin + 1)
        first_bin = _edge(energy, peak, plain_int(-1), max_step)
        last_bin = _edge(energy, peak, plain_int(1), max_step)

    total = 0.0
    moment = 0.0
    for row in range(first_bin, last_bin + 1):
        weight = max(energy[row] - 1, _MIN_WEIGHT)
        total += weight
        moment += weight * row
    return Extent(first_bin, last_bin, moment / total, total)


@inner_nonallocating
def _edge(energy: np.ndarray, peak: int, step: int, max_step: int) -> int:
    """Return the echo's outermost bin on one side of its peak: the near side for a step of -1, the far side for 1.

    The edge moves out to a bin if the bins that this adds exceed the bin threshold on average, or if that one bin is
    certainly an echo. It moves by at most `max_step` bins at a time.
    """
    bin_threshold = max(_MIN_BIN_ENERGY, _SIDELOBE_LEVEL * energy[peak])
    certain = max(bin_threshold, _CERTAIN_BIN_ENERGY)
    edge = peak
    excess = 0.0  # over the threshold, summed from the edge outwards
    row = peak + step
    while 0 <= row < len(energy) and abs(row - edge) <= max_step:
        excess += energy[row] - bin_threshold
        if excess > 0 or energy[row] > certain:
            edge = row
            excess = 0.0
        row += step
    return edge
