"""The source's loop: it lets frames into the stream as the detectors have room, and takes what the others say."""

from enum import Enum, auto

from rsstream.config.settings import Settings
from rsstream.config.sources import open_source
from rsstream.model.errors import InputError, reason_for
from rsstream.model.radar import Radar
from rsstream.plugin.contracts import Source
from rsstream.processing.planning import make_plan
from rsstream.runtime.launch.context import TICK_SECONDS, ProcessContext
from rsstream.runtime.messages import control, lifecycle, stream
from rsstream.runtime.source.backlog import backlog_bytes, reserved_bytes
from rsstream.runtime.source.batch import Batch, End, Lost
from rsstream.runtime.source.fed_pulses import FedSource
from rsstream.runtime.source.frame_broker import FrameBroker
from rsstream.runtime.source.plugin_counts import PluginCounts
from rsstream.runtime.source.raw_forwarder import RawForwarder
from rsstream.runtime.source.source_reader import SourceCloser, SourceReader
from rsstream.runtime.source.work_queue import BUDGET_BYTES
from rsstream.transport.clock import awake_seconds
from rsstream.transport.shared_memory import SharedMemory
from rsstream.transport.wire import Message, fault_in

_REPORT_SECONDS = 0.1
_READ_RETURNS_SECONDS = 0.5  # at the end, for `read` to return, before `close` is called while it still waits


class _State(Enum):
    WAITING = auto()  # for the sink to say start
    READING = auto()
    ENDED = auto()  # no more frames come in, but those in flight may have to be sent again


def serve_source(context: ProcessContext) -> None:
    config = context.wait_for(lifecycle.ConfigureSource)
    if config is None:
        return
    source: Source
    if config.fed:
        source, radar = FedSource(config.fed), config.fed
    else:
        assert config.recipe is not None
        if getattr(config.recipe.load(), "timing", None) == "live":
            context.parent.send(lifecycle.OpeningLiveSource())
        source, radar = open_source(config.settings, config.recipe)
    closer = SourceCloser(source)
    try:
        SourceProcess(context, config, closer, radar).run()
    finally:
        closer.interrupt()
        try:
            closer.close()
        except Exception as error:  # the records are complete, or there is an earlier error to report
            print(f"close() failed: {reason_for(error)}")


