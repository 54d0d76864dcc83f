"""The supervisor's loop: it takes a run from one `Phase` to the next, on what its children report.

It is a thread of the launcher. It runs no plugin's code and sees no samples, so no plugin can take it down.
"""

import math
import threading
from dataclasses import replace

from rsstream.config.settings import Settings
from rsstream.model.errors import InputError, RunError, one_line
from rsstream.model.notices import Level, Listener, Notice
from rsstream.model.radar import Radar
from rsstream.model.records import Ending, Record
from rsstream.runtime.control.run_file import announce
from rsstream.runtime.launch.child import Failure
from rsstream.runtime.launch.context import TICK_SECONDS, Role
from rsstream.runtime.launch.process_table import ProcessTable
from rsstream.runtime.launch.worker_pool import WorkerPool
from rsstream.runtime.messages import control, lifecycle
from rsstream.runtime.remote.hosts import Hosts
from rsstream.runtime.remote.placement import Placement
from rsstream.runtime.supervisor.command_server import CommandServer
from rsstream.runtime.supervisor.detector_set import DetectorSet
from rsstream.runtime.supervisor.notice_router import NoticeRouter
from rsstream.runtime.supervisor.record_flow import RecordFlow
from rsstream.runtime.supervisor.recovery import Recovery
from rsstream.runtime.supervisor.run_record import run_record
from rsstream.runtime.supervisor.run_state import Phase, RunState, summary_before_start
from rsstream.runtime.supervisor.setup import RunSetup
from rsstream.runtime.supervisor.status import local_processes, state_word
from rsstream.runtime.supervisor.swap_machine import SwapMachine
from rsstream.transport.authentication import Keys
from rsstream.transport.clock import awake_seconds
from rsstream.transport.network import Address, Network
from rsstream.transport.wire import Message

_ABORT_SECONDS = 1.5  # for the sink to write its summary
_FromChildren = (
    lifecycle.SourceToSupervisor | lifecycle.WorkerToParent | lifecycle.SinkToSupervisor | lifecycle.TrackerToSupervisor
)


