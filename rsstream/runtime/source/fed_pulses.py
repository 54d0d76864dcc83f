"""The source of a run whose pulses come from `Pipeline.feed`."""

import queue
from collections.abc import Iterator

import numpy as np

from rsstream.model.radar import Pulses, Radar
from rsstream.plugin.contracts import Source
from rsstream.runtime.messages.stream import FeedPulses


class FedSource(Source):
    timing = "live"

    def __init__(self, radar: Radar) -> None:
        self.taken_bytes = 0
        self.widens = False  # complex64 to complex128, which is what a front end is given
        self._radar = radar
        self._waiting: queue.SimpleQueue[FeedPulses | None] = queue.SimpleQueue()  # None ends it

    def put(self, pulses: FeedPulses) -> None:
        self._waiting.put(pulses)

    def end(self) -> None:
        self._waiting.put(None)

    def open(self) -> Radar:
        return self._radar

    def read(self) -> Iterator[np.ndarray | Pulses]:
        while (pulses := self._waiting.get()) is not None:
            self.taken_bytes += pulses.iq.nbytes
            iq = pulses.iq.astype(complex) if self.widens and pulses.iq.dtype == np.complex64 else pulses.iq
            yield iq if pulses.lost is None else Pulses(iq, pulses.lost)
