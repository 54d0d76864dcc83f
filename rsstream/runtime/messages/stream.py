"""The messages that carry frames and results, and the credits for them. `end` is the frame after the last."""

from dataclasses import dataclass

import numpy as np

from rsstream.model.records import FrameState
from rsstream.model.views import PlotData
from rsstream.processing.findings import Findings
from rsstream.runtime.messages.control import PfaSet
from rsstream.transport.wire import Message

# The identities with which these two connect to the source.
SINK = "sink"
FEEDER = "feeder"


@dataclass(frozen=True, eq=False)
class BatchInfo:
    """What travels with a batch, from the source through a worker to the sink."""

    first_pulse: float  # the start of its first frame, in pulse intervals from the start of the stream
    arrived: float  # by the wall clock, when the last pulse of its first frame was there
    pfa: float
    truth: np.ndarray | None  # rows of TRUTH_ROW, for a simulation; they may cover more frames than the batch
    wants_view: bool  # a monitor is drawing


# From the source to a worker.


class FrameBatch(Message):
    first: int
    iq: np.ndarray  # (frames, pulses, bins), complex64 or complex128
    info: BatchInfo
    estimates: np.ndarray | None  # (frames, windows, N, N), from the shared estimator


# From a worker to the source.


class JoinPool(Message):
    """The worker is ready for frames."""

    pool: int
    sharing_pid: int | None = None  # its process, if it has mapped the source's shared memory


class BatchDone(Message):
    """The worker has answered a batch, so its credit returns."""

    first: int
    seconds: float


class Estimates(Message):
    """The shared estimator's answer, which the source sends on to each detector that uses it."""

    first: int
    values: np.ndarray


class EstimateFailed(Message):
    frame: int
    reason: str


# From a worker to the sink.


class Result(Message):
    pool: int
    findings: Findings
    info: BatchInfo
    warnings: list[str]  # as `ProcessContext.take_warnings` gives them


class FrameFailed(Message):
    pool: int
    frame: int
    reason: str


class ViewMade(Message):
    view: PlotData


# From the sink to the source.


class ShareEstimator(Message):
    frame_seconds: float


class AssignSlot(Message):
    """Send a slot's frames to this pool. Answered by `SlotChanged`."""

    slot: int
    pool: int
    frame_seconds: float
    uses_shared_estimator: bool
    from_frame: int | None  # for a swap, the first frame that is not yet written; None for a new slot


class CloseSlot(Message):
    """Answered by `SlotChanged`."""

    slot: int
    from_frame: int  # the first that its detector has not answered


class StartReading(Message):
    send_raw_pulses: bool  # a sink plugin records them


class FramesWritten(Message):
    """The source may forget the slot's frames before this one."""

    slot: int
    end: int


class PulsesWritten(Message):
    """The credit for `RawPulses` returns."""

    size: int  # bytes


# From the source to the sink.


class SlotChanged(Message):
    slot: int
    frame: int  # the first that the change holds for


class FramesSkipped(Message):
    """No worker of the pool will answer these frames."""

    pool: int
    first: int
    end: int
    state: FrameState  # dropped, because the pool is too slow; or failed
    reason: str


class FramesLost(Message):
    """These frames never reached the source."""

    first: int
    end: int


@dataclass(frozen=True)
class Break:
    """As in `Pulses`."""

    lost: int
    idle: float


class RawPulses(Message):
    iq: np.ndarray  # (pulses, samples), before the front ends
    break_before: Break | None


class SourceCounts(Message):
    frames: int
    malformed: int
    of_plugin: dict[str, int]  # what the source plugin has counted, such as lost packets


class SourceEnded(Message):
    frames: int
    unused_pulses: int
    error: str | None
    warnings: list[str]  # as `ProcessContext.take_warnings` gives them
    of_plugin: dict[str, int]  # as in `SourceCounts`


# Between `Pipeline.feed` and the source.


class FeedPulses(Message):
    iq: np.ndarray
    lost: int | None  # as in `Pulses`; None if they follow on


class FeedEnded(Message):
    """There are no more pulses."""


class PulsesTaken(Message):
    """The credit for `FeedPulses` returns."""

    total_size: int  # bytes since the start


SourceToWorker = FrameBatch
WorkerToSource = JoinPool | BatchDone | Estimates | EstimateFailed
WorkerToSink = Result | FrameFailed | ViewMade
SinkToSource = ShareEstimator | AssignSlot | CloseSlot | StartReading | FramesWritten | PulsesWritten
SourceToSink = SlotChanged | FramesSkipped | FramesLost | RawPulses | PfaSet | SourceCounts | SourceEnded
FeederToSource = FeedPulses | FeedEnded
SourceToFeeder = PulsesTaken
