"""A thread for calls on a folder's files. If a call hangs, it keeps that thread, and a new one takes over.

`DiskWorkers` hands each call to another thread, which for a scan would cost more than the calls do.
"""

import logging
import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import TypeAlias, TypeVar

log = logging.getLogger("pdalive")

T = TypeVar("T")

Call: TypeAlias = tuple[Callable[[str], "Iterable[Call] | None"], str]
"""A function and the path to call it with. It may block, and gives further calls, the next one last."""

# A hanging call cannot be cancelled. With so many in one folder, or in all, no more are tried there.
_MOST_IN_FOLDER, _MOST_IN_ALL = 16, 64
# A sleeping disk spins up within this.
_HANGING_S = 10.0


class Relay:
    """Calls on a path that hangs, or below it, are deferred until it answers."""

    def __init__(self, root: Path, name: str, timeout_s: float) -> None:
        self._root, self._name, self._timeout_s = str(root), name, timeout_s
        self.busy = False
        """It is making calls that followed from others."""
        self.hanging: dict[str, float] = {}
        """The paths that are avoided, each with the `time.monotonic` since which it has not answered."""
        self._left: dict[str, float] = {}
        self._current: tuple[str, float] | None = None
        self._urgent: deque[Call] = deque(maxlen=10_000)
        self._following: list[Call] = []
        self._deferred: dict[Call, None] = {}
        self._lock, self._ended, self._closed = threading.Lock(), threading.Event(), False

    @property
    def overdue(self) -> list[str]:
        """The paths that have hung for long enough to be a fault."""
        return [path for path, since in self.hanging.items() if time.monotonic() - since > _HANGING_S]

    def start(self, batches: Iterator[Iterable[Call]]) -> None:
        """A batch is taken once all that followed from the last is done. Only calls may touch the disk."""
        threading.Thread(target=self._supervise, args=(batches,), name=self._name, daemon=True).start()

    def add(self, call: Call) -> None:
        """From any thread. It goes before the calls that follow from a batch."""
        self._urgent.append(call)

    def close(self, timeout_s: float) -> None:
        """Makes no more calls but those of the batches, and waits so long for their end."""
        self._closed = True
        self._ended.wait(timeout_s)

    def _in_order(self, batches: Iterator[Iterable[Call]]) -> Iterator[Call]:
        for batch in batches:
            yield from batch
            while (self._urgent or self._following) and not self._closed:
                if self._urgent:
                    yield from dict.fromkeys(drained(self._urgent))
                if self._following:
                    self.busy = True
                    yield self._following.pop()
            self.busy = False
        self._ended.set()

    def _supervise(self, batches: Iterator[Iterable[Call]]) -> None:
        self._start_thread(calls := self._in_order(batches))
        while not self._ended.wait(self._timeout_s / 2):
            with self._lock:
                if self._current is None or time.monotonic() - self._current[1] < self._timeout_s:
                    continue
                (path, since), self._current = self._current, None
                self._set_left(self._left | {path: since})
            # Its folder is tried first, so that a dead share takes one thread a level, and not one a file.
            probe: list[Call] = [(_probe, os.path.dirname(path))] if self._root in _parents(path) else []
            self._start_thread(chain(probe, calls))

    def _start_thread(self, calls: Iterator[Call]) -> None:
        threading.Thread(target=self._serve, args=(calls,), name=self._name, daemon=True).start()

    def _serve(self, calls: Iterator[Call]) -> None:
        for work, path in calls:
            with self._lock:
                if self.hanging and not self.hanging.keys().isdisjoint((path, *_parents(path))):
                    self._deferred[work, path] = None
                    continue
                self._current = mine = path, time.monotonic()
            try:
                following = work(path)
            except Exception:
                log.exception("While looking at %s", path)
                following = None
            with self._lock:
                self._following += following or ()
                if self._current is not mine:
                    self._set_left({other: since for other, since in self._left.items() if other != path})
                    self._following += self._deferred
                    self._deferred.clear()
                    return
                self._current = None

    def _set_left(self, left: dict[str, float]) -> None:
        """`left` are the calls that have kept their threads."""
        self._left, hanging = left, dict(left)
        counts = Counter(map(os.path.dirname, left))
        for path, since in left.items():
            if counts[folder := os.path.dirname(path)] >= _MOST_IN_FOLDER:
                hanging.setdefault(folder, since)
            if len(left) >= _MOST_IN_ALL:
                hanging.setdefault(self._root, since)
        self.hanging = {
            path: since for path, since in hanging.items() if hanging.keys().isdisjoint(_parents(path))
        }


def drained(items: deque[T]) -> list[T]:
    """Safe while another thread appends."""
    return [items.popleft() for _ in range(len(items))] if items else []


def _parents(path: str) -> Iterator[str]:
    while (parent := os.path.dirname(path)) != path:
        yield (path := parent)


def _probe(folder: str) -> None:
    with suppress(OSError):
        os.stat(folder)
