"""Which clients a CURVE socket lets in. Left to itself, ZeroMQ admits any key (RFC 27).

pyzmq's ThreadAuthenticator is no substitute: on Windows its event loop cannot poll a socket without tornado,
and it does not notice a key that is withdrawn.
"""

import logging
import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import zmq
from zmq.utils import z85

from pdalive.errors import SettingsError
from pdalive.transport.keyfiles import read_public

log = logging.getLogger("pdalive")

_REVIEW_MS = 1000


class Authenticator:
    """Admits the keys that are in `folder` at that moment. Its thread ends only with the context."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], folder: Path) -> None:
        self._folder = folder
        self._admitted: set[str] = set()
        self.withdrawals = 0
        """How often a key was removed that had been let in."""
        # A refused client may try without end, and must not fill the log.
        self._warn_once = lru_cache(256)(lambda text: log.warning("%s", text))
        if not self._listed():
            self._warn_once(f"{folder} lists no key, so no client is admitted. `pdalive keys` makes them.")
        self._socket = context.socket(zmq.REP)
        self._socket.linger = 0
        self._socket.bind("inproc://zeromq.zap.01")
        threading.Thread(target=self._serve, name="authenticator", daemon=True).start()

    def _serve(self) -> None:
        with self._socket as socket, suppress(zmq.ContextTerminated):
            while True:
                if socket.poll(_REVIEW_MS):
                    version, number, _, peer, _, mechanism, *key = socket.recv_multipart()
                    admitted = mechanism == b"CURVE" and self._admits(z85.encode(key[0]).decode(), peer)
                    socket.send_multipart([version, number, b"200" if admitted else b"400", b"", b"", b""])
                if self._admitted and (gone := self._admitted - self._listed()):
                    log.warning("A key has left %s. Every client must connect again.", self._folder)
                    self._admitted -= gone
                    self.withdrawals += 1

    def _admits(self, key: str, peer: bytes) -> bool:
        if key in self._listed():
            self._admitted.add(key)
            return True
        self._warn_once(f"Refused {peer.decode(errors='replace')}: its key {key} is not in {self._folder}.")
        return False

    def _listed(self) -> set[str]:
        """Never raises: what cannot be read admits nobody."""
        keys: set[str] = set()
        try:
            for path in self._folder.iterdir():
                try:
                    if path.suffix.lower() == ".key" and path.is_file():
                        keys.add(read_public(path))
                except SettingsError as error:
                    self._warn_once(str(error))
        except Exception as error:
            self._warn_once(f"Cannot read the clients' keys in {self._folder} ({error}).")
        return keys