class Supervisor:
    def __init__(self, settings: Settings, listener: Listener, fed: Radar | None = None) -> None:
        """Check the settings, and start nothing. `fed` describes the pulses that will be fed to the run."""
        self._placement = Placement(settings.scheduler) if settings.scheduler else None
        if self._placement and not settings.listen:
            settings = replace(settings, listen=self._placement.own_address())
        self._settings = settings
        self._setup = RunSetup.check(settings, fed)
        self._notices = NoticeRouter(listener)
        self.state = RunState()
        self.source_opened: lifecycle.SourceOpened | None = None
        self._sink_listening: lifecycle.SinkListening | None = None
        self._is_opening_live_source = False
        self._tracker_endpoint: str | None = None
        self._pfa = settings.pfa
        self._interrupted = False
        self._abort_deadline = math.inf

    def start(self) -> None:
        """Listen, make the run known to other commands, and go on in a thread."""
        settings = self._settings
        keys = Keys().with_curve() if settings.listen else Keys()
        self._network = Network(keys)
        try:
            self._processes = ProcessTable(self._network, keys, self._notices.show)
            # On a cluster, one local worker calibrates, and stands by.
            self._detectors = DetectorSet(1 if self._placement else settings.workers, self._processes.spawn)
            self._swaps = SwapMachine(self._detectors, self._setup.covariance)
            clients = self._network.listen()
            self._commands = CommandServer(clients, self._swaps, self.status, self._attachment)
            hosts = self._network.listen(self._setup.outside)
            self._hosts = Hosts(hosts, settings.timeout, self._take_back, self._notices.warn)
            self.file = announce(settings.name, clients.endpoint, keys)
        except BaseException:
            self._network.close()
            raise
        threading.Thread(target=self._run, name="rsstream supervisor", daemon=True).start()

    def interrupt(self) -> None:
        """End now, dropping the frames in flight. Safe in a signal handler."""
        self._interrupted = True

    @property
    def was_stopped(self) -> bool:
        return self._commands.stop_requested

    def status(self) -> Record:
        return {
            "name": self.file.name,
            "state": state_word(self.state, self.was_stopped),
            **self.state.health,
            "processes": local_processes(self._processes, self._detectors, self._settings.timeout)
            + self._hosts.processes(),
        }

    def _run(self) -> None:
        try:
            self._spawn_children()
            while self.state.phase is not Phase.OVER and awake_seconds() < self._abort_deadline:
                self._network.wait(TICK_SECONDS)
                for sender, message in self._processes.link.receive(_FromChildren):
                    self._take(sender, message)
                self._commands.serve()
                self._hosts.serve(self._detectors.pools, self._detectors.stream)
                self._notices.flush()
                self._recovery.check_processes()
                self._advance()
        except InputError as error:
            self.state.note_error(error)
        except Exception as error:
            self.state.note_error(RunError(f"the supervisor failed: {one_line(error)}"))
        finally:
            self._shut_down()

    def _spawn_children(self) -> None:
        self._source = self._processes.spawn(Role.SOURCE, "the source")
        self._sink = self._processes.spawn(Role.SINK, "the sink")
        self._tracker = self._processes.spawn(Role.TRACKER, "the tracker") if self._setup.tracker else None
        self._source.send(self._setup.source)
        self._sink.send(self._setup.sink)
        for choice in self._setup.detectors:
            self._detectors.add(choice)
        self._record_flow = RecordFlow(self.state, self._source, self._sink)
        self._recovery = Recovery(
            state=self.state,
            processes=self._processes,
            source=self._source,
            sink=self._sink,
            tracker=self._tracker,
            detectors=self._detectors,
            swaps=self._swaps,
            commands=self._commands,
            notices=self._notices,
            timeout=self._settings.timeout,
            fail_run=self._fail,
        )
        if self._placement and (outside := self._attachment().outside):
            self._placement.start(outside, self.file.keys, self._settings.workers, self._notices.warn_later)

    # What the children report.

    def _take(self, sender: str, message: Message) -> None:
        child = self._processes.get(sender)
        match message:
            case lifecycle.Hello() if child:
                child.mark_connected()
            case lifecycle.Alive() if child:
                child.mark_heard()
            case lifecycle.Failed(text, bad_input) if child:
                self._recovery.reported_failure(child, Failure(text, bad_input))
            case control.Notify():
                self._take_notice(sender, message)
            case lifecycle.OpeningLiveSource():
                self._is_opening_live_source = True
            case lifecycle.SourceOpened():
                self._is_opening_live_source = False
                self.source_opened = message
                self._recovery.mark_opened(self._source)
                if self._tracker and self._setup.tracker:
                    self._tracker.send(lifecycle.ConfigureTracker(self._setup.tracker, message.plan, message.live))
                self._connect_workers()
            case lifecycle.SinkListening():
                self._sink_listening = message
                self._recovery.mark_opened(self._sink)
                self._connect_workers()
            case lifecycle.TrackerListening(endpoint) if child:
                self._tracker_endpoint = endpoint
                self._recovery.mark_opened(child)
            case lifecycle.WorkerReady(info):
                if pool := self._detectors.pool_of(sender):
                    pool.mark_ready(sender, info)
            case lifecycle.StreamStarted() if self.state.phase is Phase.STARTING:
                self.state.phase = Phase.STREAMING
                self.state.started.set()
            case lifecycle.WorkerOverdue(worker):
                self._stop_overdue(worker)
            case lifecycle.RecordsWritten() | lifecycle.Health():
                self._record_flow.take(message)
            case lifecycle.ChangeWritten(frame):
                self._finish_change(frame)
            case control.PfaSet(pfa):
                self._pfa = pfa
                self._warn_of_extrapolation(self._detectors.pools)
                self._commands.answer_pfa(message)
            case lifecycle.Finished(summary, error):
                self._finish(summary, error)

    def _take_notice(self, sender: str, message: control.Notify) -> None:
        if pool := self._detectors.pool_of(sender):
            pool.mark_notice(sender, message.notice)
        if client := self._swaps.waiting_for(pool):
            self._commands.answer(client, message)
        self._notices.route(message.notice)

    def _connect_workers(self) -> None:
        source, sink = self.source_opened, self._sink_listening
        if source and sink:
            self._detectors.connect(lifecycle.StreamInfo(source.plan, source.endpoint, sink.endpoint, source.live))

    def _stop_overdue(self, worker: str) -> None:
        if child := self._processes.get(worker):
            child.stop_as_hung()
        elif not self._hosts.stop_overdue(worker):  # it joined its pool after the news of its end reached the source
            self._take_back(worker, None)

    def _take_back(self, worker: str, cause: str | None) -> None:
        self._source.send(lifecycle.WorkerLost(worker, cause))

    def _finish_change(self, frame: int) -> None:
        change = self._swaps.finish()
        if change.old:
            for worker in change.old.workers:
                self._take_back(worker, None)
        removed = change.old.label if change.old else None
        added = change.new.label if change.new else None
        self._commands.answer(change.client, control.DetectorsChanged(frame, removed, added))

    # From phase to phase.

    def _advance(self) -> None:
        if self.source_opened:
            self._commands.forward(self._source, self.state.started.is_set())
            self._record_flow.let_source_read()
        if self._interrupted:
            self._abort(Ending.INTERRUPTED, "the run was interrupted")
        elif self._is_opening_live_source and self.was_stopped:
            self._finish(summary_before_start(), error=None)
        elif self.state.phase is Phase.PREPARING:
            self._start_if_ready()
        elif self.state.phase is Phase.STREAMING:
            self._advance_swaps()

    def _start_if_ready(self) -> None:
        detectors = self._detectors
        if not all(pool.all_ready for pool in detectors.all_pools):
            return
        if self._tracker and self._tracker_endpoint is None:
            return
        if self._settings.covariance_workers and detectors.shared_estimator is None:
            detectors.share_estimator(self._settings.covariance_workers, self._setup.covariance)
        elif self._is_waiting_for_cluster():
            self._notices.route(Notice(Level.PROGRESS, "starting workers on the cluster"))
        else:
            self._start_stream()

    def _is_waiting_for_cluster(self) -> bool:
        if self._placement is None or self._placement.failed.is_set() or self.was_stopped:
            return False
        return any(not self._hosts.has_ready_worker(pool.label) for pool in self._detectors.pools)

    def _start_stream(self) -> None:
        detectors = self._detectors
        assert detectors.stream is not None and self.source_opened is not None
        for pool in detectors.all_pools:
            detectors.mark_serving(pool)
        self._warn_of_extrapolation(detectors.pools)
        slots = [detectors.assignment(pool) for pool in detectors.pools]
        self.state.run = run_record(
            self.file.name,
            self._settings,
            detectors.stream.plan,
            live=self.source_opened.live,
            detectors=[slot.detector.record for slot in slots],
            notices=self._notices.before_start,
        )
        shared = detectors.shared_estimator
        estimator_seconds = shared.info.frame_seconds if shared and shared.info else None
        self._sink.send(
            lifecycle.StartStream(detectors.stream, self.state.run, slots, estimator_seconds, self._tracker_endpoint)
        )
        self._notices.send_warnings_to(self._sink)
        self.state.phase = Phase.STARTING

    def _advance_swaps(self) -> None:
        if switch := self._commands.advance_changes():
            self._sink.send(switch)
            if self._swaps.current and self._swaps.current.new:
                self._warn_of_extrapolation([self._swaps.current.new])

    def _warn_of_extrapolation(self, pools: list[WorkerPool]) -> None:
        for pool in filter(self._detectors.is_serving, pools):
            if pool.detector and (warning := pool.detector.calibration.extrapolation_warning(pool.label, self._pfa)):
                self._notices.warn(warning)

    def _fail(self, error: InputError | RunError) -> None:
        self.state.note_error(error)
        self._abort(Ending.FAILED, str(error))

    def _abort(self, ending: Ending, cause: str) -> None:
        if self.state.phase is Phase.PREPARING:
            self.state.phase = Phase.OVER
        elif self.state.phase in (Phase.STARTING, Phase.STREAMING):
            self._sink.send(lifecycle.Abort(ending, cause))
            self._abort_deadline = awake_seconds() + _ABORT_SECONDS
            self.state.phase = Phase.ABORTING

    def _finish(self, summary: Record, error: str | None) -> None:
        self.state.summary = summary
        self.state.health = {name: value for name, value in summary.items() if name != "type"}
        if error:
            self.state.note_error(RunError(error))
        self.state.phase = Phase.OVER

    def _shut_down(self) -> None:
        self.state.phase = Phase.OVER
        with_open_plugins = {Role.SOURCE: self.source_opened, Role.SINK: self.state.run}
        self._processes.stop_all(gently=tuple(role for role, opened in with_open_plugins.items() if opened))
        self._hosts.close()
        self._commands.close(self.state.summary)
        self.file.withdraw()
        self._network.close(linger=0.5)
        if self._placement:
            self._placement.close()
        self.state.records.end()
        self.state.ended.set()
        self.state.started.set()

    def _attachment(self) -> control.Attachment:
        hosts, asked = self._hosts.link, self._setup.outside
        return control.Attachment(
            run=self.state.run,
            monitors=self._sink_listening.monitors if self._sink_listening else None,
            hosts=hosts.endpoint,
            outside=Address(asked.host, hosts.outside_port) if asked and hosts.outside_port else None,
        )
