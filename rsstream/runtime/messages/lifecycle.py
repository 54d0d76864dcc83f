"""Between the supervisor and its child processes: starting, changing and ending a stream. No samples pass here.

A *pool* is the workers of one detector, and has a number. A *slot* is a place in the stream that gets every frame. A
swap gives a slot to a new pool; `add` and `remove` open and close slots.
"""

from dataclasses import dataclass

import numpy as np

from rsstream.config.detector_choice import DetectorChoice
from rsstream.config.plan import Plan
from rsstream.config.settings import Settings
from rsstream.model.radar import Radar
from rsstream.model.records import Ending, Record
from rsstream.plugin.registry import Recipe
from rsstream.processing.thresholds.calibration_result import Calibration
from rsstream.runtime.messages.control import Notify, PfaSet, SetPfa, Stop, WantViews
from rsstream.transport.network import Address
from rsstream.transport.shared_memory import MemoryAddress
from rsstream.transport.wire import Message

SHARED_ESTIMATOR = 0  # the number of its pool, and of its slot
READ_ON_SECONDS = 1.0  # for which a `ReadOn` holds


@dataclass(frozen=True)
class Endpoint:
    """Where workers reach the source or the sink."""

    address: str
    outside_port: int | None  # for workers on other hosts
    memory: MemoryAddress | None = None  # where the source keeps its frames, for workers on its own host


@dataclass(frozen=True, eq=False)
class StreamInfo:
    """What any worker needs to know of the stream."""

    plan: Plan
    source: Endpoint
    sink: Endpoint
    live: bool


@dataclass(frozen=True)
class DetectorInfo:
    """What a detector turned out to be, once its first worker had loaded it."""

    label: str
    record: Record  # as in the `run` and `change` records
    calibration: Calibration
    estimator: Recipe | None


@dataclass(frozen=True)
class WorkerInfo:
    frame_seconds: float  # that a frame of noise took
    detector: DetectorInfo | None  # None from a worker of the shared estimator


@dataclass(frozen=True)
class SlotAssignment:
    slot: int
    pool: int
    detector: DetectorInfo
    frame_seconds: float
    uses_shared_estimator: bool


# From any child.


class Hello(Message):
    """The child has connected, so that messages can reach it."""


class Alive(Message):
    """From the source, the sink and the tracker, a few times a second. Its absence shows that they hang."""


class Failed(Message):
    """The child cannot go on, and waits to be ended."""

    text: str
    bad_input: bool


# To and from the source.


class ConfigureSource(Message):
    settings: Settings
    recipe: Recipe | None  # of the source plugin,
    fed: Radar | None  # or else the pulses that `Pipeline.feed` will send
    outside: Address | None


class OpeningLiveSource(Message):
    """Its `open` may wait for ever, as for a first message. A stop then does not wait for it."""


class SourceOpened(Message):
    plan: Plan
    endpoint: Endpoint
    live: bool


class ReadOn(Message):
    """The launcher keeps up with the records. A lossless stream waits if it has not heard this lately."""


class WorkerOverdue(Message):
    """A worker has missed its deadline. The supervisor passes this on to the host of a remote one."""

    worker: str


class WorkerLost(Message):
    """Send its frames to the others."""

    worker: str  # or a host, for all of its workers
    cause: str | None  # None if no frame can be to blame


class GiveUpPool(Message):
    """Fail its slot's frames from now on, until a swap."""

    pool: int
    reason: str


# To and from a worker.


class WorkerConfig(Message):
    pool: int
    choice: DetectorChoice
    stream: StreamInfo
    calibration: Calibration | None  # None for the pool's first worker, which finds it


class WorkerReady(Message):
    info: WorkerInfo


# To and from the tracker.


class ConfigureTracker(Message):
    recipe: Recipe
    plan: Plan
    live: bool


class TrackerListening(Message):
    endpoint: str


# To and from the sink.


class ConfigureSink(Message):
    sinks: list[Recipe]
    force: bool
    decision: Recipe
    outside: Address | None


class SinkListening(Message):
    endpoint: Endpoint
    monitors: str


class StartStream(Message):
    stream: StreamInfo
    run: Record
    slots: list[SlotAssignment]
    estimator_frame_seconds: float | None  # of the shared estimator, if there is one
    tracker: str | None  # its endpoint, if there is one


class StreamStarted(Message):
    """The `run` record is written, and the source has been told to read."""


class ChangeSlot(Message):
    """Give a new or a running slot to a pool, or with no assignment close it."""

    slot: int
    assignment: SlotAssignment | None


class ChangeWritten(Message):
    """The change has taken effect, and its record is written."""

    frame: int


class TrackerLost(Message):
    """Its process has ended. The run goes on without it."""

    cause: str


class WriteWarning(Message):
    text: str


class Abort(Message):
    """End now, dropping the frames in flight."""

    ending: Ending
    cause: str


class RecordsWritten(Message):
    records_before: int  # written since the start of the run, whether or not they were sent
    packed: np.ndarray  # the bytes that `pack_records` gave

    @property
    def size(self) -> int:
        """The bytes that it takes to hold, with an allowance for the objects around them."""
        return self.packed.nbytes + 200


class Health(Message):
    """The counts so far, with the fields of the summary."""

    record: Record

    @property
    def size(self) -> int:
        """The bytes that it usually takes to hold."""
        return 2000


class ReportsTaken(Message):
    """The credit for `RecordsWritten` and `Health` returns."""

    size: int  # the sum of theirs


class Finished(Message):
    summary: Record
    error: str | None


ChildToParent = Hello | Notify | Failed
WorkerToParent = ChildToParent | WorkerReady
SourceToSupervisor = ChildToParent | Alive | OpeningLiveSource | SourceOpened | WorkerOverdue
TrackerToSupervisor = ChildToParent | Alive | TrackerListening
SinkToSupervisor = (
    ChildToParent | Alive | SinkListening | StreamStarted | ChangeWritten | PfaSet | RecordsWritten | Health | Finished
)
# These follow `ConfigureSource`, and `ConfigureSink` and `StartStream`. A worker gets only its `WorkerConfig`.
SupervisorToSource = Stop | SetPfa | WantViews | ReadOn | WorkerLost | GiveUpPool
SupervisorToSink = ChangeSlot | TrackerLost | WriteWarning | ReportsTaken | Abort
