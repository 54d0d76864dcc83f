"""How an echo from a given direction and Doppler appears in the channels."""

import math
from functools import cached_property

import numpy as np

from rsstream.model.antennas import Antennas

_TOLERANCE = 0.01  # wavelengths, within which two positions count as the same


class ArrayModel:
    """A direction is (u, v) = (sin(azimuth) cos(elevation), sin(elevation))."""

    def __init__(self, antennas: Antennas, channels: int) -> None:
        """The positions must be in the radar's own wavelength."""
        self.channels = channels
        self.turns = antennas.turns
        self.positions = None if antennas.positions is None or channels == 1 else np.array(antennas.positions, float)
        receivers = channels // antennas.turns

        # From what the elements receive to what the channels record, but for the delays; and back.
        code = np.eye(antennas.turns) if antennas.code is None else np.array(antennas.code, float)
        corrections = np.ones(channels) if antennas.corrections is None else np.array(antennas.corrections, complex)
        self.channel_corrections = corrections if antennas.code is None else np.ones(channels)
        self._to_channels = np.kron(code, np.eye(receivers)) / corrections
        to_elements = np.linalg.inv(self._to_channels)
        self._to_elements = to_elements if self.line_order is None else to_elements[self.line_order]
        self._only_scales = np.array_equal(self._to_elements, np.diag(np.diag(self._to_elements)))

    @cached_property
    def aperture(self) -> np.ndarray:
        """The array's width and height in wavelengths, between its outermost elements. One that it lacks is 0."""
        if self.positions is None:
            return np.zeros(2)
        extent = np.ptp(self.positions, axis=0)
        return np.where(extent > _TOLERANCE, extent, 0.0)

    @cached_property
    def beamwidths(self) -> np.ndarray:
        """In u and in v: that of a uniform line whose elements spread as far. Infinite where there is no aperture."""
        if self.positions is None:
            return np.full(2, np.inf)
        with np.errstate(divide="ignore"):
            return np.where(self.aperture > 0, 1 / (np.sqrt(12) * self.positions.std(axis=0)), np.inf)

    @cached_property
    def line_order(self) -> np.ndarray | None:
        """The elements from left to right, if they are evenly spaced on a level line; otherwise None."""
        width, height = self.aperture
        if self.positions is None or not width or height:
            return None
        order = np.argsort(self.positions[:, 0])
        across = self.positions[order, 0]
        is_even = np.allclose(across, np.linspace(across[0], across[-1], len(across)), rtol=0, atol=_TOLERANCE)
        return order if is_even else None

    @cached_property
    def grating_offsets(self) -> np.ndarray:
        """(n, 2): the changes of direction that no element notices, no change among them."""
        assert self.positions is not None
        u, v = np.meshgrid(*(_grating_offsets(coordinates) for coordinates in self.positions.T))
        return np.stack([u.ravel(), v.ravel()], axis=1)

    def phases(self, directions: np.ndarray) -> np.ndarray:
        """From (..., directions, 2), return (..., elements, directions): the steering vectors of an ideal array."""
        assert self.positions is not None
        return np.exp(2j * np.pi * (self.positions @ directions.swapaxes(-1, -2)))

    def lateness(self, doppler: float | np.ndarray) -> np.ndarray:
        """Return (..., channels): the phasor that each channel gains because its transmitter's turn is late."""
        of_turns = np.exp(2j * np.pi * np.multiply.outer(doppler, np.arange(self.turns) / self.turns))
        return of_turns.repeat(self.channels // self.turns, axis=-1)

    def response(self, doppler: float | np.ndarray) -> np.ndarray:
        """Return (..., channels, elements): the code, the elements' gains, and the phase that a late turn gains."""
        return self.lateness(doppler)[..., None] * self._to_channels

    def as_elements(self, cells: np.ndarray, doppler: np.ndarray) -> np.ndarray:
        """Undo `response` in Doppler cells, (cells, channels, bins). On a uniform line the rows come in its order."""
        return self.decoded(cells if self.turns == 1 else cells * self.lateness(-doppler)[:, :, None])

    def decoded(self, cells: np.ndarray) -> np.ndarray:
        """Do as `as_elements` does, for cells whose turns have been put on time already."""
        if not self._only_scales:
            return self._to_elements @ cells
        factors = np.diag(self._to_elements)
        return cells if np.all(factors == 1) else cells * factors[:, None]


def _grating_offsets(coordinates: np.ndarray) -> np.ndarray:
    """Along one axis, they are the multiples of 1 / spacing, if every gap is a multiple of the smallest."""
    gaps = np.diff(np.sort(coordinates))
    gaps = gaps[gaps > _TOLERANCE]
    if not len(gaps) or not np.allclose(gaps, gaps.min() * (gaps / gaps.min()).round(), rtol=0, atol=_TOLERANCE):
        return np.zeros(1)
    count = math.ceil(2 * gaps.min())
    return np.arange(-count, count + 1) / gaps.min()