class SourceProcess:
    def __init__(
        self, context: ProcessContext, config: lifecycle.ConfigureSource, closer: SourceCloser, radar: Radar
    ) -> None:
        """Tell the supervisor the plan that follows from the opened source."""
        settings, source = config.settings, closer.source
        self._context = context
        self._timeout = settings.timeout
        self._fed = source if isinstance(source, FedSource) else None
        plan = make_plan(settings, radar)
        if self._fed:
            self._fed.widens = bool(plan.fronts)
        self._live = live = _is_live(settings, source, plan.source_radar)

        backlog = backlog_bytes(plan) if live else BUDGET_BYTES
        self._memory = SharedMemory(backlog + 2 * BUDGET_BYTES + (settings.workers + 4) * plan.frame_bytes)
        self._reader = SourceReader(closer, plan, self._memory, live, settings.frames)
        self._link = context.network.listen(config.outside)  # for the workers, the sink and a feeder
        self._broker = FrameBroker(self._link, plan, live, settings.timeout, bool(settings.scheduler), backlog)
        self._forwarder = RawForwarder(self._link)
        self._counts = PluginCounts(source)
        self._state = _State.WAITING
        self._stop_requested = False
        self._partly_admitted: Batch | None = None
        self._may_read_until = 0.0  # for a lossless stream
        self._next_report = 0.0
        self._reported_taken_bytes = 0
        endpoint = lifecycle.Endpoint(self._link.endpoint, self._link.outside_port, self._memory.address)
        opened = lifecycle.SourceOpened(plan, endpoint, live)
        if fault := fault_in(opened):
            raise InputError(f"the source or a front end describes its pulses wrongly ({fault}); check its Radar(...)")
        context.parent.send(opened)
        if live:
            self._memory.reserve(reserved_bytes(plan))  # while the workers load

    def run(self) -> None:
        expected = stream.WorkerToSource | stream.SinkToSource | stream.FeederToSource
        queue = self._reader.queue
        while self._context.wait(queue.wakeup.fileno(), seconds=queue.seconds_to_gather() or TICK_SECONDS):
            queue.clear_wakeup()
            for _, message in self._context.parent.receive(lifecycle.SupervisorToSource):
                self._take_from_supervisor(message)
            for sender, message in self._link.receive(expected):
                if sender == stream.SINK:
                    self._take_from_sink(message)
                elif sender == stream.FEEDER and self._fed:
                    self._take_from_feeder(self._fed, message)
                else:
                    self._take_from_worker(sender, message)
            self._send_frames()
            while self._state is _State.READING and self._admit_next():
                self._send_frames()
                self._context.report_alive()
            self._report()
        self._reader.stop(_READ_RETURNS_SECONDS)

    def _take_from_supervisor(self, message: Message) -> None:
        match message:
            case control.Stop():
                self._stop_requested = True
                self._reader.stop()
                if self._state is _State.READING:
                    self._end(End())
            case control.SetPfa(pfa):
                self._broker.pfa = pfa
                self._link.send(control.PfaSet(pfa, self._broker.frames), stream.SINK)
            case control.WantViews(first_frames):
                self._broker.want_views(first_frames)
            case lifecycle.ReadOn():
                self._may_read_until = awake_seconds() + lifecycle.READ_ON_SECONDS
            case lifecycle.WorkerLost(worker, cause):
                self._broker.remove_workers(worker, cause)
            case lifecycle.GiveUpPool(pool, reason):
                self._broker.give_up(pool, reason)

    def _take_from_sink(self, message: Message) -> None:
        match message:
            case stream.FramesWritten(slot, end):
                self._broker.mark_written(slot, end)
            case stream.PulsesWritten(size):
                self._forwarder.mark_written(size)
            case stream.ShareEstimator(frame_seconds):
                self._broker.share_estimator(frame_seconds)
            case stream.AssignSlot(slot):
                self._link.send(stream.SlotChanged(slot, self._broker.assign_slot(message)), stream.SINK)
            case stream.CloseSlot(slot, from_frame):
                self._broker.close_slot(slot)
                self._link.send(stream.SlotChanged(slot, from_frame), stream.SINK)
            case stream.StartReading() if self._stop_requested:
                self._end(End())
            case stream.StartReading(send_raw_pulses):
                self._state = _State.READING
                self._reader.start(keep_raw=send_raw_pulses)
            case _:
                self._link.reject()

    def _take_from_worker(self, worker: str, message: Message) -> None:
        match message:
            case stream.BatchDone():
                self._broker.mark_done(worker, message)
            case stream.Estimates() | stream.EstimateFailed():
                self._broker.take_estimator_answer(worker, message)
            case stream.JoinPool(pool, sharing_pid):
                if sharing_pid is not None:
                    self._link.lend(self._memory, sharing_pid, worker)
                self._broker.add_worker(worker, pool)
            case _:
                self._link.reject()

    def _take_from_feeder(self, source: FedSource, message: Message) -> None:
        match message:
            case stream.FeedPulses():
                source.put(message)
            case stream.FeedEnded():
                source.end()
            case _:
                self._link.reject()

    def _send_frames(self) -> None:
        for worker in self._broker.send_frames():
            self._context.parent.send(lifecycle.WorkerOverdue(worker))

    def _admit_next(self) -> bool:
        """Let the reader's next item into the stream, if there is room. Return whether there may be more."""
        launcher_keeps_up = self._live or awake_seconds() < self._may_read_until
        room = self._broker.room() if launcher_keeps_up and self._forwarder.has_credit else 0
        if room == 0:
            return False
        match self._partly_admitted or self._reader.queue.take():
            case Batch() as batch:
                first = self._broker.frames
                end = batch.frames.end if room is None else min(batch.frames.end, first + room)
                self._forwarder.send(batch, first, end)
                self._broker.admit(batch, end)
                self._partly_admitted = batch if end < batch.frames.end else None
            case Lost(frames):
                self._broker.frames = frames.stop
                self._link.send(stream.FramesLost(frames.start, frames.stop), stream.SINK)
            case End() as source_end:
                self._end(source_end)
            case None:
                if hang := self._reader.check_for_hang(self._timeout):
                    self._end(End(error=hang))
                return False
        return True

    def _end(self, end: End) -> None:
        self._state = _State.ENDED
        counts = self._counts.read()
        warnings = self._context.take_warnings()
        self._link.send(
            stream.SourceEnded(self._broker.frames, end.unused_pulses, end.error, warnings, counts), stream.SINK
        )

    def _report(self) -> None:
        if self._fed and self._fed.taken_bytes > self._reported_taken_bytes:
            self._reported_taken_bytes = self._fed.taken_bytes
            self._link.send(stream.PulsesTaken(self._reported_taken_bytes), stream.FEEDER)
        if self._state is not _State.WAITING and awake_seconds() > self._next_report:
            self._next_report = awake_seconds() + _REPORT_SECONDS
            self._link.end_loans_of_ended_peers()
            counts = stream.SourceCounts(self._broker.frames, self._context.network.malformed, self._counts.read())
            self._link.send(counts, stream.SINK)


def _is_live(settings: Settings, source: Source, radar: Radar) -> bool:
    """A live stream keeps its pace, and a slow detector drops frames. In a lossless one the source waits."""
    has_pace = source.timing == "live" or radar.pri is not None
    if settings.live and not has_pace:
        raise InputError("--live plays a recording at its own pace, which is not known; give --pri")
    if settings.live:
        return True
    can_wait = source.timing == "recorded" or isinstance(source, FedSource)
    return has_pace and not can_wait and not settings.fast
