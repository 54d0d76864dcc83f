"""Range-spread targets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim_source.blocks import BlockShape, generator, rotation

_BLOCKS_AT_ONCE = 16  # of a plain target's echoes, which are so few that the calls cost more than the arithmetic

# Table I of the paper: each bin's share of the energy, in 32nds or tenths.
PROFILES: dict[int, tuple[float, ...]] = {
    8: (0, 2, 0, 16, 8, 2, 4, 0),
    12: (0, 2, 2, 0, 0, 0, 2, 2, 16, 8, 0, 0),
    16: (0, 0, 1, 1, 0, 16, 8, 0, 1, 0, 2, 1, 0, 2, 0, 0),
    20: (0, 1) * 10,
}


class TargetEchoes(NamedTuple):
    """What a target adds to one block."""

    bins: np.ndarray  # (pulses, channels x L) the block's column for each value
    values: np.ndarray  # (pulses, channels x L)


@dataclass(frozen=True, kw_only=True)
class Target:
    """Adds alpha_j exp(j 2 pi f n) to bin j of its profile, where sum |alpha_j|^2 / L is the SNR in each channel."""

    start: int  # the profile's first bin, at the first pulse
    snr_db: float
    doppler: float  # cycles per pulse
    profile: tuple[float, ...] = PROFILES[8]  # relative energies of its L bins
    bins_per_pulse: float = 0.0  # it moves by whole bins between dwells, and comes round again at the range's end
    freedom: int | None = None  # of its chi-squared power: 2 for Swerling I and II, 4 for III and IV; None is steady
    each_pulse: bool = False  # the power changes with every pulse, not with every dwell
    azimuth: float = 0.0  # degrees from broadside
    elevation: float = 0.0  # degrees
    bin_offset: float = 0.0  # a part of a bin by which it lies farther: with `Fmcw`, a beat between two bins
    doppler_range: tuple[float, float] | None = None  # in place of `doppler`: drawn uniformly for each dwell
    azimuth_range: tuple[float, float] | None = None  # in place of `azimuth`: likewise, uniformly in its sine
    ridge_clearance: float = 0.0  # a draw nearer than this in Doppler to a clutter ridge is made again

    @property
    def is_drawn(self) -> bool:
        """Whether its Doppler and azimuth come from a draw for each dwell."""
        return self.doppler_range is not None or self.azimuth_range is not None or self.ridge_clearance > 0

    @cached_property
    def occupied(self) -> tuple[int, int]:
        """The profile's first and last bins that hold energy."""
        bins = np.flatnonzero(self.profile)
        return int(bins[0]), int(bins[-1])

    def place(self, pulse: np.ndarray | int, grid: BlockShape) -> np.ndarray | int:
        """Return the profile's first bin at these pulses."""
        dwell_start = pulse // grid.dwell * grid.dwell
        rounded = (dwell_start * self.bins_per_pulse + 0.5) // 1
        bins_moved = rounded.astype(int) if isinstance(rounded, np.ndarray) else int(rounded)
        positions = grid.bins - len(self.profile) + 1
        return (self.start + bins_moved) % positions

    def echoes(
        self, grid: BlockShape, seed: np.random.SeedSequence, drawn: Callable[[int], tuple[float, float]] | None = None
    ) -> Iterator[TargetEchoes]:
        """Yield its echoes in each block, for ever. `drawn(dwell)` gives a Doppler and azimuth in place of its own."""
        blocks = 1 if drawn or self.bin_offset else _BLOCKS_AT_ONCE
        for bins, values in self._echoes(replace(grid, pulses=blocks * grid.pulses), seed, drawn):
            for first in range(0, len(bins), grid.pulses):
                yield TargetEchoes(bins[first : first + grid.pulses], values[first : first + grid.pulses])

    def _echoes(
        self, grid: BlockShape, seed: np.random.SeedSequence, drawn: Callable[[int], tuple[float, float]] | None
    ) -> Iterator[TargetEchoes]:
        random = generator(seed)
        length = len(self.profile)
        energy = np.array(self.profile) / sum(self.profile) * length * 10 ** (self.snr_db / 10)
        alpha = np.sqrt(energy) * np.exp(2j * np.pi * random.random(length))
        if self.bin_offset:
            alpha = _between_bins(alpha, self.bin_offset, grid.bins)
        profile_bins = grid.in_every_channel(np.arange(len(alpha)))
        channel_starts = np.repeat(np.arange(grid.array.channels) * grid.bins, len(alpha))
        first_pulse = np.kron(grid.array.response(self.doppler, self.azimuth, self.elevation), alpha)

        def draw_gains(count: int) -> np.ndarray:
            if not self.freedom:
                return np.ones(count)
            return np.sqrt(random.chisquare(self.freedom, count) / self.freedom)

        fluctuation_grid = replace(grid, dwell=1) if self.each_pulse else grid
        for numbers, gain in zip(grid.blocks(), fluctuation_grid.per_dwell(draw_gains), strict=False):
            bins = np.add.outer(self.place(numbers, grid), profile_bins)
            if self.bin_offset:
                bins %= grid.bins
            bins += channel_starts
            if drawn is None:
                values = gain[:, None] * rotation(self.doppler, numbers) * first_pulse
            else:
                by_channel = gain[:, None] * self._drawn_phases(numbers, grid, drawn)
                values = np.multiply.outer(by_channel, alpha).reshape(grid.pulses, -1)
            yield TargetEchoes(bins, values)

    def _drawn_phases(
        self, numbers: np.ndarray, grid: BlockShape, drawn: Callable[[int], tuple[float, float]]
    ) -> np.ndarray:
        """Return a unit echo, (pulses, channels), with each pulse at the Doppler and azimuth of its dwell."""
        dwells = numbers // grid.dwell
        dopplers, azimuths = np.array([drawn(dwell) for dwell in range(dwells[0], dwells[-1] + 1)]).T
        responses = grid.array.response(dopplers, azimuths, self.elevation)
        rows = dwells - dwells[0]
        return rotation(dopplers[rows], numbers) * responses[rows]


def _between_bins(alpha: np.ndarray, offset: float, bins: int) -> np.ndarray:
    """Return every bin of the untapered FFT of a sweep, where alpha_j has a beat of j + offset cycles."""
    sweep = np.fft.ifft(alpha, bins) * np.exp(2j * np.pi * offset * np.arange(bins) / bins)
    return np.fft.fft(sweep)
