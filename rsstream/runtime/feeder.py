"""Sends a run the pulses that the user's own loop gives to `Pipeline.feed`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rsstream.config.plan import BYTES_PER_SAMPLE
from rsstream.model.errors import InputError, RunError
from rsstream.model.radar import Radar
from rsstream.runtime.messages.stream import FEEDER, FeedEnded, FeedPulses, PulsesTaken, SourceToFeeder
from rsstream.transport.authentication import Keys
from rsstream.transport.network import Network

_CREDIT_BYTES = 32 << 20
_MESSAGE_BYTES = 4 << 20
_MAX_LOST = 1 << 50


class Feeder:
    def __init__(self, radar: Radar, keys: Keys, source_endpoint: str, has_ended: Callable[[], bool]) -> None:
        self._radar = radar
        self._has_ended = has_ended
        self._network = Network(keys)
        self._link = self._network.connect(source_endpoint, FEEDER)
        self._sent_bytes = 0
        self._taken_bytes = 0

    def feed(self, pulses: ArrayLike, lost: int | None) -> None:
        radar = self._radar
        iq = np.asarray(pulses)
        if iq.ndim == len(radar.pulse_shape):  # one pulse
            iq = iq[None]
        if not radar.fits(iq):
            raise InputError(f"feed got {iq.shape} of {iq.dtype}; give {radar.describe_pulses()}")
        if lost is not None and not 0 <= lost < _MAX_LOST:
            raise InputError(f"lost cannot be {lost}; give the number of pulses missing before these")
        step = max(_MESSAGE_BYTES // (BYTES_PER_SAMPLE * radar.channels * radar.samples), 1)
        dtype = float if radar.real else np.complex64 if iq.dtype == np.complex64 else complex
        for first in range(0, max(len(iq), 1), step):  # with no pulses, a message still tells of the loss
            self._wait_for_credit()
            part = iq[first : first + step].astype(dtype)  # a copy: the buffer is theirs
            self._link.send(FeedPulses(part, None if lost is None else int(lost)))
            self._sent_bytes += part.nbytes
            lost = None

    def end(self) -> None:
        self._link.send(FeedEnded())

    def close(self) -> None:
        self._network.close()

    def _wait_for_credit(self) -> None:
        while True:
            for _, message in self._link.receive(SourceToFeeder):
                assert isinstance(message, PulsesTaken)
                self._taken_bytes = message.total_size
            if self._has_ended():
                raise RunError("the run has ended, and takes no more pulses")
            if self._sent_bytes - self._taken_bytes <= _CREDIT_BYTES:
                return
            self._network.wait(0.1)
