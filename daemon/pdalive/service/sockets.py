"""Listening ZeroMQ sockets."""

import zmq

from pdalive.errors import SettingsError

Socket = zmq.Socket[bytes]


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
