"""Finds the echoes at a seed: fits Doppler tones there, and tells the echoes among them from sidelobes and clutter.

Bins count from the first whitened bin, and energies are in units of the interference. tones.py names the arrays.
"""

import math
from typing import NamedTuple

import numpy as np

from rsstream.model.targets import SAME_DOPPLER
from rsstream.plugin.compiled import inner, inner_nonallocating, plain_int
from rsstream.processing.measurement.arithmetic import index_of_largest, power_of
from rsstream.processing.measurement.background import Span, canceller_of
from rsstream.processing.measurement.extent import extent_along
from rsstream.processing.measurement.settings import MeasurementSettings
from rsstream.processing.measurement.tones import (
    FULL_REFINEMENT,
    NEARBY_CELLS,
    NO_TONE,
    basis_of,
    best_tone,
    empty_basis,
    energy_along,
    fit_tones,
    likeliest_doppler,
    set_direction,
)

ECHO_ROW = np.dtype(
    [
        ("first_bin", np.int64),
        ("last_bin", np.int64),  # included
        ("centroid", np.float64),
        ("doppler", np.float64),
        ("energy", np.float64),
        ("residue", np.float64),  # what the first two tones leave unexplained, in each dimension
    ]
)

_MIN_FIT_GAIN = 4.0  # energy: a fit that gains less than this over the detector's Doppler does not replace it
_MAX_NOISE_RESIDUE = 1.5  # for each bin and dimension: what the tones leave beyond this is clutter
_CLUTTER_MARGIN = 30.0  # how far a further tone must stand above that clutter
SPREAD_DOPPLER = 0.04  # cycles per pulse
_MIN_ENERGY = 1.0  # of an echo; a fit that finds less has found nothing
_MIN_OWN_SHARE = 0.25  # a tone that keeps less of its energy once the others are removed is their sidelobe


class _Fit(NamedTuple):
    """What the tones that were fitted at a seed are judged by."""

    seed_doppler: float  # of the tone that started from the detector's Doppler
    tones: int  # how many were fitted
    bins: int  # to how many bins; this is also the mean energy of interference along one direction
    tone_threshold: float


@inner
def echoes_at(
    whitener: np.ndarray,
    whitened: np.ndarray,
    seed_bin: int,
    detector_doppler: float,
    settings: MeasurementSettings,
    long_frame: bool | None,
    echoes: np.ndarray,
) -> int:
    """Write an ECHO_ROW for each echo at the window that starts at `seed_bin`, and return their number.

    The detector's Doppler may be NaN.
    """
    pulses = len(whitener)
    no_others = empty_basis(pulses)
    direction = np.empty(pulses, np.complex128)

    # Find the seed's tone in its window, and widen the window to all the bins that hold this tone.
    window = Span(seed_bin, seed_bin + settings.primary)
    centre, cells = _seed_search(detector_doppler, pulses)
    peak = best_tone(whitener, whitened[window.first : window.end], no_others, centre, cells, FULL_REFINEMENT)
    set_direction(whitener, peak.doppler, no_others, direction)
    extent = extent_along(direction, whitened, window, settings.primary)
    span = Span(min(window.first, extent.first_bin), max(window.end, extent.last_bin + 1))
    fitted_bins = whitened[span.first : span.end]

    # Refine it over those bins, and add further tones.
    peak = best_tone(whitener, fitted_bins, no_others, peak.doppler, 0.0, plain_int(1))
    tone_threshold = _noise_threshold(len(fitted_bins), settings.log_inverse_pfa)
    tones = fit_tones(whitener, fitted_bins, peak.doppler, tone_threshold)
    if len(tones) == 1 and not math.isnan(detector_doppler):
        gain = peak.energy - _energy_alone(whitener, fitted_bins, detector_doppler)
        if gain < _MIN_FIT_GAIN and abs(_wrapped(tones[0])) >= settings.notch:
            tones[0] = detector_doppler
    clutter = _clutter_left(fitted_bins, basis_of(whitener, tones, NO_TONE))
    tone_threshold += _CLUTTER_MARGIN * clutter
    fit = _Fit(tones[0], len(tones), len(fitted_bins), tone_threshold)
    residue = _clutter_left(fitted_bins, basis_of(whitener, tones[:2], NO_TONE))

    # Measure each distinct tone that is an echo, with the others removed.
    resolution = SAME_DOPPLER / pulses
    # A long frame resolves the spectrum of one body. If no few tones explain it, those that lie close are its parts.
    is_spread = long_frame is not None and clutter > 0
    if is_spread:
        resolution = SPREAD_DOPPLER
    all_tones = tones
    tones, energies_alone = _distinct_tones(whitener, fitted_bins, tones, resolution, settings.notch)
    count = 0
    for tone in range(len(tones)):
        set_direction(whitener, tones[tone], basis_of(whitener, tones, tone), direction)
        own_energy = energy_along(direction, fitted_bins)
        confirmed = _is_confirmed(fit, tones[tone], own_energy, energies_alone[tone], pulses)
        # Close tones take each other's energy, so the strongest of several is also judged alone.
        strongest_passes = tone == 0 and len(tones) > 1 and energies_alone[tone] > tone_threshold
        if confirmed or own_energy > tone_threshold or strongest_passes:
            extent = extent_along(direction, whitened, span, settings.primary)
            if extent.energy < _MIN_ENERGY:
                continue
            doppler = _wrapped(tones[tone])
            if long_frame is not None and is_spread:
                doppler = _mean_doppler(whitener, fitted_bins, all_tones, doppler, settings.notch)
            elif len(tones) < fit.tones and abs(doppler) >= settings.notch:
                doppler = _spread_echo_doppler(whitener, whitened, extent.centroid, tones[tone], settings)
            echo = echoes[count]
            echo["first_bin"] = extent.first_bin
            echo["last_bin"] = extent.last_bin
            echo["centroid"] = extent.centroid
            echo["energy"] = extent.energy
            echo["residue"] = residue
            echo["doppler"] = doppler
            count += 1
    return count


