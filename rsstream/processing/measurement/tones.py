"""Fits a few Doppler tones to whitened bins.

A tone at Doppler f has the steering vector p(f), with elements exp(2 pi j f n). Its direction u is the unit vector
along the part of G p(f) that the other tones leave free, and its energy is the sum of |u^H y|^2 over the whitened bins.
That removes a strong tone whole, sidelobes and all, before a weaker one is looked for.

Throughout, `whitener` is G, (N, N); `whitened` is (bins, N); `tones` holds Dopplers in cycles per pulse; and `basis`
has orthonormal rows that span the other tones. A Doppler cell is 1 / N.
"""

import math
from typing import NamedTuple

import numpy as np

from rsstream.plugin.compiled import inner, inner_nonallocating, plain_int
from rsstream.processing.measurement.arithmetic import power_of, scaled, times, times_conj

MAX_TONES = 4
NO_TONE = plain_int(-1)
NEARBY_CELLS = 0.34  # a search this wide tries one grid point on each side
FULL_REFINEMENT = plain_int(2)  # parabolas fitted after a search of the grid

_GRID_POINTS_PER_CELL = 3
_MAX_SHIFT = 1.5  # steps: a parabola is not trusted far beyond its three points
_CONVERGED_STEP = 0.2  # the step shrinks by this further factor once a vertex lies between the outer points
_SPARE_DIMENSIONS = 2  # of the N, left free to show the interference
_MIN_FREE_SHARE = 0.02  # a steering vector with less of its power outside the other tones' span is no new direction
_REFIT_ROUNDS = 4
_LIKELIHOOD_POINTS = 17  # across one Doppler cell
_MIN_CURVATURE = 1e-300  # keeps a flat likelihood from dividing by zero


class Peak(NamedTuple):
    doppler: float
    energy: float


