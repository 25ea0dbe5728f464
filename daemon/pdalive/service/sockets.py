"""Listening ZeroMQ sockets."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import zmq

from pdalive.errors import SettingsError
from pdalive.stream_settings import Stream

Socket = zmq.Socket[bytes]

_QUEUE_MESSAGES = 10_000


@contextmanager
def listening(stream: Stream) -> Iterator[tuple[Socket, Socket, Stream]]:
    """The PUB socket, the query socket, and the addresses that they got."""
    with (
        zmq.Context() as context,
        listen(context, zmq.PUB, stream.publish, "stream.publish", _QUEUE_MESSAGES) as out,
        listen(context, zmq.ROUTER, stream.query, "stream.query", 8) as asked,
    ):
        yield out, asked, replace(stream, publish=endpoint(out), query=endpoint(asked))


def listen(context: zmq.Context[Socket], kind: int, address: str, key: str, queue: int) -> Socket:
    """Binds a socket that holds at most `queue` messages for each peer. `key` is the config's, for errors."""
    socket = context.socket(kind)
    # Both are unlimited by default: a stalled peer would hold up the exit, and a wild one fill the memory.
    socket.linger, socket.maxmsgsize = 500, 4096
    socket.sndhwm, socket.rcvhwm = queue, 100
    socket.ipv6 = "[" in address
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        socket.close(0)
        way_out = (
            "Stop the program that uses it (another pdalive?), or choose another port."
            if error.errno == zmq.EADDRINUSE
            else 'Write it like "tcp://127.0.0.1:5556".'
        )
        raise SettingsError(
            f"{key}: cannot listen on {address} ({zmq.strerror(error.errno or 0)}). {way_out}"
        ) from error
    return socket


def endpoint(socket: Socket) -> str:
    """The address that was bound, with the port that the system chose for `*`."""
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)
