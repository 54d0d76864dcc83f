"""The source's process: it numbers the frames, and deals them out to each detector's workers."""

import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from rsstream.core.errors import one_line
from rsstream.core.plan import Plan
from rsstream.core.registry import Recipe
from rsstream.core.settings import make_settings
from rsstream.core.sources import open_source
from rsstream.runtime.intake import Batch, End, Intake
from rsstream.runtime.lane import Lane, Piece, Skip

if TYPE_CHECKING:
    from rsstream.runtime.stage import Post

_REPORT_SECONDS = 0.1
SINK = "sink"


def serve(post: "Post") -> None:
    stage = _Setup(post)
    while stage.dealer is None and post.turn(stage):
        pass
    if stage.dealer is not None:
        stage.dealer.run()


class _Setup:
    def __init__(self, post: "Post") -> None:
        self._post = post
        self.dealer: _Dealer | None = None

    def on_configure(self, _: str, settings: dict[str, Any], recipe: dict[str, Any]) -> None:
        asked = make_settings(**settings)
        source, radar = open_source(asked, Recipe(**recipe))
        plan = Plan.resolve(asked, radar)
        paced = source.timing == "simulated" and not asked.fast and plan.raw.pri is not None
        live = paced or (source.timing == "live" and not asked.fast)
        self.dealer = _Dealer(self._post, Intake(source, plan, paced, asked.frames), plan, live, asked.timeout)
        self._post.control.send("opened", plan=asdict(plan), endpoint=self.dealer.link.endpoint, live=live)


class _Dealer:
    """Lanes are numbered, and so is each detector that has served in one: its version."""

    def __init__(self, post: "Post", intake: Intake, plan: Plan, live: bool, timeout: float) -> None:
        self.link = post.network.listen()
        self._post, self._intake, self._live, self._timeout = post, intake, live, timeout
        self._frame_bytes = 16 * plan.sizes.pulses * plan.bins
        self._lanes: dict[int, Lane] = {}
        self._versions: dict[int, int] = {}  # by lane
        self._workers: dict[str, int] = {}  # their versions
        self._frames, self._reported = 0, 0.0
        self._batch: Batch | None = None  # taken from the intake, but not all admitted
        self._started = self._ended = self._stopping = False

    def run(self) -> None:
        while self._post.turn(self, self._intake.bell.fileno()):
            self._intake.hush()
            self.link.serve(self)
            self._deal()
            while self._started and not self._ended and self._admit():
                self._deal()
            self._report()
        self._intake.stop(wait=1.0)

    def on_start(self, _: str) -> None:
        self._started = True
        if self._stopping:
            self._end(End(0))
        else:
            self._intake.start()

    def on_stop(self, _: str) -> None:
        self._stopping = True
        self._intake.stop()
        if self._started and not self._ended:
            self._end(End(0))

    def on_change(self, _: str, lane: int, version: int | None, seconds: float, frame: int | None) -> None:
        """Add a lane, give it a new version from that frame, or with no version remove it."""
        if version is None:
            del self._lanes[lane], self._versions[lane]
        else:
            if frame is None:
                self._lanes[lane], frame = Lane(self._frame_bytes, seconds, self._live, self._timeout), self._frames
            else:
                self._lanes[lane].swap(frame, seconds)
            self._versions[lane] = version
            for worker in [worker for worker, its in self._workers.items() if its == version]:
                self._lanes[lane].join(worker)
        self.link.send("changed", SINK, lane=lane, frame=frame)

    def on_written(self, _: str, lane: int, frame: int) -> None:
        if lane in self._lanes:
            self._lanes[lane].written(frame)

    def on_join(self, worker: str, version: int) -> None:
        self._workers[worker] = version
        for _, lane in self._lanes_of(version):
            lane.join(worker)

    def on_done(self, worker: str, first: int, seconds: float) -> None:
        for _, lane in self._lanes_of(self._workers.get(worker)):
            lane.done(worker, first, seconds, time.monotonic())

    def on_lost(self, _: str, worker: str, cause: str | None) -> None:
        for number, lane in self._lanes_of(self._workers.pop(worker, None)):
            self._send_skips(number, lane.lose(worker, cause))

    def on_give_up(self, _: str, version: int, reason: str) -> None:
        for _number, lane in self._lanes_of(version):
            lane.give_up(reason)

    def _lanes_of(self, version: int | None) -> list[tuple[int, Lane]]:
        return [(number, self._lanes[number]) for number, its in self._versions.items() if its == version]

    def _admit(self) -> bool:
        """Let more frames into the stream: all that are there if it is live, else what every lane has room for."""
        if not self._live and not all(lane.hungry for lane in self._lanes.values()):
            return False
        item = self._batch or self._intake.take()
        if isinstance(item, End):
            self._end(item)
        elif isinstance(item, range):
            self._frames = item.stop
            self.link.send("loss", SINK, first=item.start, end=item.stop)
        elif item is not None:
            last = item.frames.first + len(item.frames)
            end = last if self._live else min(last, *(self._frames + lane.batch for lane in self._lanes.values()))
            for lane in self._lanes.values():
                lane.offer(Piece(self._frames, end, item, time.monotonic()))
            self._frames, self._batch = end, item if end < last else None
        return item is not None

    def _deal(self) -> None:
        now = time.monotonic()
        for number, lane in self._lanes.items():
            while sends := lane.dispatch(now):
                for worker, piece in sends:
                    batch: Batch = piece.cargo
                    frames = batch.frames.part(piece.first - batch.frames.first, piece.end - batch.frames.first)
                    tags = {"first_pulse": frames.first_pulse, "ready": batch.ready, "truth": batch.truth}
                    if not self.link.send("frames", worker, first=piece.first, iq=frames.iq, tags=tags):
                        lane.leave(worker, piece)
            self._send_skips(number, lane.skips(now))
            for worker in lane.overdue(now):
                self._post.control.send("overdue", worker=worker)

    def _send_skips(self, lane: int, skips: list[Skip]) -> None:
        for skip in skips:
            self.link.send("skip", SINK, version=self._versions[lane], **skip._asdict())

    def _end(self, end: End) -> None:
        self._ended = True
        error = end.error and f"the source failed: {one_line(end.error)[:2000]}"
        self.link.send("end", SINK, frames=self._frames, unused_pulses=end.unused_pulses, error=error)

    def _report(self) -> None:
        if self._started and time.monotonic() - self._reported > _REPORT_SECONDS:
            self._reported = time.monotonic()
            self.link.send("count", SINK, frames=self._frames, malformed=self._post.network.malformed)