@inner_nonallocating
def set_direction(whitener: np.ndarray, doppler: float, basis: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to the unit vector along G p(f) less its parts along the basis, or to zero if too little is left."""
    pulses = len(out)
    rotation = complex(math.cos(2 * math.pi * doppler), math.sin(2 * math.pi * doppler))
    phasor = 1 + 0j
    for i in range(pulses):  # p(f)
        out[i] = phasor
        phasor = times(phasor, rotation)

    whole_power = 0.0
    for i in range(pulses - 1, -1, -1):  # G p(f), from the last element so that it can be done in place
        total = 0j
        for k in range(i + 1):
            total += times(whitener[i, k], out[k])
        out[i] = total
        whole_power += power_of(total)

    free_power = _take_off(basis, out, whole_power)
    scale = 1 / math.sqrt(free_power) if free_power > _MIN_FREE_SHARE * whole_power else 0.0
    for i in range(pulses):
        out[i] = scaled(out[i], scale)


@inner_nonallocating
def _take_off(basis: np.ndarray, vector: np.ndarray, power: float) -> float:
    """Subtract a vector's parts along the basis (Gram-Schmidt), and return what is left of its `power`."""
    for row in range(len(basis)):
        along = 0j
        for i in range(len(vector)):
            along += times_conj(vector[i], basis[row, i])
        power -= power_of(along)
        for i in range(len(vector)):
            vector[i] -= times(along, basis[row, i])
    return power


@inner_nonallocating
def energy_along(direction: np.ndarray, whitened: np.ndarray) -> float:
    """Sum |u^H y|^2 over the whitened bins."""
    energy = 0.0
    for row in range(len(whitened)):
        along = 0j
        for i in range(len(direction)):
            along += times_conj(whitened[row, i], direction[i])
        energy += power_of(along)
    return energy


@inner
def empty_basis(pulses: int) -> np.ndarray:
    """Return the basis for a tone that is taken alone."""
    return np.empty((0, pulses), np.complex128)


@inner
def basis_of(whitener: np.ndarray, tones: np.ndarray, without: int) -> np.ndarray:
    """Return orthonormal rows that span the tones, but for the one at index `without`, which may be NO_TONE."""
    basis = np.empty((len(tones), len(whitener)), np.complex128)
    rows = 0
    for tone in range(len(tones)):
        if tone != without:
            set_direction(whitener, tones[tone], basis[:rows], basis[rows])
            rows += 1
    return basis[:rows]


@inner
def best_tone(
    whitener: np.ndarray, whitened: np.ndarray, basis: np.ndarray, centre: float, cells: float, refinements: int
) -> Peak:
    """Search a grid so many Doppler cells to each side of the centre, and refine its best point by parabolas."""
    pulses = len(whitener)
    direction = np.empty(pulses, np.complex128)
    step = 1 / (_GRID_POINTS_PER_CELL * pulses)
    points_each_side = int(_GRID_POINTS_PER_CELL * cells)
    best = Peak(centre, -1.0)
    for point in range(-points_each_side, points_each_side + 1):
        doppler = centre + point * step
        set_direction(whitener, doppler, basis, direction)
        energy = energy_along(direction, whitened)
        if energy > best.energy:
            best = Peak(doppler, energy)

    for _ in range(refinements):
        step *= 0.5
        set_direction(whitener, best.doppler - step, basis, direction)
        below = energy_along(direction, whitened)
        set_direction(whitener, best.doppler + step, basis, direction)
        above = energy_along(direction, whitened)
        shift = _shift_to_vertex(below, best.energy, above)
        doppler = best.doppler + shift * step
        set_direction(whitener, doppler, basis, direction)
        energy = energy_along(direction, whitened)
        if energy > best.energy:
            best = Peak(doppler, energy)
            if abs(shift) < 1:
                step *= _CONVERGED_STEP
    return best


@inner
def _shift_to_vertex(below: float, middle: float, above: float) -> float:
    """Return the steps from the middle of three energies to their parabola's peak; one step uphill if it has none."""
    curvature = 2 * middle - below - above
    if curvature > 0:
        return min(max(0.5 * (above - below) / curvature, -_MAX_SHIFT), _MAX_SHIFT)
    return math.copysign(1, above - below)


@inner
def fit_tones(whitener: np.ndarray, whitened: np.ndarray, first_tone: float, tone_threshold: float) -> np.ndarray:
    """Return the first tone, and as many further ones as each bring more energy than the threshold."""
    pulses = len(whitener)
    max_tones = min(MAX_TONES, max(pulses - _SPARE_DIMENSIONS, 2), pulses - 1)
    tones = np.empty(MAX_TONES)
    tones[0] = first_tone
    count = 1
    while count < max_tones:
        basis = basis_of(whitener, tones[:count], NO_TONE)
        if not _may_hold_further_tone(whitened, basis, tone_threshold):
            break
        further = best_tone(whitener, whitened, basis, tones[0] + 0.5, pulses / 2, plain_int(0))
        if not further.energy > tone_threshold:
            break
        tones[count] = further.doppler
        count += 1
        for _ in range(_REFIT_ROUNDS):  # each tone pulls the others' estimates aside, so refit them in turn
            for tone in range(count - 1, -1, -1):
                basis = basis_of(whitener, tones[:count], tone)
                tones[tone] = best_tone(whitener, whitened, basis, tones[tone], NEARBY_CELLS, FULL_REFINEMENT).doppler
    return tones[:count]


@inner
def _may_hold_further_tone(whitened: np.ndarray, basis: np.ndarray, tone_threshold: float) -> bool:
    """A quick test that mostly spares a lone echo the search of every Doppler.

    Let the rows of R be the bins less their parts along the basis. No direction outside the basis has more energy than
    the largest eigenvalue of R R^H, and that is at most its Frobenius norm.
    """
    bins, pulses = whitened.shape
    left = np.empty((bins, pulses), np.complex128)
    squared_norm = 0.0
    for row in range(bins):
        for i in range(pulses):
            left[row, i] = whitened[row, i]
        _take_off(basis, left[row], 0.0)
        for other in range(row + 1):
            product = 0j
            for i in range(pulses):
                product += times_conj(left[row, i], left[other, i])
            squared_norm += power_of(product) * (1 if other == row else 2)
        if squared_norm > tone_threshold * tone_threshold:
            return True
    return False


@inner
def likeliest_doppler(whitener: np.ndarray, canceller: np.ndarray, doppler: float) -> float:
    """Return the nearest peak of the likelihood ratio, within half a cell; the given Doppler if there is none.

    Several tones that share one echo, spread in Doppler, each lie to a side of it. This peak lies at its middle.
    """
    pulses = len(whitener)
    direction = np.empty(pulses, np.complex128)
    no_others = empty_basis(pulses)
    step = 1 / (pulses * (_LIKELIHOOD_POINTS - 1))
    middle = _LIKELIHOOD_POINTS // 2
    last = _LIKELIHOOD_POINTS - 1
    residue = np.empty(_LIKELIHOOD_POINTS)  # the inverse of the likelihood ratio
    for point in range(_LIKELIHOOD_POINTS):
        set_direction(whitener, doppler + (point - middle) * step, no_others, direction)
        residue[point] = _power_after(canceller, direction)

    point = middle
    while 0 < point < last and min(residue[point - 1], residue[point + 1]) < residue[point]:
        point += 1 if residue[point + 1] < residue[point - 1] else -1
    if not 0 < point < last:
        return doppler
    below, above = residue[point - 1], residue[point + 1]
    curvature = max(below + above - 2 * residue[point], _MIN_CURVATURE)
    return doppler + (point - middle + 0.5 * (below - above) / curvature) * step


@inner_nonallocating
def _power_after(canceller: np.ndarray, direction: np.ndarray) -> float:
    """Return |C u|^2, for a lower triangular C."""
    power = 0.0
    for i in range(len(direction)):
        total = 0j
        for k in range(i + 1):
            total += times(canceller[i, k], direction[k])
        power += power_of(total)
    return power
