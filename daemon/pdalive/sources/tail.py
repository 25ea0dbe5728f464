"""The new bytes of a file that another program is writing."""

import hashlib
import os
from pathlib import Path

from pdalive.formats import open_shared

Stamp = tuple[int, int]
"""A file's size and its time of change in ns."""

# One slice takes a few milliseconds to process, so that a backlog cannot hold up a live run.
SLICE_BYTES = 192 * 1024
_HEAD_BYTES, _ANCHOR_BYTES = 4096, 256


class RewrittenError(Exception):
    """What was read before is no longer what the file holds."""


def stamp_of(path: str | Path) -> Stamp:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


class Tail:
    """Reads on from where it stopped. The file is open only during a read, and never for writing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._head = b""
        self.rewind()

    def rewind(self) -> None:
        self.position = 0
        self.checksum = hashlib.sha256()
        self._anchor = b""

    def read(self, limit: int = SLICE_BYTES) -> bytes:
        """Up to `limit` new bytes. It reads instead of asking for the size, which Windows reports late."""
        with open_shared(self.path) as file:
            if file.read(len(self._head)) != self._head:
                raise RewrittenError
            file.seek(self.position - len(self._anchor))
            data = file.read(len(self._anchor) + limit)
        if not data.startswith(self._anchor):
            raise RewrittenError
        data, self._anchor = data[len(self._anchor) :], data[-_ANCHOR_BYTES:]
        if self.position <= len(self._head) < _HEAD_BYTES:
            self._head += data[len(self._head) - self.position : _HEAD_BYTES - self.position]
        self.position += len(data)
        self.checksum.update(data)
        return data