@inner
def _seed_search(detector_doppler: float, pulses: int) -> tuple[float, float]:
    """Return where to look for the seed's tone: a Doppler, and the Doppler cells to each side of it."""
    if math.isnan(detector_doppler):
        return 0.0, pulses / 2
    return detector_doppler, NEARBY_CELLS


@inner
def _noise_threshold(bins: int, log_inverse_pfa: float) -> float:
    """Return an energy that interference alone, summed over so many bins, exceeds with at most that Pfa.

    The sum has a gamma distribution, and this is Laurent and Massart's bound on its tail.
    """
    return bins + math.sqrt(2 * bins * log_inverse_pfa) + log_inverse_pfa


@inner
def _energy_alone(whitener: np.ndarray, whitened: np.ndarray, doppler: float) -> float:
    """Return a tone's energy with no other tone removed."""
    direction = np.empty(len(whitener), np.complex128)
    set_direction(whitener, doppler, empty_basis(len(whitener)), direction)
    return energy_along(direction, whitened)


@inner_nonallocating
def _clutter_left(whitened: np.ndarray, basis: np.ndarray) -> float:
    """Return the energy in each dimension outside the basis, beyond what the estimated interference explains."""
    bins, pulses = whitened.shape
    residue = 0.0
    for row in range(bins):
        for i in range(pulses):
            residue += power_of(whitened[row, i])
    for row in range(len(basis)):
        residue -= energy_along(basis[row], whitened)
    free_dimensions = max(pulses - len(basis), 1)
    return max(residue / free_dimensions - _MAX_NOISE_RESIDUE * bins, 0.0)


@inner
def _distinct_tones(
    whitener: np.ndarray, whitened: np.ndarray, tones: np.ndarray, resolution: float, notch: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the tones that do not merely widen a stronger one, strongest first, and the energy of each alone."""
    energies = np.empty(len(tones))
    for tone in range(len(tones)):
        energies[tone] = _energy_alone(whitener, whitened, tones[tone])
    kept = np.empty(len(tones))
    kept_energies = np.empty(len(tones))
    count = 0
    for _ in range(len(tones)):
        strongest = index_of_largest(energies, plain_int(0), len(tones))
        if _is_distinct(tones[strongest], kept[:count], resolution, notch):
            kept[count] = tones[strongest]
            kept_energies[count] = energies[strongest]
            count += 1
        energies[strongest] = -1.0  # so that it is not taken again
    return kept[:count], kept_energies[:count]


@inner_nonallocating
def _is_distinct(doppler: float, stronger_tones: np.ndarray, resolution: float, notch: float) -> bool:
    for stronger in stronger_tones:
        resolved = abs(_wrapped(doppler - stronger)) >= resolution
        # What lies in the notch is not reported, so it must not absorb a mover just outside.
        across_notch_edge = abs(_wrapped(stronger)) < notch <= abs(_wrapped(doppler))
        if not (resolved or across_notch_edge):
            return False
    return True


@inner
def _is_confirmed(fit: _Fit, doppler: float, own_energy: float, energy_alone: float, pulses: int) -> bool:
    """Whether this is the tone that the detector alarmed on, so that it need not pass the tone threshold too."""
    at_seed = abs(_wrapped(doppler - fit.seed_doppler)) < SAME_DOPPLER / pulses
    not_a_sidelobe = own_energy >= _MIN_OWN_SHARE * energy_alone
    # Where there are other tones, they may have caused the alarm: ask for half the threshold's margin over the mean.
    stands_out = fit.tones == 1 or own_energy > 0.5 * (fit.bins + fit.tone_threshold)
    return at_seed and not_a_sidelobe and stands_out


@inner
def _mean_doppler(
    whitener: np.ndarray, whitened: np.ndarray, tones: np.ndarray, strongest: float, notch: float
) -> float:
    """Return the mean, by energy, of the tones that are parts of one spread echo."""
    moment = total = 0.0
    for tone in tones:
        offset = _wrapped(tone - strongest)
        if abs(offset) < SPREAD_DOPPLER and (abs(_wrapped(tone)) < notch) == (abs(strongest) < notch):
            energy = _energy_alone(whitener, whitened, tone)
            moment += energy * offset
            total += energy
    return _wrapped(strongest + moment / total) if total > 0 else strongest


@inner
def _spread_echo_doppler(
    whitener: np.ndarray, whitened: np.ndarray, centroid: float, tone: float, settings: MeasurementSettings
) -> float:
    """Return the likeliest Doppler near a tone, in the L bins around the centroid, unless that lies in the notch."""
    first_bin = max(int(centroid + 1 - settings.primary / 2), 0)
    canceller = canceller_of(whitened[first_bin : first_bin + settings.primary], settings.training)
    likeliest = _wrapped(likeliest_doppler(whitener, canceller, tone))
    if abs(likeliest) >= settings.notch:
        return likeliest
    return _wrapped(tone)


@inner
def _wrapped(doppler: float) -> float:
    """Return the same Doppler in [-0.5, 0.5)."""
    if -0.5 <= doppler < 0.5:
        return doppler
    return (doppler + 0.5) % 1 - 0.5
