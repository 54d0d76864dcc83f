"""Reads the source, frames its pulses and runs the front ends, in a thread: a source may block, and links must not."""

import itertools
import sys
import threading
import time
import traceback
from contextlib import closing
from enum import Enum, auto

import numpy as np

from rsstream.config.plan import Plan
from rsstream.config.sources import read_pulses
from rsstream.model.errors import plugin_line, reason_for
from rsstream.model.notices import notify
from rsstream.model.radar import TRUTH_ROW, UNKNOWN_POSITION, Pulses, Truth, samples_of
from rsstream.plugin.contracts import Source
from rsstream.processing.framing import Framer, Frames, gathered
from rsstream.processing.front_chain import FrontChain
from rsstream.processing.reading_check.doubts import ReadingCheck
from rsstream.runtime.source.batch import Batch, BatchQueue, End, Lost
from rsstream.runtime.source.frame_store import FrameStore
from rsstream.transport.clock import awake_seconds
from rsstream.transport.shared_memory import SharedMemory

_MAX_LATE_SECONDS = 1.0
_FRONT_TIMEOUTS = 4  # that the front ends may take over one batch


class _Inside(Enum):
    """Whose code the thread is in."""

    FRAMEWORK = auto()
    SOURCE = auto()
    FRONT_END = auto()


