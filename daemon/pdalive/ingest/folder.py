"""A watched folder. Its own thread does all that touches the disk; events only hasten what scans find."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

from pdalive.ingest.listing import Change, Ignored, Listing
from pdalive.ingest.tail import Stamp
from pdalive.ingest.writes import open_writes

log = logging.getLogger("pdalive")

T = TypeVar("T")

_LOOK_S = 0.25
_RESCAN_S = 1.0
# Full scans are spaced so that they take this fraction of a core at the most, however large the folder.
_RESCAN_FRACTION = 0.0015
# A sleeping disk spins up within this.
_HANGING_S = 10.0
# Without this filter our own reads would wake us. Only newer watchdogs report that events were lost.
_EVENTS = [events.FileCreatedEvent, events.FileMovedEvent, events.DirCreatedEvent, events.DirMovedEvent]
_LOST_EVENTS = [events.EventsLostEvent] if hasattr(events, "EventsLostEvent") else []


class WatchedFolder(events.FileSystemEventHandler):
    """A folder and all below it. It may be missing, hang, vanish and come back."""

    def __init__(
        self, root: Path, done: dict[str, Stamp], ignored: Ignored, wake: Callable[[], None]
    ) -> None:
        self.root, self._wake = root, wake
        self.scanning = True
        """As of the last `changes`: more files that are already there may yet be reported."""
        self.recent: tuple[str, ...] = ()
        """Files to look at four times a second."""
        self.writes = open_writes()
        self._listing = Listing(root, done, ignored, self._report)
        self._changes: deque[Change] = deque()
        self._hints: deque[str] = deque(maxlen=10_000)
        self._written: deque[str] = deque(maxlen=10_000)
        self._observer: BaseObserver | None = None
        self._identity: tuple[int, int] | None = None
        self._held_files: tuple[int, int] | None = None
        self._present = self._walking = True
        self._closed = False
        self._next_scan, self._alive_at = 0.0, time.monotonic()
        self._wakeup = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="folder", daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str | None:
        if time.monotonic() - self._alive_at > _HANGING_S:
            return "does not answer"
        return None if self._present else "is missing or cannot be listed"

    def changes(self) -> list[Change]:
        self.scanning = self._walking and self.fault is None
        return _drained(self._changes)

    def written(self) -> list[str]:
        """The files that the system says were written, unchecked. Pass unknown ones to `look_at`."""
        return self.writes.paths() if self.writes else _drained(self._written)

    def look_at(self, path: str) -> None:
        self._hints.append(path)
        self._wakeup.set()

    def close(self) -> None:
        self._closed = True
        self._wakeup.set()
        self._thread.join(1.0)
        if self.writes is not None:
            self.writes.close()

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        if event.is_directory:
            self._next_scan = 0.0
            self._wakeup.set()
        elif isinstance(event, events.FileModifiedEvent):
            self._written.append(os.fsdecode(event.src_path))
            self._wake()
        else:
            self.look_at(os.fsdecode(event.dest_path or event.src_path))

    def _report(self, change: Change) -> None:
        if self.writes is not None and not self._closed:
            self.writes.watch(os.path.dirname(change.path))
        self._changes.append(change)
        if not self._walking or len(self._changes) == 1:
            self._wake()

    def _watch(self) -> None:
        next_look = 0.0
        while not self._closed:
            self._wakeup.clear()
            try:
                if time.monotonic() >= next_look or not self._next_scan:
                    next_look = time.monotonic() + _LOOK_S
                    self._look()
                self._take_hints()
            except OSError:
                self._present, self._identity = False, None
            except Exception:
                log.exception("While watching %s", self.root)
            self._walking, self._alive_at = False, time.monotonic()
            if self.scanning:
                self._wake()
            self._wakeup.wait(max(0.0, next_look - time.monotonic()))
        self._stop_observing()

    def _look(self) -> None:
        status = os.stat(self.root)
        identity = status.st_dev, status.st_ino
        if identity != self._held_files:
            with os.scandir(self.root) as entries:
                if next(entries, None) is not None:
                    self._held_files = identity
        # A dropped share leaves its mount point: an empty folder, and not the one that held files.
        if self._held_files not in (None, identity):
            raise FileNotFoundError
        if identity != self._identity or self._observer_died():
            self._identity, self._next_scan, self._walking = identity, 0.0, True
            self._observe()
        self._hints.extend(path for path in self.recent if Path(path).is_relative_to(self.root))
        if time.monotonic() < self._next_scan:
            self._walk(self._listing.scan_in_use())
        else:
            # Set first, so that an event during the scan brings another.
            self._next_scan, began = float("inf"), time.thread_time()
            self._walk(self._listing.scan())
            pause_s = max(_RESCAN_S, (time.thread_time() - began) / _RESCAN_FRACTION)
            self._next_scan = min(self._next_scan, time.monotonic() + pause_s)
        self._present = True

    def _walk(self, steps: Iterator[None]) -> None:
        for _ in steps:
            self._walking, self._alive_at = True, time.monotonic()
            self._take_hints()
            if self._closed:
                return

    def _take_hints(self) -> None:
        for path in dict.fromkeys(_drained(self._hints)):
            self._listing.look_at(path)

    def _observer_died(self) -> bool:
        observer = self._observer
        return observer is not None and not all(each.is_alive() for each in (observer, *observer.emitters))

    def _observe(self) -> None:
        self._stop_observing()
        observer, kinds = Observer(), [*_EVENTS, *_LOST_EVENTS]
        if self.writes is None:
            kinds.append(events.FileModifiedEvent)
        else:
            self.writes.watch(str(self.root))
        try:
            observer.schedule(self, str(self.root), recursive=True, event_filter=kinds)
            observer.start()
        except OSError as error:
            log.info("%s gives no change events (%s); scans will find its files", self.root, error)
        else:
            self._observer = observer

    def _stop_observing(self) -> None:
        if self._observer is not None:
            self._observer.stop()
            self._observer.join(1.0)
            self._observer = None


def _drained(items: deque[T]) -> list[T]:
    """Safe while another thread appends."""
    return [items.popleft() for _ in range(len(items))]
