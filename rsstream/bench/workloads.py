"""The data that the benchmarks use, and the calls that they time on it."""

from functools import partial
from typing import Any

import numpy as np

from rsstream.bench.timing import Workload
from rsstream.model.radar import Radar
from rsstream.model.windows import read_only
from rsstream.processing.front_chain import white_noise
from rsstream.processing.offline.detect import detect
from rsstream.processing.offline.score import score
from rsstream.processing.offline.setup import Setup

PULSES = 8
BINS = 1024
PRIMARY = 8
SECONDARY = 128
WINDOWS = BINS - PRIMARY + 1  # in one frame, at a stride of 1
TARGET_STARTS = (128, 384, 640, 896)  # none lies in another's secondary bins
_WORKER_BATCH_FRAMES = 32
_LATE_FRAME = 3 * 1024
_TARGET_SNR_DB = 10  # per pulse and bin
_TARGET_DOPPLER = 0.4
_CLUTTER_WIDTH = 0.02  # of its Gaussian spectrum, in cycles per pulse


def noise(frames: int, pulses: int = PULSES, bins: int = BINS, clutter_db: float | None = None) -> np.ndarray:
    """Return (frames * pulses, bins) of white noise, with clutter at zero Doppler if its power is given."""
    iq = white_noise(np.random.default_rng(0), (frames * pulses, bins))
    if clutter_db is None:
        return iq
    lag = np.subtract.outer(np.arange(pulses), np.arange(pulses))
    clutter = 10 ** (clutter_db / 10) * np.exp(-2 * (np.pi * _CLUTTER_WIDTH * lag) ** 2)
    coloured = np.linalg.cholesky(np.eye(pulses) + clutter) @ iq.reshape(frames, pulses, bins)
    return coloured.reshape(frames * pulses, bins)


def noise_with_targets(frames: int) -> np.ndarray:
    """Return white noise with a target of L bins at each of `TARGET_STARTS`, in every frame."""
    iq = noise(frames)
    echo = 10 ** (_TARGET_SNR_DB / 20) * np.exp(2j * np.pi * _TARGET_DOPPLER * np.arange(len(iq)))
    for start in TARGET_STARTS:
        iq[:, start : start + PRIMARY] += echo[:, None]
    return iq


def detecting(iq: np.ndarray, detector: str = "glrt", **options: Any) -> Workload:
    """`detect`, whose windows slide along the range and share most of their work. Its units are windows."""
    run = partial(detect, iq, detector, **options)
    return Workload(run, units=run().statistic.size)


def working(iq: np.ndarray) -> Workload:
    """What a stream's worker does with these pulses, well into a run. Its units are windows.

    That includes its part of the false-alarm check, in the usual share of the frames.
    """
    setup = Setup({"detector": "glrt"}, Radar(samples=iq.shape[1]))
    frames = read_only(iq.reshape(-1, PULSES, iq.shape[1]))

    def work() -> None:
        for first in range(0, len(frames), _WORKER_BATCH_FRAMES):
            batch = frames[first : first + _WORKER_BATCH_FRAMES]
            setup.chain.detect_batch(batch, _LATE_FRAME + first, setup.plan.pfa, alarms_only=True)

    return Workload(work, units=len(frames) * setup.plan.windows)


def scoring(windows: int) -> Workload:
    """`score` with `glrt`, on separate windows that share no work. Its units are windows."""
    bins = noise(windows, bins=PRIMARY + SECONDARY).reshape(windows, PULSES, PRIMARY + SECONDARY)
    return Workload(partial(score, bins[..., :PRIMARY], bins[..., PRIMARY:]), units=windows)
