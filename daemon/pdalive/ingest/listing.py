"""Finding the changed files below a folder. What may block is given as calls for a `Relay`."""

import heapq
import logging
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from pdalive.formats import main_file
from pdalive.ingest.relay import Call
from pdalive.ingest.tail import Stamp

log = logging.getLogger("pdalive")

# Files on their way to another name, and those of any pdalive.
_NEVER_RUNS = (".tmp", ".part", ".partial", ".crdownload", ".lock", ".db", "-wal", "-shm", ".log")
# A large folder is listed in several calls, so that it is not taken for one that hangs.
_ENTRIES_A_CALL = 200
# So many of the folders that changed last count as in use, and are looked at between full scans.
_IN_USE = 32
# FAT keeps times to 2 s, so a second change within that leaves a folder's time as it was.
_COARSEST_TIME_S = 2.5


@dataclass(frozen=True)
class Change:
    path: str
    stamp: Stamp
    device: int
    no_run: str | None = None
    """Why the file need not be opened."""


@dataclass(frozen=True)
class Ignored:
    """The daemon's own files. Closing any descriptor of a database would drop SQLite's locks on it."""

    paths: tuple[str, ...] = ()

    def holds(self, status: os.stat_result) -> bool:
        """By the file's identity, so that no name or link gets round it."""
        for path in self.paths:
            with suppress(OSError):
                if status.st_ino and os.path.samestat(status, os.stat(path)):
                    return True
        return False


class Listing:
    """Calls that were slow may end beside later ones, so nothing here iterates over what they change."""

    def __init__(
        self, root: Path, done: dict[str, Stamp], ignored: Ignored, report: Callable[[Change], None]
    ) -> None:
        """`done` holds the files that need no look while their stamp stays; the caller keeps it up."""
        self._root, self._done, self._ignored, self._report = str(root), done, ignored, report
        self.failed = False
        """The root could not be listed at the last try."""
        self._folders: dict[str, tuple[int, float]] = {}
        """Each one's time of change, and when that was first seen."""
        self._before_scan: dict[str, tuple[int, float]] = {}
        self._in_use: list[str] | None = None
        self._warned: set[str] = set()

    def look_at(self, path: str) -> list[Call] | None:
        """Reports the file if it has changed, and the file that stands for its .D or .raw folder."""
        name = os.path.basename(path).lower()
        if name.startswith((".", "~$")) or name.endswith(_NEVER_RUNS) or name == "samples.csv":
            return None
        try:
            status = os.stat(path)
        except OSError:
            return None
        stamp = status.st_size, status.st_mtime_ns
        if stat.S_ISDIR(status.st_mode) and os.path.islink(path):
            self._warn(path, "is a link to a folder, and links are not followed")
        if not stat.S_ISREG(status.st_mode) or stamp == self._done.get(path) or self._ignored.holds(status):
            return None
        if (main := main_file(Path(path))) == Path(path):
            no_run = "a workbook is no PDA run." if name.endswith(".xlsx") else None
            self._report(Change(path, stamp, status.st_dev, no_run))
            return None
        self._report(Change(path, stamp, status.st_dev, "it only accompanies a run."))
        return None if main is None else [(self.look_at, str(main))]

    def scan(self) -> list[Call]:
        """Every file."""
        self._before_scan, self._folders = self._folders, {}
        return [(self._list_all, self._root)]

    def scan_in_use(self) -> list[Call]:
        """Only new files, and only where a folder's time shows them: a share sends no events."""
        if (in_use := self._in_use) is None:
            folders = self._folders.copy()
            in_use = self._in_use = heapq.nlargest(_IN_USE, folders, key=lambda folder: folders[folder][0])
        return [(self._list_if_changed, folder) for folder in dict.fromkeys([self._root, *in_use])]

    def _list_if_changed(self, folder: str) -> list[Call] | None:
        with suppress(OSError, KeyError):
            modified_ns, since = self._folders[folder]
            if os.stat(folder).st_mtime_ns != modified_ns or time.monotonic() - since < _COARSEST_TIME_S:
                return self._list_new(folder)
        return None

    def _list_all(self, folder: str) -> list[Call]:
        return _next_part(self._entries(folder, thorough=True), folder)

    def _list_new(self, folder: str) -> list[Call]:
        return _next_part(self._entries(folder, thorough=False), folder)

    def _entries(self, folder: str, thorough: bool) -> Iterator[Call | None]:
        """The call that each entry needs, if any."""
        try:
            times = self._folders.get(folder) or self._before_scan.get(folder)
            modified_ns = os.stat(folder).st_mtime_ns
            self._folders[folder] = (
                times if times and times[0] == modified_ns else (modified_ns, time.monotonic())
            )
            self._in_use = None
            with os.scandir(folder) as entries:
                for entry in entries:
                    if not entry.is_dir(follow_symlinks=False):
                        due = entry.path not in self._done or (thorough and self._may_have_changed(entry))
                        yield (self.look_at, entry.path) if due else None
                    elif thorough:
                        yield self._list_all, entry.path
                    else:
                        yield None if entry.path in self._folders else (self._list_new, entry.path)
            if folder == self._root:
                self.failed = False
        except OSError as error:
            if folder == self._root:
                self.failed = True
            elif not isinstance(error, FileNotFoundError):
                self._warn(folder, f"cannot be listed ({error.strerror})")

    def _may_have_changed(self, entry: os.DirEntry[str]) -> bool:
        """A listing's stamp costs nothing on Windows, but can lag there, so `look_at` has the last word."""
        if sys.platform != "win32":
            return True
        status = entry.stat(follow_symlinks=False)
        return self._done.get(entry.path) != (status.st_size, status.st_mtime_ns)

    def _warn(self, folder: str, cause: str) -> None:
        if folder not in self._warned:
            self._warned.add(folder)
            log.warning("%s %s, so its files are not read", folder, cause)


def _next_part(entries: Iterator[Call | None], folder: str) -> list[Call]:
    part = list(islice(entries, _ENTRIES_A_CALL))
    rest: list[Call] = [(partial(_next_part, entries), folder)] if len(part) == _ENTRIES_A_CALL else []
    return [*filter(None, part), *rest]
