"""How a source's frames are stored and gathered into batches, and what the workers then get."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rsstream
from rsstream.config.gather import gather_settings
from rsstream.processing.framing import Frames
from rsstream.processing.planning import make_plan
from rsstream.runtime.source import backlog, batch
from rsstream.runtime.source.batch import Batch, BatchQueue, End
from rsstream.runtime.source.frame_store import FrameStore
from rsstream.transport.shared_memory import SharedMemory
from sim_source import Scene, Simulator, Target
from streams import assert_accounted, assert_same, of, pids, plugin

MIB = 1 << 20


def plan_of(bins, pri=40e-6):
    return make_plan(gather_settings({"source": "sim:noise"}), rsstream.Radar(samples=bins, pri=pri))


class Reader:
    """Puts one frame at a time, from a buffer that it uses again. Each sample is its frame's number."""

    def __init__(self, monkeypatch):
        self.now = 1.0
        monkeypatch.setattr(batch, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.queue = BatchQueue(gathers=True)
        self._store = FrameStore(SharedMemory(4 * MIB), plan_of(200, pri=100e-6), live=True)  # 20 frames in 16 ms
        self._buffer = np.empty((1, 8, 200), np.complex64)

    def put(self, numbers):
        for number in numbers:
            self._buffer[:] = number
            place = self._store.add(self._buffer)
            self.queue.put(Batch(Frames(number, 8 * number, place.iq), place, 0.0, None, None))

    def take(self):
        taken = self.queue.take()
        return taken and taken.frames.iq[:, -1, -1].real.tolist()


def test_frames_wait_for_a_full_batch_but_not_for_long(monkeypatch):
    reader = Reader(monkeypatch)
    reader.put([0])
    assert reader.take() == [0]  # after a silence, at once
    reader.put(range(1, 15))
    assert reader.take() is None
    reader.put(range(15, 35))
    assert [reader.take() for _ in range(3)] == [list(range(1, 16)), list(range(16, 32)), None]
    reader.now += reader.queue.seconds_to_gather()
    assert reader.take() == [32, 33, 34]


def test_a_wait_that_ends_just_after_a_take_is_not_slept_through(monkeypatch):
    reader = Reader(monkeypatch)
    reader.put([0])
    reader.take()
    reader.put([1])
    assert reader.take() is None
    reader.now += 1
    assert reader.queue.seconds_to_gather() < 0.01
    assert reader.take() == [1]


def test_a_gap_or_the_end_closes_a_batch(monkeypatch):
    reader = Reader(monkeypatch)
    reader.put([0, 1, 5, 6])
    reader.queue.put(End())
    assert [reader.take(), reader.take(), reader.queue.take()] == [[0, 1], [5, 6], End()]


def test_only_complex64_stays_narrow():
    store = FrameStore(SharedMemory(16 * MIB), plan_of(200), live=False)
    stored = [store.add(np.full((1, 8, 200), 0.1, dtype)).iq for dtype in (np.complex64, complex, ">c8")]
    assert [iq.dtype for iq in stored] == [np.complex64, complex, complex]
    assert [iq[0, 0, 0].item() for iq in stored] == [float(np.float32(0.1)), 0.1, float(np.float32(0.1))]


@pytest.mark.parametrize(
    ("bins", "pri", "memory", "expected"),
    [
        (1024, 1e-3, 8192 * MIB, 64 * MIB),
        (1024, 2**-15, 8192 * MIB, 256 * MIB),
        (8192, 40e-6, 8192 * MIB, 512 * MIB),
        (8192, 40e-6, 1024 * MIB, 128 * MIB),
        (8192, 40e-6, 256 * MIB, 64 * MIB),
    ],
)
def test_the_backlog_follows_the_rate_and_the_memory(monkeypatch, bins, pri, memory, expected):
    monkeypatch.setattr(backlog, "usable_memory_bytes", lambda: memory)
    assert backlog.backlog_bytes(plan_of(bins, pri)) == expected


KEEPER = """
    import numpy as np
    from rsstream import Detector, Scores

    kept = []

    class Keeper(Detector):
        \"""Keeps every array that it is given, and fails if one changes.\"""

        covariance = None

        def score(self, windows):
            z = windows.primary
            assert z.dtype == complex
            kept.append((z, z[0].copy()))
            assert all((old[0] == copy).all() for old, copy in kept[:: len(kept) // 20 + 1])
            return Scores(np.zeros(len(z)), p_value=np.ones(len(z)))
"""


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.complex64, complex])
def test_workers_read_shared_frames_that_stay_as_they_were(dtype):
    scene = Scene(bins=1024, targets=(Target(start=96, snr_db=5, doppler=0.4),))
    iq = Simulator(scene).read(8 * 600).astype(dtype)
    detectors = ["glrt", f"{plugin('keeper.py', KEEPER)}:label=keeper"]
    with rsstream.Pipeline(rsstream.Radar(samples=1024), detectors=detectors, pfa=1e-3, stride=8) as pipeline:
        for worker in pids(pipeline.status(), "detector"):
            assert "memfd:rsstream" in Path(f"/proc/{worker}/maps").read_text()
        pipeline.feed(iq)
    records = list(pipeline.records())
    assert_accounted(records, "glrt", "keeper")
    assert records[-1]["failed"] == 0
    expected = rsstream.detect(iq, pfa=1e-3, stride=8).targets
    assert_same(of(records, "target", detector="glrt"), [target.record() for target in expected])
