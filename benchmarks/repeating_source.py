"""A live source for real_time.py: one second of complex64 noise with a target, repeated at the paper's pace."""

import time
from collections.abc import Iterator

import numpy as np

from rsstream import Radar, Source, parameter

PRI = 40e-6
PULSES = 8
FRAMES = 3125  # in one second
TARGET_BINS = 8
TARGET_DOPPLER = 0.4
_TARGET_SNR_DB = 10  # per pulse and bin


def target_start(bins: int) -> int:
    return bins // 2


class Repeating(Source):
    """It keeps its own time, as a radar does, and counts how late its reader is."""

    timing = "live"

    bins: int = parameter(2048, "range bins in a pulse", ge=256)
    chunk: int = parameter(16, "frames that are given at once", ge=1)

    def open(self) -> Radar:
        words = np.random.default_rng(0).standard_normal((FRAMES * PULSES, 2 * self.bins), np.float32)
        words *= 0.5**0.5
        self._iq = words.view(np.complex64)
        echo = 10 ** (_TARGET_SNR_DB / 20) * np.exp(2j * np.pi * TARGET_DOPPLER * np.arange(len(words)))
        start = target_start(self.bins)
        self._iq[:, start : start + TARGET_BINS] += echo[:, None]
        self._latest_s = 0.0
        return Radar(samples=self.bins, pri=PRI, carrier=10e9, sample_rate=150e6)

    def read(self) -> Iterator[np.ndarray]:
        due = time.monotonic()
        while True:
            for first in range(0, len(self._iq), self.chunk * PULSES):
                pulses = self._iq[first : first + self.chunk * PULSES]
                due += len(pulses) * PRI
                early = due - time.monotonic()
                if early > 0:
                    time.sleep(early)
                self._latest_s = max(self._latest_s, -early)
                yield pulses

    def acquisition_counts(self) -> dict[str, int]:
        return {"latest_read_ms": round(1e3 * self._latest_s)}
