"""Credits, ordering and swaps, with no sockets: whatever happens in whatever order, each frame has one outcome."""

from collections import deque

from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from rsstream.runtime.sink.reorder_buffer import Decided, ReorderBuffer, Undecided
from rsstream.runtime.source.work_queue import BUDGET_BYTES, CREDIT_BYTES, WorkItem, WorkQueue

WORKER = st.integers(0, 2)


def state_of(outcome):
    return "decided" if isinstance(outcome, Decided) else outcome.state


class Stream(RuleBasedStateMachine):
    """A queue, three workers and a sink. Each link keeps its order, and the links overtake one another."""

    @initialize(
        size=st.sampled_from([1 << 10, 1 << 20, 40 << 20]), seconds=st.sampled_from([1e-4, 1.0]), live=st.booleans()
    )
    def start(self, size, seconds, live):
        self.size, self.seconds, self.live = size, seconds, live
        self.queue, self.outcomes = WorkQueue(size, seconds, live, 5.0), ReorderBuffer(0)
        self.now = self.frames = self.spawned = self.version = self.faults = 0
        self.written, self.skips, self.workers = [], deque(), []
        for _ in range(3):
            self.spawn()

    def spawn(self):
        self.spawned += 1
        self.workers.append({"name": str(self.spawned), "inbox": deque(), "results": deque(), "done": deque()})
        self.queue.add_worker(str(self.spawned))

    @precondition(lambda self: self.live or self.queue.has_room)
    @rule(count=st.integers(1, 12))
    def offer(self, count):
        count = count if self.live else min(count, self.queue.batch_size)
        self.queue.offer(WorkItem(self.frames, self.frames + count, None, self.now))
        self.frames += count
        self.deal(0)

    @rule(seconds=st.sampled_from([0, 0.1, 3]))
    def deal(self, seconds):
        self.now += seconds
        for name, piece in self.queue.dispatch(self.now):
            next(worker for worker in self.workers if worker["name"] == name)["inbox"].append(piece)
        self.skips += self.queue.take_skipped(self.now)

    @rule(k=WORKER)
    def work(self, k):
        if inbox := self.workers[k]["inbox"]:
            self.workers[k]["results"].append(inbox[0])
            self.workers[k]["done"].append(inbox.popleft())

    @rule(k=WORKER)
    def credit_returns(self, k):
        if done := self.workers[k]["done"]:
            self.queue.mark_done(self.workers[k]["name"], done[0].first, self.seconds * len(done.popleft()), self.now)

    @rule(k=WORKER)
    def result_arrives(self, k):
        if results := self.workers[k]["results"]:
            self.outcomes.put(Decided(results[0].first, results.popleft().end, self.version))

    @rule()
    def write(self):
        while self.skips:
            skip = self.skips.popleft()
            self.outcomes.put(Undecided(skip.item.first, skip.item.end, "", skip.state, skip.reason))
        for outcome in self.outcomes.release():
            assert state_of(outcome) != "decided" or outcome.result == self.version
            self.written += [(frame, state_of(outcome)) for frame in range(outcome.first, outcome.end)]
        self.queue.mark_written(self.outcomes.next)

    @rule(k=WORKER, blamed=st.booleans())
    def kill(self, k, blamed):
        self.skips += self.queue.remove_worker(self.workers.pop(k)["name"], "killed" if blamed else None)
        self.faults += blamed
        self.spawn()

    @rule()
    def swap(self):
        self.version += 1
        self.outcomes.forget_results()
        self.queue.swap(self.outcomes.next, self.seconds)
        self.workers = []
        for _ in range(3):
            self.spawn()

    @invariant()
    def credit_is_kept(self):
        for worker in self.workers:
            held = sum(map(len, [*worker["inbox"], *worker["done"]]))
            assert held <= 1 or held * self.size <= CREDIT_BYTES

    def teardown(self):
        for _ in range(2 * self.frames + 2):
            self.deal(0)
            for k in range(3):
                self.work(k), self.result_arrives(k), self.credit_returns(k)
            self.write()
        assert [frame for frame, _ in self.written] == list(range(self.frames))
        states = {state for _, state in self.written}
        assert self.live or "dropped" not in states
        assert self.faults >= 3 or "failed" not in states


TestStream = Stream.TestCase
TestStream.settings = settings(max_examples=150, stateful_step_count=60)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 6))))
def test_overlapping_answers_release_each_frame_once_and_the_rest_are_dropped(spans):
    outcomes, released = ReorderBuffer(0), []
    for first, count in spans:
        outcomes.put(Decided(first, first + count, None))
        released += outcomes.release()
    released += outcomes.release_until(40, "d", "the end")
    states = [(frame, state_of(outcome)) for outcome in released for frame in range(outcome.first, outcome.end)]
    answered = {frame for first, count in spans for frame in range(first, first + count)}
    assert states == [(frame, "decided" if frame in answered else "dropped") for frame in range(40)]


def test_4_mib_frames_into_a_stalled_live_detector_stay_within_the_budget():
    queue, kept = WorkQueue(4 << 20, 1e-3, True, 5.0), 0
    queue.add_worker("stalled")
    for frame in range(200):
        queue.offer(WorkItem(frame, frame + 1, None, 0.0))
        queue.dispatch(0.0)
        kept += 1 - sum(len(skip.item) for skip in queue.take_skipped(0.0))
    assert kept * (4 << 20) == BUDGET_BYTES + CREDIT_BYTES


def test_a_live_detector_has_a_long_backlog_only_until_it_proves_too_slow():
    queue = WorkQueue(BUDGET_BYTES // 10, 1e-3, True, 5.0, backlog_bytes=4 * BUDGET_BYTES)

    def dropped_after(frames):
        for frame in frames:
            queue.offer(WorkItem(frame, frame + 1, None, 0.0))
        return [skip.item.first for skip in queue.take_skipped(0.0)]

    assert dropped_after(range(40)) == []
    assert dropped_after([40]) == list(range(31))
    assert dropped_after([41]) == [31]
    queue.mark_written(42)
    assert dropped_after([]) == []
    assert dropped_after(range(42, 82)) == []


def test_a_remote_answer_that_never_reaches_the_sink_makes_its_worker_overdue():
    queue = WorkQueue(1024, 1e-3, False, 5.0)
    queue.add_worker("far", remote=True)
    queue.offer(WorkItem(0, 4, None, 0.0))
    queue.dispatch(0.0)
    queue.mark_done("far", 0, 1e-3, 0.0)
    assert (queue.take_overdue(1.0), queue.take_overdue(5.0), queue.take_overdue(7.0)) == ([], [], ["far"])
