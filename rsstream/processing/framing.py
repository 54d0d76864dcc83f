"""Gathers pulses, however they were chunked, into frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rsstream.model.radar import Pulses, samples_of

_IDLE_STEPS = 2**16  # to a pulse interval. Idle times are rounded to these, so that their sums are exact in any order.


@dataclass(slots=True, eq=False)  # a frozen one is slow to make, and a live source may make thousands a second
class Frames:
    """Consecutive frames, with no pulse missing between them."""

    first: int  # the number of the first frame
    first_pulse: float  # its time, in pulse intervals from the start of the stream; lost pulses and pauses count
    iq: np.ndarray  # (frames, pulses, samples)

    def __len__(self) -> int:
        return len(self.iq)

    @property
    def pulses(self) -> int:
        """The pulses in one frame."""
        return int(self.iq.shape[1])

    @property
    def end(self) -> int:
        """The number of the frame after the last."""
        return self.first + len(self)

    @property
    def end_pulse(self) -> float:
        """The time at which the next frame starts, if no break comes before it."""
        return self.first_pulse + len(self) * self.pulses

    def part(self, start: int, stop: int | None = None) -> "Frames":
        """Return some of these frames, counting the first of them as 0."""
        if start == 0 and stop == len(self.iq):
            return self
        return Frames(self.first + start, self.first_pulse + start * self.pulses, self.iq[start:stop])

    def as_pulses(self) -> np.ndarray:
        """Return the samples as a source would yield them."""
        return self.iq.reshape(len(self) * self.pulses, *self.iq.shape[2:])


class Framer:
    """Numbers the frames of a stream. A frame never spans a gap, or the break between two bursts."""

    def __init__(self, pulses: int) -> None:
        self.pulses = pulses
        self.frames = 0  # numbered so far, lost ones included
        self.unused = 0  # pulses at the ends of bursts, too few for a frame
        self._next_pulse: float = 0
        self._held: list[np.ndarray] = []

    def push(self, iq: np.ndarray) -> Frames | None:
        """Return the frames that these pulses complete. They may be views of `iq`; what is held back is copied."""
        count, left_over = divmod(self._held_pulses() + len(iq), self.pulses)
        if count == 0:
            self._held.append(iq.copy())
            return None
        joined = np.concatenate([*self._held, iq]) if self._held else iq
        used = count * self.pulses
        self._held = [joined[used:].copy()] if left_over else []
        frames = Frames(self.frames, self._next_pulse, joined[:used].reshape(count, self.pulses, *iq.shape[1:]))
        self.frames += count
        self._next_pulse += used
        return frames

    def interrupt(self, lost: int = 0, idle: float = 0.0) -> range:
        """End a burst, or with `lost` pulses mark a gap. Return the numbers of the frames that are lost."""
        held = self._held_pulses()
        self._held = []
        self._next_pulse += held + lost + round(idle * _IDLE_STEPS) / _IDLE_STEPS
        if not lost:
            self.unused += held
            return range(0)
        first = self.frames
        self.frames += math.ceil((held + lost) / self.pulses)
        return range(first, self.frames)

    def _held_pulses(self) -> int:
        return sum(map(len, self._held))


def frames_of(chunks: Iterator[np.ndarray | Pulses], pulses: int) -> Iterator[Frames]:
    """Yield the whole frames, for a reader that need not account for lost ones."""
    framer = Framer(pulses)
    for chunk in chunks:
        if isinstance(chunk, Pulses):
            framer.interrupt(chunk.lost, chunk.idle)
        if frames := framer.push(samples_of(chunk)):
            yield frames


def gathered(chunks: Iterator[np.ndarray | Pulses], count: int) -> Iterator[np.ndarray | Pulses]:
    """Copy pulses into new arrays of so many each, or fewer before a break and at the end."""
    buffer = np.empty(0)
    filled = 0
    for chunk in chunks:
        iq = samples_of(chunk)
        if isinstance(chunk, Pulses):
            if filled:
                yield buffer[:filled]
                filled = 0
            yield replace(chunk, iq=iq[:0])  # the break alone
        while len(iq):
            if filled == 0:
                buffer = np.empty((count, *iq.shape[1:]), np.result_type(iq, float))
            taken = min(count - filled, len(iq))
            buffer[filled : filled + taken] = iq[:taken]
            iq = iq[taken:]
            filled += taken
            if filled == count:
                yield buffer
                filled = 0
    if filled:
        yield buffer[:filled]
