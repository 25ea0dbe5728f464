"""Linux's word that a file was written, read on the main loop's own thread.

Through watchdog each such event wakes four threads in turn, which at 50 rows a second costs half as much
as all the work on the rows.
"""

import ctypes
import os
import struct
import sys
from functools import lru_cache

_IN_MODIFY = 0x2
_EVENT = struct.Struct("iIII")
# A user's watches are counted, and watchdog has one for every folder already.
_MOST_FOLDERS = 256


class Writes:
    """Of the files directly in the folders that were last given to `watch`."""

    def __init__(self, libc: ctypes.CDLL, descriptor: int) -> None:
        self.descriptor = descriptor
        """Readable when `paths` has news."""
        self._libc = libc
        self._folders: dict[int, str] = {}

    def watch(self, folder: str) -> None:
        if (number := self._libc.inotify_add_watch(self.descriptor, os.fsencode(folder), _IN_MODIFY)) < 0:
            return
        self._folders.pop(number, None)
        self._folders[number] = folder
        if len(self._folders) > _MOST_FOLDERS:
            del self._folders[oldest := next(iter(self._folders))]
            self._libc.inotify_rm_watch(self.descriptor, oldest)

    def paths(self) -> list[str]:
        try:
            events = os.read(self.descriptor, 16_384)
        except BlockingIOError:
            return []
        return [
            f"{folder}/{name}" for number, name in _names(events) if (folder := self._folders.get(number))
        ]

    def close(self) -> None:
        os.close(self.descriptor)


@lru_cache(1)  # row after row gives the same event
def _names(events: bytes) -> list[tuple[int, str]]:
    """Each written file's name, after the number of its folder's watch."""
    names, at = [], 0
    while at < len(events):
        number, _, _, size = _EVENT.unpack_from(events, at)
        at += _EVENT.size + size
        if size:
            names.append((number, os.fsdecode(events[at - size : at].rstrip(bytes(1)))))
    return names


def open_writes() -> Writes | None:
    """None on other systems, or where the user's share of inotify is used up."""
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        if (descriptor := libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)) >= 0:
            return Writes(libc, descriptor)
    return None
