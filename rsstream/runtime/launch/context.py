"""A child process, from the inside: its links, and its tie to its parent.

The parent writes one line to the child's standard input, saying where to report, and keeps the pipe open. When the
pipe closes the child ends, whether the parent asked for that or was killed.
"""

import faulthandler
import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import BinaryIO, TypeVar

import msgspec

from rsstream.model.errors import MAX_REASON_LENGTH, InputError, reason_for
from rsstream.model.notices import Level, Notice, listening
from rsstream.model.operating_system import be_killed_with_parent
from rsstream.runtime.messages.control import Notify
from rsstream.runtime.messages.lifecycle import Alive, Failed, Hello
from rsstream.transport.authentication import Keys
from rsstream.transport.network import Network
from rsstream.transport.wire import Message

TICK_SECONDS = 0.05  # the longest that a process waits before it looks at its timers
GRACE_SECONDS = 3.0  # for a child to close its files, once it has been told to stop
_MAX_RECENT_WARNINGS = 16
_ALIVE_SECONDS = 0.2  # between two `Alive` messages

Awaited = TypeVar("Awaited", bound=Message)


class Role(StrEnum):
    SOURCE = "source"
    SINK = "sink"
    DETECTOR = "detector"
    COVARIANCE = "covariance"
    TRACKER = "tracker"


@dataclass(frozen=True)
class ParentLink:
    """The line on a child's standard input. The keys go this way, since other users can read a command line."""

    endpoint: str
    keys: Keys
    identity: str  # the child's own


class ProcessContext:
    def __init__(self, role: Role, parent: ParentLink) -> None:
        self.identity = parent.identity
        self.network = Network(parent.keys)
        self.parent = self.network.connect(parent.endpoint, parent.identity)
        self.told_to_stop = threading.Event()
        self._notices: deque[Notice] = deque()
        self._recent_warnings: deque[str] = deque(maxlen=_MAX_RECENT_WARNINGS)
        # A worker need not say that it is alive, since its frames have deadlines.
        self._next_alive = 0.0 if role in (Role.SOURCE, Role.SINK, Role.TRACKER) else math.inf
        self.parent.send(Hello())

    def wait(self, *descriptors: int, seconds: float = TICK_SECONDS) -> bool:
        """Wait for a message on any link, a readable descriptor or the next tick. Return whether to go on."""
        self.network.wait(seconds, *descriptors)
        self._send_notices()
        self.report_alive()
        return not self.told_to_stop.is_set()

    def report_alive(self) -> None:
        """Call it between the steps of long work, so that the parent does not take that for a hang."""
        if time.monotonic() >= self._next_alive:
            self._next_alive = time.monotonic() + _ALIVE_SECONDS
            self.parent.send(Alive())

    def wait_for(self, expected: type[Awaited]) -> Awaited | None:
        """Return the parent's next message; None if it says to stop instead."""
        while self.wait():
            for _, message in self.parent.receive(expected):
                assert isinstance(message, expected)
                return message
        return None

    def pass_on(self, notice: Notice) -> None:
        """Send a notice to the parent. Another thread's is sent at the next `wait`, since sockets are not shared."""
        notice = replace(notice, text=notice.text[:MAX_REASON_LENGTH])
        self._notices.append(notice)
        if notice.level is Level.WARNING:
            self._recent_warnings.append(notice.text)
        if threading.current_thread() is threading.main_thread():
            self._send_notices()

    def take_warnings(self) -> list[str]:
        """Return those since the last call, for a message to the sink.

        They also go by way of the supervisor, but in a short run the sink may have written its summary by then.
        """
        return [self._recent_warnings.popleft() for _ in range(len(self._recent_warnings))]

    def _send_notices(self) -> None:
        while self._notices:
            self.parent.send(Notify(self._notices.popleft()))


def run_child(role: Role, serve: Callable[[ProcessContext], None]) -> None:
    """Connect to the parent, call `serve`, report what it raises, and end the process."""
    pipe = os.fdopen(os.dup(0), "rb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # so that no plugin reads it
    _show_plugins_line_on_crash(role)
    # The sink outlives a killed launcher, to write the summary. The others end at once, even in a stuck plugin.
    if role is not Role.SINK:
        be_killed_with_parent()
    line = pipe.readline()
    if not line:
        return
    context = ProcessContext(role, msgspec.json.decode(line, type=ParentLink))
    threading.Thread(target=_stop_when_closed, args=(pipe, context), daemon=True).start()
    try:
        with listening(context.pass_on):
            serve(context)
    except BaseException as error:
        context.parent.send(Failed(reason_for(error), bad_input=isinstance(error, InputError)))
        context.told_to_stop.wait()
    context.network.close(linger=0.5 if role is Role.SINK else 0)
    sys.stdout.flush()
    os._exit(0)  # a plugin's thread must not keep the process alive


def _show_plugins_line_on_crash(role: Role) -> None:
    """The parent reads the stack that is then printed. It sends SIGUSR1 to a child that hangs."""
    faulthandler.enable(all_threads=False)
    if sys.platform != "win32":
        # The source runs its plugins in a thread, and the signal comes to the main one.
        faulthandler.register(signal.SIGUSR1, all_threads=role is Role.SOURCE, chain=True)


def _stop_when_closed(pipe: BinaryIO, context: ProcessContext) -> None:
    pipe.read()
    context.told_to_stop.set()
    time.sleep(GRACE_SECONDS)
    os._exit(1)
