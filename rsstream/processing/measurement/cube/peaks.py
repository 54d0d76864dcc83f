"""Reduces a frame's seeds to one for each echo, and finds the Doppler of each."""

from dataclasses import dataclass

import numpy as np

from rsstream.config.plan import Plan
from rsstream.processing.cube.doppler_cells import DopplerCells, wrapped
from rsstream.processing.cube.scorer import CubeFrame
from rsstream.processing.measurement.cube import sidelobes
from rsstream.processing.measurement.cube.filters import Filters, make_filters, whiteners
from rsstream.processing.measurement.cube.seeds import Alarms, Seeds, find_seeds

_STRONGEST_CELLS = 3  # of a window's own, which may be the cause of its alarms in any other
_SEEDS_AT_ONCE = 512  # which bounds the memory that their training bins take
_TAPS_ARE_BETTER = 4.0  # times the energy under the Hann taper, from which a seed is measured with its taps
_CLEAR = 4.0  # times the noise, from which an echo's energy in a neighbouring cell gives its amplitude there


@dataclass(frozen=True, eq=False)
class Peaks:
    """Echoes that are best seen under one filter bank. The first axis of each array is the peak."""

    filters: Filters  # each in its echo's strongest cell and window
    doppler: np.ndarray
    cells_off: np.ndarray  # from the cell to that Doppler


def find_peaks(frame: CubeFrame, alarms: Alarms, plan: Plan, bounds: sidelobes.NoiseBounds) -> list[Peaks]:
    seeds = find_seeds(alarms, plan)
    strongest = _strongest_cells(frame.hann, seeds, alarms)
    groups = []
    for first in range(0, len(seeds), _SEEDS_AT_ONCE):
        some = np.arange(first, min(first + _SEEDS_AT_ONCE, len(seeds)))
        groups += _own_peaks(frame, seeds[some], strongest[some], bounds)
    return [_with_doppler(filters) for filters in _without_explained(groups) if len(filters)]


def _strongest_cells(cells: DopplerCells, seeds: Seeds, alarms: Alarms) -> np.ndarray:
    """Return (seeds, few): the cells of each seed's window with the highest peaks of power, and its best alarm."""
    windows, first_seed, of_seed = np.unique(seeds.window, return_index=True, return_inverse=True)
    by_bin = cells.power.T
    power = np.sum([by_bin[bins] for bins in seeds.primary[first_seed].T], axis=0)  # (windows, cells)
    is_peak = (power >= np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))
    count = min(_STRONGEST_CELLS, power.shape[1])
    highest = np.argpartition(power * is_peak, -count, axis=1)[:, -count:]
    return np.column_stack([highest, alarms.cells[alarms.strength.T[windows].argmax(axis=1)]])[of_seed]


def _own_peaks(frame: CubeFrame, seeds: Seeds, strongest: np.ndarray, bounds: sidelobes.NoiseBounds) -> list[Filters]:
    """Return the seeds that are peaks, each under the filter bank that shows it best.

    The Hann taper's low sidelobes show a weak echo beside a strong one. Taps show one that clutter hides from it.
    """
    tapered = make_filters(frame.hann, seeds)
    if frame.tested is frame.hann:
        return [_passing(tapered, strongest, bounds)]
    channels, bins = frame.hann.values.shape[1], seeds.primary.shape[1]
    is_clear = tapered.energy > bounds.significant(bins + channels - 1)
    groups = [_passing(tapered[is_clear], strongest[is_clear], bounds)]

    as_tested = make_filters(frame.tested, seeds)
    is_better = ~is_clear | (as_tested.energy > _TAPS_ARE_BETTER * tapered.energy)
    return [*groups, _passing(as_tested[is_better], strongest[is_better], bounds)]


def _passing(filters: Filters, strongest: np.ndarray, bounds: sidelobes.NoiseBounds) -> Filters:
    filters = filters[sidelobes.is_own_peak(filters, strongest, bounds)]
    return filters[sidelobes.stands_above_own_floor(filters, bounds)]


def _without_explained(groups: list[Filters]) -> list[Filters]:
    """Drop each peak that a stronger one, in bins that overlap its own, explains."""
    cell = np.concatenate([group.seeds.cell for group in groups])
    start = np.concatenate([group.seeds.primary[:, 0] for group in groups])
    echo = np.concatenate([group.echo for group in groups])
    rank = np.argsort(np.argsort(np.concatenate([group.energy for group in groups])))
    by_start = np.argsort(start)
    bins = groups[0].seeds.primary.shape[1]

    kept, first = [], 0
    for group in groups:
        own = np.arange(first, first + len(group))
        first += len(group)
        low, high = np.searchsorted(start[by_start], [start[own] - bins + 1, start[own] + bins])
        weaker = np.repeat(np.arange(len(group)), high - low)
        other = by_start[np.concatenate([np.zeros(0, int), *map(np.arange, low, high)])]
        is_stronger = rank[other] > rank[own[weaker]]
        weaker, other = weaker[is_stronger], other[is_stronger]
        explained = weaker[sidelobes.leaks_into(group[weaker], cell[other], echo[other])]
        kept.append(group[np.bincount(explained, minlength=len(group)) == 0])
    return kept


def _with_doppler(filters: Filters) -> Peaks:
    """Lay a parabola through the logarithm of the echo's power in its cell and the two beside it.

    Each cell has a filter of its own, since the clutter differs between them. Where that is so strong as to hide the
    amplitude, the SINR takes its place.
    """
    cells, seeds = filters.cells, filters.seeds
    channels, bins = filters.echo.shape[1], seeds.primary.shape[1]
    energy, gain = np.empty((2, 3, len(filters)))
    for k, offset in enumerate((-1, 0, 1)):
        whitener = whiteners(cells, seeds.cell + offset, seeds.training) if offset else filters.whitener
        signature = whitener[:, :, -channels:] @ filters.echo[:, :, None]
        outputs = signature.conj().swapaxes(1, 2) @ whitener @ cells.snapshots(seeds.cell + offset, seeds.primary)
        gain[k] = np.sum(abs(signature) ** 2, axis=(1, 2)) + 1e-300
        energy[k] = np.sum(abs(outputs) ** 2, axis=(1, 2)) / gain[k]
    is_clear = np.all(gain > _CLEAR * bins, axis=0)
    power = np.maximum(energy - bins, 0.1 * bins) / np.where(is_clear, gain, 1.0)
    before, here, after = np.log(power)
    curvature = np.maximum(2 * here - before - after, 1e-9)
    cells_off = np.clip(0.5 * (after - before) / curvature, -1, 1)
    doppler = wrapped(cells.bank.doppler[seeds.cell] + cells_off / cells.bank.cells)
    return Peaks(filters, doppler, cells_off)
