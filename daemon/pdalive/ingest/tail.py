"""The new bytes of a file that another program is writing."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

from pdalive.formats.folders import UV_SIGNATURES
from pdalive.formats.reader import is_binary_run
from pdalive.formats.uv_header import lasting_part
from pdalive.sharing import read_shared

Stamp = tuple[int, int]
"""A file's size and its time of change in ns."""

# One slice takes a few milliseconds to process, so that a backlog cannot hold up a live run.
SLICE_BYTES = 192 * 1024
_HEAD_BYTES, _ANCHOR_BYTES = 4096, 256
# Binary data hold NULs of their own, but seldom end in this many.
_BINARY_HOLE_BYTES = 16


class RewrittenError(Exception):
    """What was read before is no longer what the file holds."""


def stamp_of(path: str | Path) -> Stamp:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


class Tail:
    """Reads on from where it stopped. The file is open only during a read, and never for writing."""

    def __init__(self, path: Path) -> None:
        self.path = str(path)
        self._head = b""
        self.binary = False
        self.rewind()

    def rewind(self) -> None:
        self.position = 0
        self.checksum = hashlib.sha256()
        self._anchor = b""
        self._head_read = b""
        """The head as the checksum has it. `_head` outlasts a rewind."""
        self.at_hole = False
        """Whether the last read stopped before NULs."""
        self.more = False
        """Whether the last read filled its slice."""

    def read(self, through_holes: bool = True) -> bytes:
        """A slice of new bytes. It reads instead of asking for the size, which Windows reports late.

        A hole is a stretch of NULs: room that the file has taken before its contents are there.
        """
        known = len(self._anchor)
        head, data = read_shared(
            self.path, (0, len(self._head)), (self.position - known, known + SLICE_BYTES)
        )
        if head != self._head or not data.startswith(self._anchor):
            self._check_head(head, self._head)
            # The head has been checked, and may have been patched.
            in_head = min(max(len(self._head) - self.position + known, 0), known)
            if len(data) < known or not data.startswith(self._anchor[in_head:], in_head):
                raise RewrittenError
        if self.position < 4:
            self.binary = is_binary_run(self.path, data[:4])
        full = len(data) == known + SLICE_BYTES
        hole = None if through_holes or 0 not in data else self._hole(data)
        self.at_hole, data = hole is not None, data[:hole]
        data, self._anchor = data[known:], data[-_ANCHOR_BYTES:]
        self.more = full and bool(data) and (self.binary or not self.at_hole)
        if self.position <= len(self._head) < _HEAD_BYTES:
            self._head += data[len(self._head) - self.position : _HEAD_BYTES - self.position]
        self._head_read += data[: _HEAD_BYTES - len(self._head_read)]
        self.position += len(data)
        self.checksum.update(data)
        return data

    def verify(self) -> Iterator[bool]:
        """Reads again all that was read, in steps: `read` itself sees no change in the file's middle.

        Afterwards the checksum is that of the file with its header as it is now.
        """
        as_read, as_now, head = hashlib.sha256(), hashlib.sha256(), self._head_read
        for start in range(0, self.position, 8 * SLICE_BYTES):
            if start:
                yield True
            (data,) = read_shared(self.path, (start, min(8 * SLICE_BYTES, self.position - start)))
            if not start:
                self._check_head(head := data[: len(head)], self._head_read)
            as_read.update(data if start else self._head_read + data[len(head) :])
            if head != self._head_read:
                as_now.update(data)
        if as_read.digest() != self.checksum.digest():
            raise RewrittenError
        if head != self._head_read:
            self._head_read, self.checksum = head, as_now

    def _check_head(self, now: bytes, before: bytes) -> None:
        """ChemStation patches its header when the run ends, which makes no new file of it."""
        if now == before:
            return
        patched = len(now) == len(before) and before.startswith(UV_SIGNATURES)
        if not patched or lasting_part(now) != lasting_part(before):
            raise RewrittenError

    def _hole(self, data: bytes) -> int | None:
        """Where the contents end in `data`, which begins with the anchor."""
        if self.binary:
            end = len(data.rstrip(b"\0"))
            return max(end, len(self._anchor)) if len(data) - end >= _BINARY_HOLE_BYTES else None
        first, anchor = (self._head + data[len(self._anchor) :][:2])[:2], len(self._anchor)
        wide = first in (b"\xff\xfe", b"\xfe\xff") or 0 in first
        found = data.find(b"\0\0\0" if wide else b"\0", max(anchor - 2, 0))
        if found < 0:
            return None
        # In UTF-16 the first NUL may be the upper half of the last character.
        return max(anchor, found + (wide and (self.position - anchor + found) % 2))
