"""The adaptive filter of each seed: it cancels the training bins' interference, and passes the seed's echo."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rsstream.processing.cube.doppler_cells import DopplerCells
from rsstream.processing.measurement.cube.matrices import adjoint, inverse_cholesky
from rsstream.processing.measurement.cube.seeds import Seeds

_ROUNDING = 1e-13  # of the mean power, added to the diagonal so that a factor always exists
_POWER_ITERATIONS = 3


@dataclass(frozen=True, eq=False)
class Filters:
    """The first axis of each array is the seed. Energies are in units of the interference in one bin."""

    cells: DopplerCells
    seeds: Seeds
    whitener: np.ndarray  # (seeds, channels, rows): cancels a snapshot's auxiliary rows, and whitens the others
    weights: np.ndarray  # (seeds, rows): the whitener, then a beam on the echo; the output is weights . snapshot
    energy: np.ndarray  # of that output, over the primary bins
    beam: np.ndarray  # (seeds, channels): the echo after the whitener, as a unit vector

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        arrays = {name: getattr(self, name)[chosen] for name in ("seeds", "whitener", "weights", "energy", "beam")}
        return replace(self, **arrays)

    @property
    def own_rows(self) -> np.ndarray:
        """(seeds, channels, channels): the part of the whitener that takes the cell's own channels."""
        return self.whitener[:, :, -self.whitener.shape[1] :]

    @cached_property
    def echo(self) -> np.ndarray:
        """(seeds, channels): the echo's amplitude in each channel, root-sum-squared over the primary bins."""
        return np.linalg.solve(self.own_rows, self.beam[:, :, None])[:, :, 0] * np.sqrt(self.energy)[:, None]

    def energy_at(self, offsets: np.ndarray, bins: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return (chosen, offsets): each filter's output so many cells from its seed, summed over (seeds, bins)."""
        return self.cells.output_energy(self.weights[chosen], self.seeds.cell[chosen, None] + offsets, bins[chosen])


def make_filters(cells: DopplerCells, seeds: Seeds) -> Filters:
    """The beam is matched to the seed's own samples, so it needs no knowledge of the array."""
    whitener = whiteners(cells, seeds.cell, seeds.training)
    whitened = whitener @ cells.snapshots(seeds.cell, seeds.primary)
    beam = _principal_vector(whitened)
    weights = (beam.conj()[:, None, :] @ whitener)[:, 0]
    energy = np.sum(abs(beam.conj()[:, None, :] @ whitened) ** 2, axis=(1, 2))
    return Filters(cells, seeds, whitener, weights, energy, beam)


def whiteners(cells: DopplerCells, cell: np.ndarray, training: np.ndarray) -> np.ndarray:
    """Return (seeds, channels, rows): the last rows of the inverse Cholesky factor of the training bins' covariance."""
    snapshots = cells.snapshots(cell, training)
    rows, count = snapshots.shape[1:]
    covariance = snapshots @ adjoint(snapshots) * (1 / count)
    diagonal = np.arange(rows)
    mean_power = covariance[:, diagonal, diagonal].real.mean(axis=1, keepdims=True)
    missing_bins = max(2 * rows - count, 0)  # white noise stands in for them
    covariance[:, diagonal, diagonal] += np.maximum(mean_power * (_ROUNDING + missing_bins / count), 1e-300)
    # Interference comes through a filter that was made from other bins more strongly than those bins show.
    effective_count = count + missing_bins
    gain = (effective_count - rows + 1) / effective_count
    return gain * inverse_cholesky(covariance)[:, -cells.values.shape[1] :]


def _principal_vector(whitened: np.ndarray) -> np.ndarray:
    """Return the unit vectors, (seeds, channels), along which (seeds, channels, bins) have the most energy."""
    gram = adjoint(whitened) @ whitened
    power = np.diagonal(gram, axis1=1, axis2=2).real
    gram *= 1 / np.maximum(power.max(axis=1), 1e-300)[:, None, None]  # so that its powers cannot overflow
    mixture = gram[np.arange(len(gram)), :, power.argmax(axis=1), None]  # of the bins, starting from the strongest
    for _ in range(_POWER_ITERATIONS - 1):
        mixture = gram @ mixture
    vector = (whitened @ mixture)[:, :, 0]
    lengths = np.linalg.norm(vector, axis=1, keepdims=True)
    return np.where(lengths > 0, vector / np.maximum(lengths, 1e-300), 1 / np.sqrt(vector.shape[1]))