class SourceCloser:
    """Closes a source once. The reader's thread does that, unless it never started or is still blocked in `read`."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._is_closed = False
        self._is_interrupted = False
        self._lock = threading.Lock()

    def interrupt(self) -> None:
        """Ask the source, once, to stop waiting. One that is being closed needs no asking."""
        if not self._lock.acquire(blocking=False):
            return
        try:
            if not (self._is_closed or self._is_interrupted) and callable(self.source.interrupt_acquisition):
                self._is_interrupted = True
                self.source.interrupt_acquisition()
        except Exception as error:  # the run ends all the same
            notify(f"the source's interrupt_acquisition() failed: {reason_for(error)}", warning=True)
        finally:
            self._lock.release()

    def close(self) -> None:
        """If another thread is at it, wait for that one."""
        with self._lock:
            if not self._is_closed:
                self._is_closed = True
                self.source.close()


class SourceReader:
    """Fills its `queue` with batches and losses, and last an End."""

    def __init__(
        self, closer: SourceCloser, plan: Plan, memory: SharedMemory, live: bool, max_frames: int | None
    ) -> None:
        """In a live run, a recording's or a simulation's frames are held back until a radar would have sent them."""
        self._closer = closer
        self._source = source = closer.source
        self._plan = plan
        self.queue = BatchQueue(gathers=live or source.timing == "simulated")
        self._store = FrameStore(memory, plan, live)
        self._pace = plan.source_radar.pri if live and source.timing != "live" else None  # s a pulse
        self._max_frames = max_frames or sys.maxsize
        self._fronts = FrontChain.for_plan(plan)
        self._framer = Framer(plan.frame_pulses)
        self._reading_check = ReadingCheck([front.name for front in plan.fronts], plan.source_radar.pulses)
        is_renumbered = plan.radar.samples != plan.source_radar.samples  # by the front ends
        self._may_know_truth = not is_renumbered and getattr(source.truth, "__func__", None) is not Source.truth
        self._warned_of_pace = False
        self._inside = _Inside.FRAMEWORK
        self._calls = 0  # to plugins
        self._watched_call = (0, 0.0)  # the latest that `check_for_hang` has seen, and since when
        self._thread = threading.Thread(target=self._run, name="source reader", daemon=True)

    def start(self, keep_raw: bool) -> None:
        self._keep_raw = keep_raw
        self._began = awake_seconds()
        self._thread.start()

    def stop(self, wait_seconds: float = 0.0) -> None:
        self.queue.close()
        self._closer.interrupt()
        if wait_seconds and self._thread.is_alive():
            self._thread.join(wait_seconds)

    def check_for_hang(self, timeout: float) -> str | None:
        """Say where a front end hangs. A source may have good reason to wait, so its silence only gets a warning."""
        inside, now = self._inside, awake_seconds()
        if self._watched_call[0] != self._calls:
            self._watched_call = (self._calls, now)
        waited = now - self._watched_call[1]
        if inside is _Inside.FRAMEWORK or waited <= timeout:
            return None
        innermost_call = sys._current_frames().get(self._thread.ident or 0)
        if innermost_call is None:  # the thread has ended
            return None
        place = plugin_line(traceback.extract_stack(innermost_call))
        if inside is _Inside.SOURCE:
            self._inside = _Inside.FRAMEWORK  # so that this wait is reported once
            advice = "check what feeds it" if self._source.timing == "live" else f"it may be stuck{place}"
            notify(f"the source has given nothing for {timeout:g} s; {advice}", warning=True)
        elif waited > _FRONT_TIMEOUTS * timeout:
            return f"a front end hung{place}; a longer --timeout gives it more time"
        return None

    def _run(self) -> None:
        try:
            with closing(self._closer):
                ran_out = self._read()
            self._reading_check.conclude()
            self._framer.interrupt()
            self.queue.put(End(unused_pulses=self._framer.unused if ran_out else 0))
        except BaseException as error:
            self.queue.put(End(error=f"the source failed: {reason_for(error)}"))

    def _read(self) -> bool:
        """Return whether the source ran out of pulses, as against being stopped."""
        chunks = read_pulses(self._source, self._plan.source_radar)
        if self._source.timing == "simulated" and self._plan.fronts:  # it never waits, and large calls cost less
            batch_size = self._store.batch_size(np.dtype(complex))
            chunks = gathered(chunks, min(batch_size, self._max_frames) * self._plan.frame_pulses)
        self._enter(_Inside.SOURCE)
        for chunk in chunks:
            self._inside = _Inside.FRAMEWORK
            if self._source.timing != "simulated":
                self._reading_check.add(chunk)
            if isinstance(chunk, Pulses) and (lost := self._framer.interrupt(chunk.lost, chunk.idle)):
                self.queue.put(Lost(range(lost.start, min(lost.stop, self._max_frames))))
            if frames := self._framer.push(samples_of(chunk)):
                self._put_in_batches(frames)
            if self._framer.frames >= self._max_frames or self.queue.closed.is_set():
                return False
            self._enter(_Inside.SOURCE)
        return True

    def _put_in_batches(self, frames: Frames) -> None:
        start, end = 0, min(len(frames), self._max_frames - frames.first)
        while start < end:
            stop = min(start + self._store.room(frames.iq.dtype), end)
            self._put_through_fronts(frames.part(start, stop))
            start = stop

    def _put_through_fronts(self, raw: Frames) -> None:
        self._enter(_Inside.FRONT_END)
        bins, failures = self._fronts.process_or_fail(raw.iq)
        self._inside = _Inside.FRAMEWORK
        if not failures:
            self._put(raw, bins, None)
            return
        start = 0
        for failure, alike in itertools.groupby(map(failures.get, range(len(raw)))):
            stop = start + len(list(alike))
            self._put(raw.part(start, stop), bins[start:stop], failure)
            start = stop

    def _put(self, raw: Frames, bins: np.ndarray, failure: str | None) -> None:
        """The samples are copied, since a plugin may use its buffer again while these frames are still in flight."""
        place = self._store.add(bins)
        truth = self._truth(raw)
        kept = raw.iq.astype(float if self._plan.source_radar.real else complex) if self._keep_raw else None
        frames = Frames(raw.first, raw.first_pulse, place.iq)
        self.queue.put(Batch(frames, place, self._wait_until_due(raw), truth, kept, failure))

    def _wait_until_due(self, frames: Frames) -> float:
        """Return when, by the wall clock, the first of these frames was complete."""
        if self._pace is None:
            return time.time()
        due = self._began + frames.end_pulse * self._pace
        if (early := due - awake_seconds()) > 0:
            self.queue.closed.wait(early)
        late = awake_seconds() - due
        if late > _MAX_LATE_SECONDS and not self._warned_of_pace:
            self._warned_of_pace = True
            notify("the source cannot keep real time on this machine; use fewer bins, or --fast", warning=True)
        waited_for_the_others = (len(frames) - 1) * frames.pulses * self._pace
        return time.time() - late - waited_for_the_others

    def _truth(self, frames: Frames) -> np.ndarray | None:
        """Return the real targets that lie in the bins being used, if the source knows them."""
        plan = self._plan
        if not self._may_know_truth:
            return None
        rows = []
        for k in range(len(frames)):
            first_pulse = int(frames.first_pulse) + k * frames.pulses
            targets = self._source.truth(first_pulse, frames.pulses)
            if targets is None:
                return None
            known = self._source.true_positions(first_pulse) if callable(self._source.true_positions) else None
            positions = known or itertools.repeat(UNKNOWN_POSITION)
            for target, position in zip(map(Truth._make, targets), positions, strict=False):
                if target.last_bin >= plan.first_bin and target.first_bin < plan.first_bin + plan.bins:
                    rows.append((frames.first + k, *target, *position))
        return np.array(rows, TRUTH_ROW)

    def _enter(self, inside: _Inside) -> None:
        self._calls += 1
        self._inside = inside
