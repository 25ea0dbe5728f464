"""A watched folder. Its own `Relay` does all that touches the disk; events only hasten what scans find."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

from pdalive.ingest.listing import Change, Ignored, Listing
from pdalive.ingest.relay import Call, Relay, drained
from pdalive.ingest.tail import Stamp
from pdalive.ingest.writes import open_writes

log = logging.getLogger("pdalive")

_LOOK_S = 0.25
_RESCAN_S = 1.0
# Full scans are spaced so that they take this fraction of a core at the most, however large the folder.
_RESCAN_FRACTION = 0.0015
# Other files wait about this long for one that hangs. A call that is only slow still ends its work.
_TAKE_OVER_S = 1.0
# Stands for a path in the observer's calls. Its start lists every subfolder, and may hang in any of them.
_OBSERVER = "<change events>"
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
        self._written: deque[str] = deque(maxlen=10_000)
        self._observer: BaseObserver | None = None
        self._identity: tuple[int, int] | None = None
        self._held_files: tuple[int, int] | None = None
        self._observed: tuple[int, int] | None = None
        self._present = self._walking = True
        self._closed = False
        self._next_scan = 0.0
        self._wakeup = threading.Event()
        self._relay = Relay(root, "folder", _TAKE_OVER_S)
        self._relay.start(self._watch())

    @property
    def unseen(self) -> list[str]:
        """The files and folders of which nothing is known at the moment, if only since a moment ago."""
        whole = self.scanning or not self._present or self._listing.failed
        return [str(self.root)] if whole else list(self._relay.hanging)

    @property
    def faults(self) -> dict[str, str]:
        """What is wrong, by path."""
        hanging = [path for path in self._relay.overdue if path != _OBSERVER]
        missing = [] if self._present and not self._listing.failed else [str(self.root)]
        return dict.fromkeys(missing, "is missing or cannot be listed") | dict.fromkeys(
            hanging, "does not answer"
        )

    def changes(self) -> list[Change]:
        self.scanning = self._walking or self._relay.busy
        return drained(self._changes)

    def written(self) -> list[str]:
        """The files that the system says were written, unchecked. Pass unknown ones to `look_at`."""
        return self.writes.paths() if self.writes else drained(self._written)

    def look_at(self, path: str) -> None:
        self._relay.add((self._listing.look_at, path))
        self._wakeup.set()

    def close(self) -> None:
        self._closed = True
        self._wakeup.set()
        self._relay.close(1.0)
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
        if not self._relay.busy or len(self._changes) == 1:
            self._wake()

    def _watch(self) -> Iterator[list[Call]]:
        next_look = 0.0
        while not self._closed:
            self._wakeup.clear()
            if time.monotonic() >= next_look or not self._next_scan:
                next_look = time.monotonic() + _LOOK_S
                yield from self._look()
            yield []  # for the calls that `look_at` has added
            self._walking = False
            if self.scanning:
                self._wake()
            self._wakeup.wait(max(0.0, next_look - time.monotonic()))
        yield [(self._stop_observing, _OBSERVER)]

    def _look(self) -> Iterator[list[Call]]:
        yield [(self._check_root, str(self.root))]
        if not self._present or str(self.root) in self._relay.hanging:
            return
        if self._observed != self._identity:
            self._observed, self._next_scan, self._walking = self._identity, 0.0, True
            yield [(self._observe, _OBSERVER)]
        yield [(self._listing.look_at, path) for path in self.recent if Path(path).is_relative_to(self.root)]
        if time.monotonic() < self._next_scan and not self._listing.failed:
            yield self._listing.scan_in_use()
        else:
            # Set first, so that an event during the scan brings another.
            self._next_scan, began = float("inf"), time.thread_time()
            yield self._listing.scan()
            pause_s = max(_RESCAN_S, (time.thread_time() - began) / _RESCAN_FRACTION)
            self._next_scan = min(self._next_scan, time.monotonic() + pause_s)

    def _check_root(self, root: str) -> None:
        try:
            status = os.stat(root)
            self._identity = status.st_dev, status.st_ino
            if self._identity != self._held_files:
                with os.scandir(root) as entries:
                    if next(entries, None) is not None:
                        self._held_files = self._identity
            # A dropped share leaves its mount point: an empty folder, and not the one that held files.
            present = self._held_files in (None, self._identity)
        except OSError:
            present = False
        if not present or self._observer_died():
            self._observed = None
        self._present = present

    def _observer_died(self) -> bool:
        observer = self._observer
        return observer is not None and not all(each.is_alive() for each in (observer, *observer.emitters))

    def _observe(self, _: str) -> None:
        self._stop_observing(_OBSERVER)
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
            # If the start was slow, scans have gone ahead, and files may have come between the two.
            self._observer, self._next_scan = observer, 0.0
            if self._closed:
                self._stop_observing(_OBSERVER)

    def _stop_observing(self, _: str) -> None:
        observer, self._observer = self._observer, None
        if observer is not None:
            observer.stop()
            observer.join(1.0)
