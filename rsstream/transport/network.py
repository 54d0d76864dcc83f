"""Makes one process's links to a run, and waits on them."""

import contextlib
import math
import secrets
import socket
from dataclasses import dataclass
from typing import Any, Self

import zmq

from rsstream.model.errors import InputError
from rsstream.transport.authentication import Keys, start_authenticator
from rsstream.transport.link import Link
from rsstream.transport.wire import MAX_PART_BYTES

CURVE = "curve://"  # in place of tcp://, it marks an endpoint that is reached with the workers' key
_LOOPBACK = "tcp://127.0.0.1:"
_MONITOR_BACKLOG = 256  # messages, of which the sink sends some 25 a second
_COMMON_OPTIONS: dict[int, Any] = {zmq.LINGER: 0, zmq.SNDHWM: 0, zmq.RCVHWM: 0, zmq.MAXMSGSIZE: MAX_PART_BYTES}


@dataclass(frozen=True)
class Address:
    """Where other hosts reach a link."""

    host: str
    port: int  # 0 is any free one


class Network:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._context = zmq.Context()
        self._links: list[Link] = []
        self._readable: list[tuple[Any, int]] = []  # as `zmq_poll` takes them
        self._authenticator: Any = None

    def listen(self, outside: Address | None = None) -> Link:
        """Listen on a free loopback port, and perhaps outside. Messages carry their sender, and replies name it."""
        link = self._new_link(zmq.ROUTER, {zmq.ROUTER_MANDATORY: 1})
        self._bind_loopback(link)
        if outside:
            self._bind_outside(link, outside)
        return link

    def connect(self, endpoint: str, identity: str | None = None) -> Link:
        """Each connection needs an identity of its own: a listener ignores one that it has seen."""
        identity = identity or f"client-{secrets.token_hex(6)}"
        link = self._new_link(zmq.DEALER, {zmq.ROUTING_ID: identity.encode()})
        self._connect(link, endpoint)
        return link

    def publish(self) -> Link:
        link = self._new_link(zmq.PUB, {zmq.SNDHWM: _MONITOR_BACKLOG})
        self._bind_loopback(link)
        return link

    def subscribe(self, endpoint: str) -> Link:
        link = self._new_link(zmq.SUB, {zmq.RCVHWM: _MONITOR_BACKLOG, zmq.SUBSCRIBE: b""})
        self._connect(link, endpoint)
        return link

    @property
    def malformed(self) -> int:
        return sum(link.malformed for link in self._links)

    def wait(self, seconds: float, *descriptors: int) -> None:
        """Return once a link has a message or a descriptor can be read, or the time is up."""
        milliseconds = max(math.ceil(seconds * 1000), 0)
        zmq.zmq_poll(self._readable + [(one, zmq.POLLIN) for one in descriptors], milliseconds)

    def close(self, linger: float = 0.0) -> None:
        """Give what is still queued that many seconds to leave."""
        self._readable.clear()
        while self._links:
            self._links.pop().socket.close(linger=round(linger * 1000))
        if self._authenticator is not None:
            self._authenticator.stop()
        with contextlib.suppress(zmq.ZMQError):
            self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _new_link(self, kind: int, options: dict[int, Any]) -> Link:
        link = Link(self._context.socket(kind), self._keys.run)
        for option, value in (_COMMON_OPTIONS | options).items():
            link.socket.setsockopt(option, value)
        self._links.append(link)
        if kind != zmq.PUB:
            self._readable.append((link.socket, zmq.POLLIN))
        return link

    def _bind_loopback(self, link: Link) -> None:
        if self._authenticator is None:
            self._authenticator = start_authenticator(self._context, self._keys)
        self._keys.require(link.socket, curve=False)
        link.socket.bind(f"{_LOOPBACK}*")
        link.endpoint = link.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def _bind_outside(self, link: Link, address: Address) -> None:
        port = address.port or "*"
        self._keys.require(link.socket, curve=True)
        try:
            link.socket.bind(f"tcp://{socket.gethostbyname(address.host)}:{port}")
        except (zmq.ZMQError, OSError) as error:
            cause = zmq.strerror(error.errno or 0) if isinstance(error, zmq.ZMQError) else error.strerror
            raise InputError(
                f"cannot listen on {address.host}:{port}: {cause}; give --listen an address of this machine, and "
                "no port or the first of three free ones"
            ) from None
        link.outside_port = int(link.socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def _connect(self, link: Link, endpoint: str) -> None:
        self._keys.present(link.socket, curve=not endpoint.startswith(_LOOPBACK))
        link.socket.connect(endpoint.replace(CURVE, "tcp://"))
