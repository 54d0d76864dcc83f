"""Fits the direction of an echo, or of two that share their bins and their Doppler cell, by maximum likelihood.

Two such echoes are coherent, and the best single direction may then lie where there is nothing.

No array is exactly as described. Its errors act like white noise that grows with the echo, and the fit allows for
that. Otherwise, beside clutter, whitening would cancel much of a strong echo, and the errors would be fitted.

One direction is fitted to many peaks at once, so most arrays here may have a first axis for the peak.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsstream.processing.cube.array_model import ArrayModel
from rsstream.processing.measurement.cube.matrices import adjoint, inverse_cholesky

_POINTS_PER_BEAM = 4  # of the first search
_ZOOM_POINTS = 9  # along each axis of a finer search, which spans one step on each side
_ZOOMS = 3
_PAIR_STARTS = 48  # the best single directions, each of which is tried with every partner
_PAIR_ROUNDS = 3
_MIN_SEPARATION = 0.15  # the share of a partner's signature that must differ from the first direction's
_ELEMENT_ERROR = 0.03  # the variance of an element's gain, as in a board with no calibration: 10 degrees, or 1.5 dB
_LOADING_ROUNDS = 2  # the errors' power follows from the echo's, and that from the fit
_MIN_POWER_RATIO = 0.075  # of two echoes; such errors can gather into a false one that is nearly this strong
_PAIR_EXPLAINS = 0.7  # of what one direction left unexplained
_GRID_ENTRIES = 1 << 16  # of the signatures of all the peaks that are fitted at once


class _Fit(NamedTuple):
    directions: np.ndarray  # (echoes, 2): u and v
    signatures: np.ndarray  # (channels, echoes), whitened
    energy: np.ndarray  # that they explain


class AngleSearch:
    def __init__(self, array: ArrayModel) -> None:
        self._array = array
        self._step = np.where(np.isfinite(array.beamwidths), array.beamwidths / _POINTS_PER_BEAM, 0.0)

    def fit(self, whitener: np.ndarray, whitened: np.ndarray, doppler: np.ndarray, bound: float) -> list[np.ndarray]:
        """Fit (peaks, channels, bins) of whitened samples, of which noise alone leaves less than `bound` unexplained.

        Return each peak's directions, (echoes, 2).
        """
        step = max(_GRID_ENTRIES // self._grid_phases.size, 1)
        parts = (slice(first, first + step) for first in range(0, len(doppler), step))
        return [one for part in parts for one in self._fit_some(whitener[part], whitened[part], doppler[part], bound)]

    def _fit_some(
        self, whitener: np.ndarray, whitened: np.ndarray, doppler: np.ndarray, bound: float
    ) -> list[np.ndarray]:
        response = self._array.response(doppler)
        directions = self._best_on_grid(whitener @ response, whitened)[:, None]
        loading = np.empty(whitener.shape, complex)
        left = np.arange(len(doppler))  # the peaks that one direction does not explain yet
        for _ in range(_LOADING_ROUNDS):
            echo = response[left] @ self._array.phases(directions[left])
            loading[left] = _loading(whitener[left], echo, whitened[left])
            loaded = loading[left] @ whitened[left]
            single = self._fit_one(loading[left] @ whitener[left] @ response[left], loaded)
            directions[left] = single.directions
            left = left[single.energy < (1 - _ELEMENT_ERROR) * _energy(loaded)]
            if not len(left):
                return list(directions)

        fitted = list(directions)
        signatures = whitener[left] @ response[left] @ self._array.phases(directions[left])
        unexplained = _energy(whitened[left]) - _energies(signatures, whitened[left])[:, 0]
        channels, bins = whitened.shape[1:]
        for k in left[unexplained > bound].tolist():
            noise = bins * _energy(loading[k]) * (1 - 1 / channels)  # that one direction leaves
            loaded_whitener, loaded = loading[k] @ whitener[k], loading[k] @ whitened[k]
            single = self._as_fit(loaded_whitener @ response[k], loaded, directions[k])
            fitted[k] = self._explain_the_rest(single, loaded_whitener, loaded, doppler[k], noise).directions
        return fitted

    def _explain_the_rest(
        self, single: _Fit, whitener: np.ndarray, whitened: np.ndarray, doppler: float, noise: np.ndarray
    ) -> _Fit:
        """For one peak, return a better fit than one direction at this Doppler, if there is one."""
        total = _energy(whitened)
        pair = self._fit_two(whitener @ self._array.response(doppler), whitened) if self._array.channels > 2 else single
        # An echo whose Doppler has wrapped gives its late turns another phase, and so looks like two.
        for wraps in range(1, self._array.turns):
            aliased = self._fit_one(whitener @ self._array.response(doppler + wraps), whitened)
            if total - aliased.energy < np.maximum(2 * noise, total - pair.energy):
                return aliased if aliased.energy > single.energy else single
        explains_enough = pair.energy - single.energy > _PAIR_EXPLAINS * (total - single.energy - noise)
        powers = np.sum(abs(np.linalg.lstsq(pair.signatures, whitened, rcond=None)[0]) ** 2, axis=1)
        return pair if explains_enough and powers.min() > _MIN_POWER_RATIO * powers.max() else single

    @cached_property
    def _grid(self) -> np.ndarray:
        """Directions, (n, 2), that cover all real ones."""
        axes = [np.linspace(-1, 1, 2 * math.ceil(1 / step) + 1) if step else np.zeros(1) for step in self._step]
        grid = _all_pairs(*axes)
        return grid[np.hypot(*grid.T) <= 1]

    @cached_property
    def _grid_phases(self) -> np.ndarray:
        return self._array.phases(self._grid)

    @cached_property
    def _zooms(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The offsets in direction that each finer search tries, and the phases that they add to the elements."""
        widest = _all_pairs(*(np.linspace(-step, step, _ZOOM_POINTS) if step else np.zeros(1) for step in self._step))
        zooms = (widest * (2 / (_ZOOM_POINTS - 1)) ** k for k in range(_ZOOMS))
        return [(offsets, self._array.phases(offsets)) for offsets in zooms]

    def _best_on_grid(self, response: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        return self._grid[_energies(response @ self._grid_phases, whitened).argmax(axis=-1)]

    def _fit_one(self, response: np.ndarray, whitened: np.ndarray) -> _Fit:
        direction = self._innermost(self._refine(response, whitened, self._best_on_grid(response, whitened)))
        return self._as_fit(response, whitened, direction[..., None, :])

    def _fit_two(self, response: np.ndarray, whitened: np.ndarray) -> _Fit:
        """For one peak, search pairs on the grid. Then refine each in turn, with the other projected out."""
        signatures = _unit(response @ self._grid_phases)
        outputs = signatures.conj().T @ whitened  # (directions, bins)
        alone = np.sum(abs(outputs) ** 2, axis=1)
        starts = np.argsort(alone)[-_PAIR_STARTS:]
        overlap = signatures[:, starts].T @ signatures.conj()  # (starts, partners)
        separation = 1 - abs(overlap) ** 2
        added = np.sum(abs(outputs[None] - overlap[:, :, None] * outputs[starts, None]) ** 2, axis=2)
        together = alone[starts, None] + np.where(separation > _MIN_SEPARATION, added / (separation + 1e-12), 0)
        start, partner = np.unravel_index(together.argmax(), together.shape)

        directions = self._grid[[starts[start], partner]]
        for _ in range(_PAIR_ROUNDS):
            for own, other in ((0, 1), (1, 0)):
                unwanted = _unit(response @ self._array.phases(directions[other, None]))
                without_other = response - unwanted @ (unwanted.conj().T @ response)
                directions[own] = self._refine(without_other, whitened, directions[own])
        return self._as_fit(response, whitened, self._innermost(directions))

    def _refine(self, response: np.ndarray, whitened: np.ndarray, direction: np.ndarray) -> np.ndarray:
        for offsets, added_phases in self._zooms:
            tried = self._array.phases(direction[..., None, :]) * added_phases
            direction = direction + offsets[_energies(response @ tried, whitened).argmax(axis=-1)]
        return direction

    def _innermost(self, direction: np.ndarray) -> np.ndarray:
        """Of the directions that the array cannot tell apart, return the nearest to broadside, or a real one."""
        offsets = self._array.grating_offsets
        direction = direction + offsets[_length(direction[..., None, :] + offsets).argmin(axis=-1)]
        return direction / np.maximum(_length(direction), 1.0)[..., None]

    def _as_fit(self, response: np.ndarray, whitened: np.ndarray, directions: np.ndarray) -> _Fit:
        signatures = response @ self._array.phases(directions)
        basis = _unit(signatures) if signatures.shape[-1] == 1 else np.linalg.qr(signatures)[0]
        return _Fit(directions, signatures, _energy(adjoint(basis) @ whitened))


def _loading(whitener: np.ndarray, echo: np.ndarray, whitened: np.ndarray) -> np.ndarray:
    """Return the matrices that whiten the samples again, counting as noise the errors in these echoes."""
    channels = echo.shape[1]
    signature = whitener @ echo
    amplitudes = adjoint(signature) @ whitened / _energy(signature)[:, None, None]
    error_power = _ELEMENT_ERROR * _energy(amplitudes) * _energy(echo) / channels
    return inverse_cholesky(np.eye(channels) + error_power[:, None, None] * whitener @ adjoint(whitener))


def _energy(matrices: np.ndarray) -> np.ndarray:
    return _column_energy(matrices).sum(axis=-1)


def _energies(signatures: np.ndarray, whitened: np.ndarray) -> np.ndarray:
    """Return the energy of the bins along each of the signatures, (channels, directions)."""
    return _column_energy(adjoint(whitened) @ signatures) / (_column_energy(signatures) + 1e-300)


def _column_energy(matrices: np.ndarray) -> np.ndarray:
    return np.vecdot(matrices, matrices, axis=-2).real  # type: ignore[call-overload]  # its stub lacks `axis`


def _unit(signatures: np.ndarray) -> np.ndarray:
    return signatures / np.sqrt(_column_energy(signatures) + 1e-300)[..., None, :]


def _length(directions: np.ndarray) -> np.ndarray:
    return np.hypot(directions[..., 0], directions[..., 1])


def _all_pairs(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(u, v), axis=-1).reshape(len(u) * len(v), 2)
