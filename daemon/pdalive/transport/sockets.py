"""Listening ZeroMQ sockets."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import zmq

from pdalive.errors import SettingsError
from pdalive.transport.authenticator import Authenticator
from pdalive.transport.keyfiles import KeysFolder, read_pair
from pdalive.transport.settings import Stream, host_and_port

log = logging.getLogger("pdalive")

Socket = zmq.Socket[bytes]

# Without pyzmq's Python wrapper and its enums, which cost a live row more than the sending.
_send, _MORE = zmq.backend.Socket.send, int(zmq.SNDMORE)
_QUEUE_MESSAGES = 2000
_QUEUE_REPLIES = 8
_PART_BYTES = 4096
# A port is free a moment after it is given up.
_REBIND_GRACE_S = 2.0


@contextmanager
def listening(stream: Stream) -> Iterator[tuple["Listener", "Listener", Stream]]:
    """The PUB socket, the query socket, and the addresses that they got."""
    stream.check("stream")
    keys = KeysFolder(Path(stream.keys_folder)) if stream.keys_folder else None
    pair = read_pair(keys.daemon_secret) if keys else None
    with ExitStack() as stack:
        context: zmq.Context[Socket] = zmq.Context()
        stack.callback(context.term)
        with _polite():
            context.socket(zmq.PUB).close()  # the first socket starts ZeroMQ's threads
        # First to open and last to close, so that at no moment is a key let in unchecked.
        authenticator = Authenticator(context, keys.clients) if keys else None
        out = stack.enter_context(Listener(context, zmq.PUB))
        asked = stack.enter_context(Listener(context, zmq.ROUTER))
        for socket, queue in ((out, _QUEUE_MESSAGES), (asked, _QUEUE_REPLIES)):
            _limit(socket, queue)
            if pair:
                socket.curve_server, socket.curve_secretkey = True, pair.secret.encode()
                # Without a domain, a later ZeroMQ would not ask `authenticator` at all.
                socket.zap_domain, socket.authenticator = b"pdalive", authenticator
        out.listen(stream.publish, "stream.publish")
        asked.listen(stream.query, "stream.query")
        yield out, asked, replace(stream, publish=out.address, query=asked.address)


@contextmanager
def _polite() -> Iterator[None]:
    """On Linux, a thread that is started within does not push aside the one that wakes it.

    ZeroMQ's would do so for each of a row's three messages, at twice the cost of sending them together.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                stack.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


def _limit(socket: Socket, queue: int) -> None:
    # Both are unlimited by default: a stalled peer would hold up the exit, and a wild one fill the memory.
    socket.linger, socket.maxmsgsize = 500, _PART_BYTES
    socket.sndhwm, socket.rcvhwm = queue, 100
    # A peer that never greets, or whose PC was switched off, would keep its connection.
    socket.handshake_ivl = 10_000
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 60


class Listener(Socket):
    """Drops its peers when a key is withdrawn; the listed ones come back by themselves.

    ZeroMQ judges a key only as it connects, and cannot drop one peer. Only the thread that uses a socket may
    close its port, so that happens as it sends or polls.
    """

    authenticator: Authenticator | None = None
    address: str = ""
    """With the port that the system chose for `*`."""
    _withdrawals: int = 0
    _shut: bool = False
    _warn_at: float = 0.0

    def listen(self, address: str, key: str) -> None:
        """`key` is the config's, for errors."""
        parts = host_and_port(address)
        self.ipv6 = "[" in address
        try:
            self.bind(f"tcp://{parts[0]}:{parts[1]}" if parts else address)
        except zmq.ZMQError as error:
            way_out = (
                "Stop the program that uses it (another pdalive?), or choose another port."
                if error.errno == zmq.EADDRINUSE
                else 'Give one of this PC\'s IP addresses, not a name, as in "tcp://127.0.0.1:5556".'
            )
            raise SettingsError(
                f"{key}: cannot listen on {address} ({zmq.strerror(error.errno or 0)}). {way_out}"
            ) from error
        self.address = self.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, *args: Any, **options: Any) -> Any:
        self._review()
        return super().send(*args, **options)

    def send_all(self, messages: list[list[bytes]]) -> None:
        self._review()
        for *parts, last in messages:
            for part in parts:
                _send(self, part, _MORE)
            _send(self, last)

    def poll(self, *args: Any, **options: Any) -> int:
        self._review()
        return super().poll(*args, **options)

    def _review(self) -> None:
        if self._shut:
            try:
                self.bind(self.address)
                self._shut = False
            except zmq.ZMQError as error:
                if time.monotonic() > self._warn_at:
                    log.warning("Cannot listen on %s again yet (%s).", self.address, error)
                    self._warn_at = time.monotonic() + 60
        elif self.authenticator and self._withdrawals != self.authenticator.withdrawals:
            self._withdrawals = self.authenticator.withdrawals
            self.unbind(self.address)
            self._shut, self._warn_at = True, time.monotonic() + _REBIND_GRACE_S
