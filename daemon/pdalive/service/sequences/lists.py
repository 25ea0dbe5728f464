"""The sample lists in the watched folder, kept up with their files. A mistake leaves the last good one."""

import logging
import os
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pdalive.batch.listed_method import in_methods_words
from pdalive.errors import PdaliveError
from pdalive.ingest.relay import Call, Relay
from pdalive.ingest.tail import Stamp, stamp_of
from pdalive.sequence.sample_list import Role, SampleList, run_names
from pdalive.settings.list_file import list_in, read_list
from pdalive.store.sequences import Setup

log = logging.getLogger("pdalive")

_POLL_S, _SLOW_POLL_S = 0.5, 20.0
# So many of the folders that had a run last are looked at in every poll.
_IN_USE = 16
# A file that is being saved changes again within this.
_SETTLE_S = 0.1
# No shorter than a starting run waits for its list, or a slow workbook would cut that wait short.
_TAKE_OVER_S = 2.0
# Stands for a list of any extension, since one that hangs must not stand for its whole folder.
_STEM = "samples"


@dataclass
class _Entry:
    good: SampleList | None = None
    base: str = ""
    roles: dict[str, Role] = field(default_factory=dict)
    seen: tuple[Path, Stamp, Collection[str] | None] | None = None
    fault: str | None = None


class Lists:
    """Only its own `Relay` touches the disk, so a folder that hangs holds up nothing else."""

    def __init__(
        self,
        root: Path,
        named: Path | None,
        stored: dict[str, Setup],
        analytes: Callable[[], Collection[str] | None],
        on_change: Callable[[], None],
    ) -> None:
        """A `named` list is that of every run. `analytes` gives the methods', or None if they are to be
        learnt."""
        self.root, self._named, self._analytes, self._on_change = root, named, analytes, on_change
        self._entries = {
            folder: _entry(setup.listed, setup.base)
            for folder, setup in stored.items()
            if setup.listed and (folder == str(root) if named else Path(folder).is_relative_to(root))
        }
        self._folders: dict[Path, None] = {}
        self._asked, self._polled = threading.Event(), threading.Condition()
        self._requests = self._answered = 0
        self._stopping = False
        self._relay = Relay(root, "lists", _TAKE_OVER_S)
        self._relay.start(self._serve())

    @property
    def faults(self) -> dict[str, str]:
        """By folder."""
        faults = {folder: entry.fault for folder, entry in self._entries.items() if entry.fault}
        for path in self._relay.overdue:
            folder = os.path.dirname(path) if os.path.basename(path) == _STEM else path
            faults[folder] = (
                f"{self._named or folder}: the sample list does not answer, so edits to it are not taken up. "
                "Check the disk or the share."
            )
        return faults

    def folder_of(self, path: str) -> str:
        """The nearest that has a list, and else the watched one."""
        entries, folder = self._entries, os.path.dirname(path)
        while folder not in entries and len(folder) > len(str(self.root)):
            folder = os.path.dirname(folder)
        return folder if folder in entries else str(self.root)

    def of(self, folder: str) -> tuple[SampleList | None, str]:
        """Its list, and where the paths in that start."""
        entry = self._entries.get(folder, _Entry())
        return entry.good, entry.base or Path(folder).as_posix()

    def role(self, path: str, name: str) -> Role | None:
        """A first guess from the name alone."""
        return self._entries.get(self.folder_of(path), _Entry()).roles.get(name.casefold())

    def look(self, paths: Iterable[str], within_s: float) -> None:
        """For lists beside these runs from now on. Waits so long for any edit to be taken up."""
        with self._polled:
            for path in paths:
                folder = Path(path).parent
                folder = folder.parent if folder.suffix.lower() in (".d", ".raw") else folder
                self._folders.pop(folder, None)
                self._folders[folder] = None
            self._requests = request = self._requests + 1
            self._asked.set()
            self._polled.wait_for(lambda: self._answered >= request, within_s)

    def close(self) -> None:
        self._stopping = True
        self._asked.set()

    def _serve(self) -> Iterator[list[Call]]:
        known: set[Path] = set()
        slow_at = 0.0
        while not self._stopping:
            with self._polled:
                request, folders = self._requests, list(self._folders)
                self._asked.clear()
            if time.monotonic() > slow_at:
                known, slow_at = set(), time.monotonic() + _SLOW_POLL_S
            due = [*(each for each in folders if each not in known), *folders[-_IN_USE:]]
            known.update(due)
            above = {top for each in due for top in (each, *each.parents) if top.is_relative_to(self.root)}
            yield [(self._try, str(each / _STEM)) for each in {self.root, *(() if self._named else above)}]
            with self._polled:
                self._answered = request
                self._polled.notify_all()
            self._asked.wait(_POLL_S)

    def _try(self, stem: str) -> None:
        with suppress(OSError):
            self._poll(Path(stem).parent)

    def _poll(self, folder: Path) -> None:
        """A list that has gone stays in force: Excel removes it to save it, and old folders are moved
        away."""
        old = self._entries.get(str(folder), _Entry())
        if (path := self._named or list_in(folder)) is None or not path.exists():
            if old.fault:
                self._set(folder, _entry(old.good, old.base))
            return
        if (seen := (path, stamp_of(path), self._analytes())) == old.seen:
            return
        time.sleep(_SETTLE_S)
        try:
            listed = read_list(path)
            new = _entry(
                listed if seen[2] is None else in_methods_words(listed, seen[2]), path.parent.as_posix()
            )
        except Exception as error:
            new = _entry(old.good, old.base)
            cause = str(error) if isinstance(error, PdaliveError) else f"{path}: {error!r}."
            new.fault = f"{cause} The last good list stays in force." if old.good else cause
            # A file that was locked may open later with the same stamp.
            if isinstance(error.__cause__, OSError):
                seen = path, (-1, -1), seen[2]
        if stamp_of(path) == seen[1] or seen[1] == (-1, -1):
            new.seen = seen
            self._set(folder, new)

    def _set(self, folder: Path, new: _Entry) -> None:
        old = self._entries.get(str(folder), _Entry())
        # Replaced whole, since other threads read it.
        self._entries = self._entries | {str(folder): new}
        if new.good is not None and new.good != old.good:
            log.info("Sample list %s has %d rows", new.good.source, len(new.good.rows))
        if (new.good, new.fault) != (old.good, old.fault):
            self._on_change()


def _entry(listed: SampleList | None, base: str) -> _Entry:
    roles = {name: row.role for row in (listed.rows if listed else ()) for name in run_names(row.file)}
    return _Entry(listed, base, roles)
