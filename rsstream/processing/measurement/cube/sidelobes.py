"""Tells the seeds that are echoes from those that only a stronger echo's sidelobes have caused.

An adaptive test is blind to scale: where an echo and the interference leak into a cell alike, the sidelobe is as
significant as the echo. So these tests look at power. The stronger echo need not have alarmed itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rsstream.processing.cube.doppler_cells import OVERSAMPLING, cells_apart
from rsstream.processing.measurement.cube.filters import Filters

MAIN_LOBE = 3  # cells on each side, within which two peaks are one echo
_NEAR = 16  # cells on each side that are searched for a stronger echo; beyond, only the strongest cells are
_MARGIN = 10.0  # by which a seed's energy must exceed the most that a stronger echo can leak into it
_FLOOR_CELLS = 12  # in which a seed's bins are compared with its training bins
_RAISED_FLOOR = 3.0  # the ratio of the two from which the seed's bins are noisier than the others
_CHANCE = 1e-4  # that ordinary interference in a cell is taken for an echo


@dataclass(frozen=True)
class NoiseBounds:
    """Energies that interference alone seldom reaches, in units of its mean power in one bin."""

    correlation_bins: float
    log_inverse_pfa: float  # for one Doppler cell

    def significant(self, dimensions: float) -> float:
        """Return the energy that so many dimensions exceed with the chance of a false alarm."""
        return self._quantile(dimensions, np.exp(-self.log_inverse_pfa))

    def ordinary(self, bins: int) -> float:
        return self._quantile(bins, _CHANCE)

    def _quantile(self, dimensions: float, chance: float) -> float:
        together = min(self.correlation_bins, dimensions)
        return float(together * special.gammainccinv(dimensions / together, chance))


def is_own_peak(filters: Filters, strongest_cells: np.ndarray, bounds: NoiseBounds) -> np.ndarray:
    """Return which seeds no other cell of their own bins explains.

    Each seed's filter is moved along Doppler. A cell explains the seed if it holds more than the training bins do
    there, and that excess would leak enough. `strongest_cells`, (seeds, few), are searched wherever they lie.
    """
    is_peak = np.ones(len(filters), bool)
    near = np.arange(1, min(_NEAR, filters.cells.bank.cells // 2) + 1)
    first = np.hstack([strongest_cells - filters.seeds.cell[:, None], np.tile([1, -1], (len(filters), 1))])
    # Most seeds fail on the first few cells, so the others are looked at only for those that are left.
    for offsets in (first, np.hstack([near[1:], -near[1:]])):
        left = np.flatnonzero(is_peak)
        if len(left) and offsets.size:
            own_offsets = np.broadcast_to(offsets, (len(filters), offsets.shape[-1]))[left]
            is_peak[left] = ~_is_explained(filters[left], own_offsets, bounds)
    return is_peak


def stands_above_own_floor(filters: Filters, bounds: NoiseBounds) -> np.ndarray:
    """Return which seeds stand out in Doppler too. Phase noise raises every cell of a strong echo's bins and beam."""
    seeds, cells = filters.seeds, filters.cells.bank.cells
    offsets = np.unique(np.linspace(0, cells, _FLOOR_CELLS + 2)[1:-1].round().astype(int))
    offsets = offsets[cells_apart(offsets, cells) > 2 * OVERSAMPLING]
    if not len(offsets) or not len(filters):
        return np.ones(len(filters), bool)
    own, usual = (filters.energy_at(offsets, bins) / bins.shape[1] for bins in (seeds.primary, seeds.training[:, ::4]))
    floor = np.median(own / np.maximum(usual, 1e-300), axis=1)
    return (floor < _RAISED_FLOOR) | (filters.energy > floor * bounds.significant(seeds.primary.shape[1]))


def leaks_into(weaker: Filters, cell: np.ndarray, echo: np.ndarray) -> np.ndarray:
    """Return whether each seed is explained by an echo (seeds, channels) that was found in the given cell."""
    bank = weaker.cells.bank
    by_tap = weaker.weights.reshape(len(weaker), len(bank.offsets), echo.shape[1])
    tap_gains = abs(by_tap @ echo[:, :, None])[:, :, 0]
    return _leaked_energy(weaker, tap_gains, (cell - weaker.seeds.cell)[:, None], _MARGIN)[:, 0] > weaker.energy


def _is_explained(filters: Filters, offsets: np.ndarray, bounds: NoiseBounds) -> np.ndarray:
    seeds, bank = filters.seeds, filters.cells.bank
    energy = filters.energy_at(offsets, seeds.primary)

    tap_norms = np.linalg.norm(filters.weights.reshape(len(filters), len(bank.offsets), -1), axis=2)
    # Within the main lobe there is no margin: the seed need only be the highest.
    leakage = _leaked_energy(filters, tap_norms / tap_norms[:, -1:], offsets, 1.0)
    is_main_lobe = cells_apart(offsets, bank.cells) <= MAIN_LOBE
    leakage = np.where(is_main_lobe, 1.0, np.minimum(leakage, 1.0))
    needed = filters.energy[:, None] / np.maximum(leakage, 1e-300)
    is_suspect = (energy > needed) & (energy > filters.energy[:, None])

    # Training bins are many, so they are read only for each seed's likeliest cause, until one is confirmed.
    explained = np.zeros(len(filters), bool)
    ordinary = bounds.ordinary(seeds.primary.shape[1])
    while len(open_seeds := np.flatnonzero(is_suspect.any(axis=1) & ~explained)):
        likeliest = np.where(is_suspect, energy / needed, 0)[open_seeds].argmax(axis=1)
        in_training = filters.energy_at(offsets[open_seeds, likeliest, None], seeds.training, open_seeds)[:, 0]
        usual = in_training / seeds.training.shape[1]
        excess = energy[open_seeds, likeliest] - ordinary * usual
        explained[open_seeds] = excess > needed[open_seeds, likeliest]
        is_suspect[open_seeds, likeliest] = False
    return explained


def _leaked_energy(filters: Filters, tap_gains: np.ndarray, offsets: np.ndarray, main_lobe: float) -> np.ndarray:
    """Return (seeds, offsets): the most energy, with its margin, that an echo so many cells away gives each filter.

    `tap_gains`, (seeds, taps), are the amplitudes that it would give if it lay in that tap's own cell.
    """
    bank = filters.cells.bank
    through_taps = bank.leakage(offsets[:, :, None] - bank.offsets)
    sidelobe = _MARGIN * np.sum(tap_gains[:, None, :] * through_taps, axis=2) ** 2
    return np.where(cells_apart(offsets, bank.cells) <= MAIN_LOBE, main_lobe * tap_gains[:, -1:] ** 2, sidelobe)
