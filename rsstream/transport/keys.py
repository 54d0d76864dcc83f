"""A run's secret, and the gate that asks every connection for it."""

import hmac
import secrets
import threading
from dataclasses import dataclass, field
from typing import Any

import zmq

_USER = b"rsstream"


@dataclass(frozen=True)
class Keys:
    run: str = field(default_factory=lambda: secrets.token_hex(6))
    secret: str = field(default_factory=lambda: secrets.token_urlsafe(24), repr=False)

    def guard(self, socket: zmq.Socket[Any]) -> None:
        """Make the socket's next bind admit only those who have the secret."""
        socket.zap_domain = _USER
        socket.plain_server = True

    def present(self, socket: zmq.Socket[Any]) -> None:
        socket.plain_username, socket.plain_password = _USER, self.secret.encode()


def start_gate(context: zmq.Context[Any], keys: Keys) -> None:
    """Answer ZeroMQ's authentication requests (RFC 27) until the context ends."""
    socket = context.socket(zmq.REP)
    socket.bind("inproc://zeromq.zap.01")

    def serve() -> None:
        try:
            while True:
                version, request, _domain, _address, _identity, mechanism, *shown = socket.recv_multipart()
                admitted = mechanism == b"PLAIN" and hmac.compare_digest(shown[-1], keys.secret.encode())
                socket.send_multipart([version, request, b"200" if admitted else b"400", b"", b"", b""])
        except zmq.ContextTerminated:
            socket.close(linger=0)

    threading.Thread(target=serve, name="rsstream gate", daemon=True).start()
