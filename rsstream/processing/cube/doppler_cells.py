"""One frame's Doppler cells. There are 2 P, half a resolution cell apart, so that no echo falls far between two."""

from functools import cached_property

import numpy as np
import scipy.fft

from rsstream.plugin.compiled import compiled
from rsstream.processing.cube.doppler_fft import doppler_fft

OVERSAMPLING = 2
_FINE = 8  # points between two cells, at which a taper's response is known


def hann(pulses: int) -> np.ndarray:
    """Without the zeros at its ends, which would waste two pulses."""
    return np.hanning(pulses + 2)[1:-1]


class FilterBank:
    """A taper, and the neighbouring cells whose channels join a cell's own in its snapshot."""

    def __init__(self, taper: np.ndarray, taps: int, first_doppler: float) -> None:
        """Cell 0 lies at `first_doppler`. An echo at a cell's own Doppler comes out with its own amplitude."""
        self.taper = taper / taper.sum()
        self.cells = OVERSAMPLING * len(taper)
        self.doppler = wrapped(first_doppler + np.arange(self.cells) / self.cells)
        # In cells: the auxiliary taps, whole resolution cells away, and last the cell itself.
        neighbours = [tap for tap in range(-(taps // 2), taps // 2 + 1) if tap]
        self.offsets = OVERSAMPLING * np.array([*neighbours, 0])
        self.weights = self.taper
        if first_doppler:
            self.weights = self.taper * np.exp(-2j * np.pi * first_doppler * np.arange(len(taper)))

    @property
    def loss(self) -> float:
        """The factor by which the taper lowers an echo's SINR in white noise."""
        return float(len(self.taper) * np.sum(self.taper**2))

    def gain(self, cells_away: float | np.ndarray) -> np.ndarray:
        """Return the amplitude of a unit echo that lies so far from a cell."""
        return np.interp(np.abs(cells_away) * _FINE, np.arange(len(self._response)), self._response)

    def leakage(self, cells_away: np.ndarray) -> np.ndarray:
        """Return the most amplitude that an echo puts into a cell so far from its strongest, relative to that one."""
        return self._envelope[cells_apart(cells_away, self.cells)]

    @cached_property
    def _response(self) -> np.ndarray:
        return abs(scipy.fft.rfft(self.taper, self.cells * _FINE))

    @cached_property
    def _envelope(self) -> np.ndarray:
        """The echo may lie up to half a step nearer than its strongest cell does."""
        from_there_on = np.maximum.accumulate(self._response[::-1])[::-1]
        nearest = np.maximum(np.arange(self.cells // 2 + 1) * _FINE - _FINE // 2, 0)
        return np.minimum(from_there_on[nearest] / self.gain(0.5), 1.0)


class DopplerCells:
    """A frame, after one filter bank."""

    def __init__(self, bank: FilterBank, frame: np.ndarray, lateness: np.ndarray) -> None:
        """Take (pulses, channels, bins). `lateness`, (cells, channels), is the phasor that a late turn gains."""
        self.bank = bank
        self._lateness = lateness
        # (cells, channels, bins), as if no turn were late; and (cells, bins), summed over the channels.
        self.values, self.power = doppler_fft(frame, bank.weights, lateness.conj())

    def snapshots(self, cell: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """Return (n, taps x channels, bins) for cells (n,), each with its own bins (n, bins).

        The channels are as they were recorded, so that an echo has the same signature in every cell that it leaks into.
        """
        snapshots = np.empty((len(cell), len(self.bank.offsets) * self.values.shape[1], bins.shape[1]), complex)
        _gather(self.values, self._lateness, self.bank.offsets, _as_indices(cell), _as_indices(bins), snapshots)
        return snapshots

    def output_energy(self, weights: np.ndarray, cells: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """Return (n, m): what filters (n, taps x channels) give in cells (n, m), summed over their bins (n, bins)."""
        energy, output = np.zeros(cells.shape), np.zeros(bins.shape[1], complex)
        weights = np.array(weights, complex, order="C")
        _add_output_energy(
            self.values,
            self._lateness,
            self.bank.offsets,
            weights,
            _as_indices(cells),
            _as_indices(bins),
            output,
            energy,
        )
        return energy

    def level(self, floor: np.ndarray) -> None:
        """Divide the power of each bin by its floor."""
        parts = self.values.view(float)
        parts *= np.repeat(floor**-0.5, 2)  # for the real and the imaginary part
        self.power /= floor


def _as_indices(values: np.ndarray) -> np.ndarray:
    """Return them in one form, so that a kernel is compiled once."""
    return np.array(values, np.int64, order="C")


@compiled
def _gather(
    values: np.ndarray,
    lateness: np.ndarray,
    taps: np.ndarray,
    cell: np.ndarray,
    bins: np.ndarray,
    snapshots: np.ndarray,
) -> None:
    count, channels, _ = values.shape
    for n in range(len(cell)):
        for tap in range(len(taps)):
            source = (cell[n] + taps[tap]) % count
            for channel in range(channels):
                row, phasor = tap * channels + channel, lateness[source, channel]
                for k in range(bins.shape[1]):
                    snapshots[n, row, k] = phasor * values[source, channel, bins[n, k]]


@compiled
def _add_output_energy(
    values: np.ndarray,
    lateness: np.ndarray,
    taps: np.ndarray,
    weights: np.ndarray,
    cells: np.ndarray,
    bins: np.ndarray,
    output: np.ndarray,
    energy: np.ndarray,
) -> None:
    """`output` is work space, which must start as zeros."""
    count, channels, _ = values.shape
    for n in range(len(cells)):
        for m in range(cells.shape[1]):
            for tap in range(len(taps)):
                source = (cells[n, m] + taps[tap]) % count
                for channel in range(channels):
                    weight = weights[n, tap * channels + channel] * lateness[source, channel]
                    for k in range(len(output)):
                        output[k] += weight * values[source, channel, bins[n, k]]
            for k in range(len(output)):
                energy[n, m] += output[k].real * output[k].real + output[k].imag * output[k].imag
                output[k] = 0


def wrapped(doppler: np.ndarray) -> np.ndarray:
    """Return the same Doppler in [-0.5, 0.5)."""
    return (doppler + 0.5) % 1 - 0.5


def cells_apart(difference: np.ndarray, cells: int) -> np.ndarray:
    """Doppler wraps, so the last cell is next to the first."""
    return abs((difference + cells // 2) % cells - cells // 2)


def channel_power(cells: np.ndarray) -> np.ndarray:
    """Sum the power of (cells, channels, bins) over the channels."""
    parts = cells.view(float)
    by_part = np.einsum("kcb,kcb->kb", parts, parts)
    return by_part[:, ::2] + by_part[:, 1::2]
