"""A link: one ZeroMQ socket that carries typed messages.

A link never blocks and never drops on its own account. Its queues have no high-water mark, since that is no flow
control; senders are held back by credits instead. Only a monitor's link is lossy.

Between two processes that share memory, a message only says where its arrays lie. See `shared_memory`.
"""

import functools
import typing
from collections.abc import Iterator
from typing import Any, NamedTuple

import zmq

from rsstream.transport import wire
from rsstream.transport.shared_memory import BorrowedMemory, Loans, MemoryAddress, SharedMemory
from rsstream.transport.wire import MalformedError, Message

_MAX_AT_ONCE = 256  # messages taken from one link before the others get their turn
# As plain integers, since arithmetic on pyzmq's enums takes longer than sending a small part.
_LAST_PART, _MORE_PARTS = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)


class Received(NamedTuple):
    sender: str  # its identity, on a link that listens; otherwise empty
    message: Message


class Link:
    def __init__(self, socket: zmq.Socket[Any], run: str) -> None:
        self.socket = socket
        self.endpoint = ""  # where it listens on loopback
        self.outside_port: int | None = None  # where it listens for other hosts
        self.malformed = 0  # messages that were passed over
        self._run = run
        self._knows_senders = socket.type == zmq.ROUTER
        self._sent = 0
        # These two are by peer, named as in `Received`.
        self._loans: dict[str, Loans] = {}
        self._borrowed: dict[str, BorrowedMemory] = {}

    def borrow(self, address: MemoryAddress | None, peer: str = "") -> bool:
        """Map a peer's shared memory. Return whether that worked; the peer may then be told to `lend`."""
        if address is None:
            return False
        try:
            self._borrowed[peer] = BorrowedMemory(address)
        except OSError:
            return False
        return True

    def lend(self, memory: SharedMemory, pid: int, peer: str = "") -> None:
        """From now on, send that peer no bytes of the arrays that lie in this memory. `pid` is its process."""
        self._loans.setdefault(peer, Loans(memory, pid))

    def end_loans_of_ended_peers(self) -> None:
        """Free the arrays that were lent to processes which no longer exist."""
        self._loans = {peer: loans for peer, loans in self._loans.items() if not loans.reader_has_ended}

    def send(self, message: Message, to: str | None = None) -> bool:
        """Return whether the peer was there to send to. A link that listens must name the peer."""
        parts = wire.encode(self._run, self._sent, message, self._loans.get(to or ""), self._borrowed.get(to or ""))
        if to:
            parts.insert(0, to.encode())
        try:
            for part in parts[:-1]:
                self.socket.send(part, _MORE_PARTS, copy=False)
            self.socket.send(parts[-1], _LAST_PART, copy=False)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        self._sent += 1
        return True

    def receive(self, expected: Any) -> Iterator[Received]:
        """Yield what has arrived. `expected` is a class of message, or a union; others are counted as malformed."""
        classes = _by_name(expected)
        for _ in range(_MAX_AT_ONCE):
            parts = self._receive_parts()
            if not parts:
                return
            sender = bytes(parts.pop(0)).decode(errors="replace") if self._knows_senders else ""
            try:
                message = wire.decode(self._run, parts, classes, self._loans.get(sender), self._borrowed.get(sender))
            except MalformedError:
                self.reject()
            else:
                yield Received(sender, message)

    def reject(self) -> None:
        """Count a message that makes no sense, or that its sender may not send. It stops nothing."""
        self.malformed += 1

    def _receive_parts(self) -> list[memoryview]:
        """Return those of the next message; none if there is no message."""
        if not zmq.zmq_poll([(self.socket, zmq.POLLIN)], 0):
            return []
        frames = [self.socket.recv(zmq.NOBLOCK, copy=False)]
        while frames[-1].more:
            frames.append(self.socket.recv(zmq.NOBLOCK, copy=False))
        return [frame.buffer for frame in frames]


@functools.cache
def _by_name(expected: Any) -> dict[str, type[Message]]:
    return {cls.__name__: cls for cls in typing.get_args(expected) or [expected]}
