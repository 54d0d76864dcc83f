"""What every part of a scene is built from: blocks of pulses, and seeded draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Grid:
    """A scene is made in blocks of a fixed size, so its samples do not depend on how they are read."""

    pulses: int  # in a block
    bins: int
    dwell: int  # pulses over which texture, fluctuation and a target's range stay the same
    independent: bool = False  # noise and clutter start afresh with every dwell

    def blocks(self) -> Iterator[np.ndarray]:
        """Yield the pulse numbers of each block, for ever."""
        numbers = np.arange(self.pulses)
        while True:
            yield numbers
            numbers = numbers + self.pulses

    def held(self, draw: Callable[[int], np.ndarray]) -> Iterator[np.ndarray]:
        """Yield a value for each pulse of each block, drawn anew for every dwell."""
        values, first = draw(1), 0
        for numbers in self.blocks():
            dwells = numbers // self.dwell
            values = np.concatenate([values[-1:], draw(dwells[-1] - first)])
            yield values[dwells - first]
            first = dwells[-1]


def generator(seed: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def white(random: np.random.Generator, rows: int, bins: int, power: float = 1.0) -> np.ndarray:
    """Return circular complex Gaussian samples: an exponential power, at a uniform phase.

    Single precision makes this several times as fast as drawing normals. A sample's power never exceeds 22 times
    the mean, which a true Gaussian does once in 4e9.
    """
    words = random.bit_generator.random_raw(rows * bins).view(np.uint32).reshape(2, rows, bins)
    size, phase = words[0].astype(np.float32), words[1].view(np.int32).astype(np.float32)
    size += 0.5
    size *= 2.0**-32
    np.log(size, out=size)
    size *= -power
    np.sqrt(size, out=size)
    phase *= np.pi / 2**31
    samples = np.empty((rows, bins), complex)
    samples.real, samples.imag = np.cos(phase) * size, np.sin(phase) * size
    return samples


def rotation(doppler: float, numbers: np.ndarray) -> np.ndarray:
    """Return exp(j 2 pi f n) as a column."""
    return np.exp(2j * np.pi * (doppler * numbers % 1))[:, None]
