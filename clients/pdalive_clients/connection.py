"""How a client reaches a daemon, on this PC or another."""

import ipaddress
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import msgspec
import zmq

from pdalive.errors import PdaliveError, SettingsError
from pdalive.protocol import Heartbeat
from pdalive.settings.tomlfile import load_toml, parse_toml, path_beside, spelt_as
from pdalive.transport.keyfiles import KeysFolder, is_key, read_pair, read_public
from pdalive.transport.queries import GetStatus, Request
from pdalive.transport.settings import Stream, host_and_port

__all__ = ["Address", "NoAnswerError", "QueryClient", "QueryError", "connect"]

Socket = zmq.Socket[bytes]

_QUERY_PORT = Stream.query.rpartition(":")[2]


class NoAnswerError(PdaliveError):
    """The daemon is not running, cannot be reached, or does not admit this client."""


class QueryError(PdaliveError):
    """The daemon answered that it cannot give what was asked for."""


@dataclass(frozen=True)
class Address:
    query: str = Stream.query
    publish: str | None = None
    """None: `QueryClient.status` finds it."""
    server_key: str | None = None
    """The daemon's public key, as its 40 characters."""
    client_key_file: Path | None = None

    def __post_init__(self) -> None:
        if (self.server_key is None) != (self.client_key_file is None):
            raise SettingsError(
                f"{self.query}: one key is not enough. Give both the daemon's daemon.key and this client's "
                ".key_secret file, which `pdalive keys --client NAME` makes."
            )
        if self.server_key is not None and not is_key(self.server_key):
            raise SettingsError(f"{self.query}: the server key is no key. Give the daemon's daemon.key file.")

    @classmethod
    def from_config(cls, path: Path) -> Self:
        """For a client on the PC of the daemon that has this config. Reads `[stream]` alone."""
        stream = _stream_of(path)
        query = _from_this_pc(stream.query)
        if query is None:
            raise SettingsError(f"{path}, stream.query: no client can guess its port. Give a fixed one.")
        if stream.keys_folder is None:
            return cls(query, _from_this_pc(stream.publish))
        keys = KeysFolder(path_beside(path.parent, stream.keys_folder).resolve())
        return cls(query, _from_this_pc(stream.publish), read_public(keys.daemon_public), keys.local_secret)

    @classmethod
    def parse(
        cls, text: str, server_key: str | Path | None = None, client_key_file: Path | None = None
    ) -> Self:
        """The query socket, as "lc1-pc", "lc1-pc:5557" or "tcp://lc1-pc:5557".

        `server_key` is a copy of the daemon's daemon.key file, or the key itself.
        """
        place = text.strip().removeprefix("tcp://")
        with suppress(ValueError):
            place = f"[{ipaddress.IPv6Address(place)}]"
        query = _from_this_pc(
            f"tcp://{place}" if re.search(r":\d+$", place) else f"tcp://{place}:{_QUERY_PORT}"
        )
        if query is None:
            raise SettingsError(f'"{text}" is no address. Write it like lc1-pc or lc1-pc:{_QUERY_PORT}.')
        if server_key is not None and (os.path.exists(server_key) or not is_key(str(server_key))):
            server_key = read_public(Path(server_key))
        return cls(query, None, None if server_key is None else str(server_key), client_key_file)


def connect(context: zmq.Context[Socket], kind: int, address: Address, endpoint: str) -> Socket:
    """A socket of that kind with the keys of `address`. It keeps trying until the daemon is there."""
    pair = read_pair(address.client_key_file) if address.client_key_file else None
    socket = context.socket(kind)
    socket.linger = 0
    # With IPv6 on, a name would lead to its IPv6 address alone, where the daemon seldom listens.
    socket.ipv6 = "[" in endpoint
    # A subscriber sends nothing, so it would never learn that the daemon's PC has restarted.
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 10, 2
    try:
        if pair and address.server_key:
            socket.curve_serverkey = address.server_key.encode()
            socket.curve_publickey, socket.curve_secretkey = pair.public.encode(), pair.secret.encode()
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise SettingsError(
            f"Cannot connect to {endpoint} ({zmq.strerror(error.errno or 0)}). Check the address."
        ) from error
    return socket


class _Refusal(msgspec.Struct):
    error: Any = None


class _Status(msgspec.Struct):
    heartbeat: Heartbeat
    publish: str


class QueryClient:
    """Asks the query socket one thing at a time. For one thread at a time."""

    def __init__(self, address: Address, timeout_s: float = 5) -> None:
        self.address, self._timeout_s = address, timeout_s
        self._socket: Socket | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ask(self, request: Request) -> list[bytes]:
        """The parts of the reply. Raises NoAnswerError or QueryError, and can be used again after either."""
        parts = self._exchange(msgspec.json.encode(request))
        try:
            error = msgspec.json.decode(parts[0], type=_Refusal).error
        except (msgspec.DecodeError, UnicodeDecodeError) as fault:
            raise self._stranger(fault) from fault
        if error is not None:
            raise QueryError(str(error))
        return parts

    def status(self) -> tuple[Heartbeat, str]:
        """The latest heartbeat, and the endpoint at which this client finds the stream."""
        try:
            status = msgspec.json.decode(self.ask(GetStatus())[0], type=_Status)
        except msgspec.DecodeError as fault:
            raise self._stranger(fault) from fault
        query, publish = host_and_port(self.address.query), host_and_port(status.publish)
        found = f"tcp://{query[0]}:{publish[1]}" if query and publish else status.publish
        return status.heartbeat, self.address.publish or found

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _exchange(self, body: bytes) -> list[bytes]:
        # The socket is kept only after an answer: a late one must never pass for the next request's.
        socket, self._socket = self._socket, None
        if socket is None:
            socket = connect(zmq.Context.instance(), zmq.REQ, self.address, self.address.query)
            socket.sndtimeo = socket.rcvtimeo = round(1000 * self._timeout_s)
        try:
            socket.send(body)
            parts = socket.recv_multipart()
            self._socket = socket
        except zmq.Again:
            keys = (
                "that it lists this client's key, and that the server key is its own"
                if self.address.server_key
                else "and whether it asks for keys"
            )
            raise NoAnswerError(
                f"No answer from {self.address.query} in {self._timeout_s:g} s. "
                f"Check that the daemon runs and listens there, {keys}."
            ) from None
        finally:
            if self._socket is None:
                socket.close()
        return parts

    def _stranger(self, fault: Exception) -> QueryError:
        return QueryError(f"{self.address.query} does not answer as pdalive does ({fault}). Check the port.")


def _stream_of(path: Path) -> Stream:
    table, text = load_toml(path, dict[str, Any])
    # The other tables are the daemon's to judge, and their types would bring NumPy in.
    others = [key for key in table if spelt_as(key, ["stream"]) != "stream"]
    names = {f"other{number}": key for number, key in enumerate(others)}
    kind = msgspec.defstruct("File", [*names, ("stream", Stream, Stream())], rename=names)
    file: Any = parse_toml(text, str(path), kind)
    stream: Stream = file.stream
    stream.check(f"{path}, stream")
    return stream


def _from_this_pc(listening: str) -> str | None:
    """Where to connect to what listens there; None if that is not known."""
    if listening.startswith("ipc://"):
        return listening
    host, port = host_and_port(listening) or ("", "*")
    if port == "*" or int(port) == 0:
        return None
    with suppress(ValueError):
        if host == "*" or ipaddress.ip_address(host.strip("[]")).is_unspecified:
            host = "[::1]" if "[" in host else "127.0.0.1"
    return f"tcp://{host}:{port}"
