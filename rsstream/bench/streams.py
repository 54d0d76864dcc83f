"""A whole stream's throughput, latency and start-up time, each beside a reference."""

import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import zmq

from rsstream.bench.report import column
from rsstream.bench.timing import Quartiles, Workload, interleaved
from rsstream.bench.workloads import BINS, PULSES, detecting, noise
from rsstream.config.plan import BYTES_PER_SAMPLE
from rsstream.model.notices import progress
from rsstream.model.records import Record
from rsstream.runtime.pipeline import Pipeline

_DISTINCT_FRAMES = 512
_REPLAY_FRAMES = 12 * _DISTINCT_FRAMES
_REPLAY_BATCH_FRAMES = 32
_LIVE_BATCH_FRAMES = 48
_ROUND_TRIPS = 100
_PAPER_FRAME_SECONDS = 320e-6
_COMMAND = [sys.executable, "-m", "rsstream"]
_DETECT = "detect, on one core"
_IMPORT = "import scipy.signal"


@dataclass(frozen=True, kw_only=True)
class ThroughputRow:
    case: str = field(metadata=column("throughput of"))
    frames_per_second: Quartiles = field(metadata=column("frames a second"))
    relative_rate: Quartiles = field(metadata=column("times detect's rate", "rate / detect's rate"))


@dataclass(frozen=True, kw_only=True)
class RealTimeRow:
    bins: int = field(metadata=column("live bins"))
    frames: int = field(metadata=column("frames"))
    dropped: int = field(metadata=column("dropped"))
    pace: float = field(metadata=column("stream over clock time", "stream time / clock time"))
    latency_ms: float = field(metadata=column("latency ms"))
    latency_p99_ms: float = field(metadata=column("99th percentile"))
    bare_batch_ms: float = field(metadata=column("a batch by bare pyzmq, ms"))


@dataclass(frozen=True, kw_only=True)
class StartUpRow:
    case: str = field(metadata=column("start-up of"))
    seconds: Quartiles = field(metadata=column("s"))
    relative_time: Quartiles = field(metadata=column("times the import", "time / the import's time"))


def throughput(rounds: int) -> Iterator[ThroughputRow]:
    """Replay a recording of 16-bit samples, with 1,024 bins."""
    iq = noise(_DISTINCT_FRAMES)
    integers = (100 * iq.view(float)).round().astype("<i2")
    batch_bytes = _REPLAY_BATCH_FRAMES * PULSES * BINS * BYTES_PER_SAMPLE
    bare = partial(_bare_pyzmq_seconds, batch_bytes, _REPLAY_FRAMES // _REPLAY_BATCH_FRAMES, answer_each=False)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "noise.bin")
        path.write_bytes(integers.tobytes() * (_REPLAY_FRAMES // _DISTINCT_FRAMES))
        workloads = {
            _DETECT: replace(detecting(iq), units=_DISTINCT_FRAMES),
            "a replayed recording": Workload(partial(_replay_seconds, path), _REPLAY_FRAMES, times_itself=True),
            "bare pyzmq, the same bytes": Workload(bare, _REPLAY_FRAMES, times_itself=True),
        }
        times = interleaved("timing a stream", workloads, max(rounds // 3, 1))
    for name, seconds in times.items():
        relative_rate = Quartiles.of(times[_DETECT] / seconds)
        yield ThroughputRow(case=name, frames_per_second=Quartiles.of(1 / seconds), relative_rate=relative_rate)


def real_time(seconds: float) -> Iterator[RealTimeRow]:
    """Stream the paper's radar live. Latency is from a last pulse to its record, for each batch's oldest frame."""
    for bins in (256, 512, 1024):
        progress(f"streaming the paper's radar, with {bins} bins")
        summary = _summary_of_run(f"sim:paper:bins={bins}", frames=round(seconds / _PAPER_FRAME_SECONDS))
        batch_bytes = _LIVE_BATCH_FRAMES * PULSES * bins * BYTES_PER_SAMPLE
        bare_seconds = _bare_pyzmq_seconds(batch_bytes, _ROUND_TRIPS, answer_each=True) / _ROUND_TRIPS
        yield RealTimeRow(
            bins=bins,
            frames=summary["frames"],
            dropped=summary["dropped"],
            pace=summary["frames"] * _PAPER_FRAME_SECONDS / summary["seconds"],
            latency_ms=1e3 * summary["lag_s"],
            latency_p99_ms=1e3 * summary["lag_p99_s"],
            bare_batch_ms=1e3 * bare_seconds,
        )


def start_up(rounds: int) -> Iterator[StartUpRow]:
    with Pipeline("sim:noise:bins=200,pri=0.1") as idle:
        workloads = {
            _IMPORT: _command(sys.executable, "-c", _IMPORT),
            "rsstream --help": _command(*_COMMAND, "--help"),
            "rsstream status": _command(*_COMMAND, "status", "--name", idle.status()["name"]),
            "the demo's first frame": Workload(_first_frame_seconds, times_itself=True),
        }
        times = interleaved("timing start-up", workloads, max(rounds // 2, 1))
    for name, seconds in times.items():
        yield StartUpRow(case=name, seconds=Quartiles.of(seconds), relative_time=Quartiles.of(seconds / times[_IMPORT]))


def _command(*words: str) -> Workload:
    return Workload(partial(subprocess.run, words, check=True, capture_output=True))


def _summary_of_run(source: str | Path, **options: Any) -> Record:
    with Pipeline(source, **options) as pipeline:
        return next(record for record in pipeline.records() if record["type"] == "summary")


def _replay_seconds(path: Path) -> float:
    return float(_summary_of_run(path, dtype="ci16_le", samples=BINS)["seconds"])


def _first_frame_seconds() -> float:
    """Return how long a user waits from typing the command to seeing the first frame counted."""
    began = time.perf_counter()
    with subprocess.Popen([*_COMMAND, "run", "--frames", "1"], stdout=subprocess.PIPE, text=True) as run:
        assert run.stdout is not None
        next(line for line in run.stdout if "1 decided" in line)
        seconds = time.perf_counter() - began
        run.communicate()
    return seconds


def _bare_pyzmq_seconds(message_bytes: int, count: int, *, answer_each: bool) -> float:
    """Time so many messages over loopback. The receiver answers each with one byte, or else only the last."""
    message = b"1" * message_bytes
    is_answered = [answer_each] * (count - 1) + [True]
    with (
        zmq.Context() as sending_context,
        zmq.Context() as receiving_context,
        sending_context.socket(zmq.PAIR) as sender,
        receiving_context.socket(zmq.PAIR) as receiver,
    ):
        sender.sndhwm = 4
        receiver.rcvhwm = 4
        port = sender.bind_to_random_port("tcp://127.0.0.1")
        receiver.connect(f"tcp://127.0.0.1:{port}")

        def receive() -> None:
            for answer in [True, *is_answered]:
                receiver.recv(copy=False)
                if answer:
                    receiver.send(b"!")

        thread = threading.Thread(target=receive)
        thread.start()
        sender.send(message, copy=False)  # one exchange first, so that connecting is not timed
        sender.recv()
        began = time.perf_counter()
        for answer in is_answered:
            sender.send(message, copy=False)
            if answer:
                sender.recv()
        thread.join()
        return time.perf_counter() - began
