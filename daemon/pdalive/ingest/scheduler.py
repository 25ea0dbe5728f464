"""Shares the main loop among the watched files, so that a backlog never starves a live run."""

import logging
import math
import sys
import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pdalive.alarm_codes import AlarmCode
from pdalive.errors import StoreError
from pdalive.ingest.context import IngestContext
from pdalive.ingest.folder import WatchedFolder
from pdalive.ingest.listing import Change, Ignored
from pdalive.ingest.open_runs import OpenRuns
from pdalive.ingest.steps import DiskWorkers, Step, Steps
from pdalive.ingest.tail import SLICE_BYTES, Stamp
from pdalive.ingest.tailer import Arrival, FileTailer
from pdalive.store import known_runs
from pdalive.store.rows import storable

log = logging.getLogger("pdalive")

# Events can be late or absent, so a file that grows is also read this often, and a quiet one less.
_POLL_S, _QUIET_POLL_S, _IDLE_S = 0.01, 0.05, 0.25
_QUIET_AFTER_S = 3.0
# Once events have announced so many changes, the slow poll is enough. One that a poll overtakes is no miss.
_NOTIFIED = 25
_BACKLOG_AT_ONCE, _FILES_AT_ONCE = 32, 128
_RETRY_S, _TRIES = 5.0, 3
# A run that is growing waits this long for a backlog's blanks and standards.
_TURN_S = 10.0
# Virus scanners and copies lock a file for moments, which is no fault.
_UNREADABLE_S = 2.0


@dataclass
class _Task:
    steps: Steps[Stamp | None]
    tailer: FileTailer | None = None
    step: Step = Step.MORE
    notified: int = 0
    """Counts the times that an event came before the file was found grown, and halves where none did."""

    @property
    def grew_at(self) -> float:
        return self.tailer.source.file.grew_at if self.tailer else -math.inf


class Scheduler:
    def __init__(self, context: IngestContext, roots: Sequence[Path], ignored: Ignored) -> None:
        self._context, self.open_runs, self._disk = context, OpenRuns(context), DiskWorkers(context.wake)
        self._done = known_runs.finished_files(context.archive)
        self._tasks: dict[str, _Task] = {}
        self._queue: dict[str, Arrival] = {}
        self._sorted = True
        self._skipped: set[str] = set()
        self._not_before: dict[str, float] = {}
        self._faults: Counter[str] = Counter()
        self._recent: deque[str] = deque(maxlen=8)
        self._folder_faults: dict[str, str] = {}
        self._next_review = 0.0
        # On Windows a virus scanner can hold up the opening of any file.
        self._device = context.archive.path.stat().st_dev if sys.platform == "linux" else None
        for run in self.open_runs.runs:
            self._done.pop(run.path, None)
        self._folders = [WatchedFolder(root, self._done, ignored, context.wake) for root in roots]

    @property
    def backlog(self) -> int:
        """Files that wait for their turn."""
        return len(self._queue)

    @property
    def catching_up(self) -> bool:
        """Whether finished files are still being read."""
        return bool(self._queue) or any(not tailer.arrival.growing for tailer in self._tailers())

    @property
    def descriptors(self) -> list[int]:
        """One is readable when a file has been written."""
        return [folder.writes.descriptor for folder in self._folders if folder.writes]

    def step(self, backlog: bool) -> float:
        """Reads what is new, and one slice of the backlog if asked. Gives how long the loop may sleep."""
        written = set()
        for folder in self._folders:
            for path in folder.written():
                written.add(path)
                if path not in self._tasks:
                    folder.look_at(path)
            for change in folder.changes():
                self._consider(change, folder.root)
        if time.monotonic() >= self._next_review:
            self._review()
        waiting: list[tuple[str, _Task]] = []
        busy: list[tuple[str, _Task]] = []
        for item in self._tasks.items():
            (busy if item[1].step is Step.MORE else waiting).append(item)
        if self._queue and not busy and (arrival := self._next_in_queue()):
            self._follow(arrival)
        for key, task in waiting + busy[:backlog]:
            grew_at = task.grew_at
            if task.tailer:
                # A thread's waking would cost a live row a seventh more.
                task.tailer.source.prompt = key in written and task.tailer.arrival.local
            self._advance(key)
            if task.grew_at != grew_at:
                task.notified = (
                    min(task.notified + 1, 2 * _NOTIFIED) if key in written else task.notified // 2
                )
        return self._sleep_s()

    def close(self) -> None:
        for task in self._tasks.values():
            task.steps.close()
        for folder in self._folders:
            folder.close()
        self._disk.close()

    @property
    def _scanning(self) -> bool:
        return any(folder.scanning for folder in self._folders)

    def _consider(self, change: Change, root: Path) -> None:
        path, (size, modified_ns) = change.path, change.stamp
        if path in self._tasks or time.monotonic() < self._not_before.get(path, 0.0):
            return
        # What a failed try left must be stored first, or the next would take the run for a new one.
        if self._done.get(path) == change.stamp or (path in self._faults and self._context.committer.failing):
            return
        if storable(path) != path:
            self._done[path] = change.stamp
            message = f"{path} has a name that is no UTF-8. Rename it."
            self._context.alarms.raise_(AlarmCode.FILE_UNREADABLE, message)
            return
        if change.no_run is not None:
            self._finished(path, change.stamp, f"{path}: {change.no_run}")
            return
        queued = self._queue.get(path)
        growing = (
            (size < SLICE_BYTES and abs(time.time() - modified_ns / 1e9) < _QUIET_AFTER_S)
            or (queued is not None and queued.stamp[0] != size)
            or path in self._recent
            or any(run.path == path for run in self.open_runs.runs)
        )
        if growing or queued is None or queued.stamp != change.stamp:
            place = self._context.sequencer.place(Path(path), modified_ns)
            arrival = Arrival(path, change.stamp, root, place, growing, change.device == self._device)
            if growing and len(self._tasks) < _FILES_AT_ONCE:
                self._follow(arrival)
            else:
                self._queue[path], self._sorted = arrival, False

    def _next_in_queue(self) -> Arrival | None:
        """The backlog goes in the sequence's order, once the folder has been seen whole."""
        if not self._queue or self._scanning:
            return None
        if not self._sorted:
            self._queue = {arrival.path: arrival for arrival in sorted(self._queue.values())}
            self._sorted = True
        first = next(iter(self._queue.values()))
        # Later files may be waiting for this one, so they take no place from it.
        ahead = sum(tailer.arrival < first for tailer in self._tailers())
        return first if ahead < _BACKLOG_AT_ONCE else None

    def _follow(self, arrival: Arrival) -> None:
        self._queue.pop(arrival.path, None)
        tailer = FileTailer(self._context, self.open_runs, self._disk, arrival, self._await_turn)
        self._tasks[arrival.path] = _Task(tailer.steps(), tailer)

    def _tailers(self) -> list[FileTailer]:
        return [task.tailer for task in self._tasks.values() if task.tailer]

    def _await_turn(self, tailer: FileTailer) -> Steps[bool]:
        """Waits while earlier blanks and standards are being read. False if some of them are still unread."""
        mine, stamp, look_at = tailer.arrival, None, time.monotonic() + _TURN_S / 2
        while True:
            earlier = [other for other in self._tailers() if other.arrival < mine]
            for other in earlier:
                # One instrument makes one run at a time, but samples may be exported side by side.
                if not (
                    other.source.short_of_count and other.arrival.place.role == mine.place.role == "sample"
                ):
                    other.source.expect_no_more()
            needed = [
                other for other in earlier if other.arrival.place.role != "sample" and not other.deferred
            ]
            queued = any(each.place.role != "sample" and each < mine for each in self._queue.values())
            if not (queued or self._scanning) and all(t.source.unreadable[0] > _UNREADABLE_S for t in needed):
                return not needed
            if time.monotonic() > look_at:
                # Not against its first stamp: a copy, too, may first be seen half written.
                before, stamp = stamp, (yield from tailer.source.stamp())
                look_at = time.monotonic() + _TURN_S / 2
                if before not in (None, stamp):
                    return not (queued or needed)
            yield Step.WAIT

    def _advance(self, key: str) -> None:
        # Put back at the end, so that busy files take turns.
        task = self._tasks.pop(key)
        try:
            task.step = next(task.steps)
        except StopIteration as stop:
            if task.tailer is not None and stop.value is not None:
                self._finished(key, stop.value, task.tailer.skipped)
        except Exception as error:
            log.exception("While reading %s", key)
            self._faulted(key, task, error)
        else:
            self._tasks[key] = task
            return
        self._context.alarms.clear(AlarmCode.FILE_UNREADABLE, key)
        # So that a file which gets its old name back is looked at again.
        for path in task.tailer.old_paths if task.tailer else ():
            self._done.pop(path, None)
            self._context.journal.file_done(path, (-1, -1))

    def _finished(self, path: str, stamp: Stamp, skipped: str | None) -> None:
        self._done[path] = stamp
        self._not_before.pop(path, None)
        self._faults.pop(path, None)
        self._context.alarms.clear(AlarmCode.INTERNAL_ERROR, path)
        self._context.journal.file_done(path, stamp)
        if skipped is None and path not in self._recent:
            self._recent.append(path)
        elif skipped is not None and path not in self._skipped:
            self._skipped.add(path)
            log.info("Skipped %s", skipped)

    def _faulted(self, key: str, task: _Task, error: Exception) -> None:
        """After a fault of ours, a run's state in memory may be torn: the stored one is taken up later."""
        # A database that cannot be read may heal; a fault that keeps coming back will not.
        self._faults[key] += not isinstance(error, StoreError)
        given_up = self._faults[key] >= _TRIES
        self._not_before[key] = time.monotonic() + _RETRY_S * 2 ** min(self._faults[key], 10) / 2
        if given_up and task.tailer is not None:
            self._done[key] = task.tailer.arrival.stamp
        then = "It is left until it changes or pdalive starts again" if given_up else "It is tried again"
        message = f"{key}: {error!r}. {then}; other files are still read."
        self.open_runs.abandon(key, message if given_up else None)
        self._context.alarms.latch(AlarmCode.INTERNAL_ERROR, message, key)
        self._context.committer.hurry()

    def _review(self) -> None:
        self._next_review, alarms = time.monotonic() + _IDLE_S, self._context.alarms
        faults = {path: fault for folder in self._folders for path, fault in folder.faults.items()}
        for path in self._folder_faults.keys() - faults.keys():
            alarms.clear(AlarmCode.FOLDER_MISSING, path)
        for path, fault in faults.items():
            alarms.latch(AlarmCode.FOLDER_MISSING, f"{path} {fault}. It is taken up when it is back.", path)
        self._folder_faults = faults
        for folder in self._folders:
            for path in folder.unseen:
                self.open_runs.extend_timeouts(None if path == str(folder.root) else path)
            # Windows reports late on a file that is held open, and a writer may resume after its run's end.
            folder.recent = tuple(self._recent)
        for tailer in self._tailers():
            path, (seconds, cause) = tailer.arrival.path, tailer.source.unreadable
            if seconds:
                self.open_runs.extend_timeouts(path)
            if seconds > _UNREADABLE_S:
                message = f"{path} cannot be read ({cause}). It is taken as soon as it can be."
                alarms.latch(AlarmCode.FILE_UNREADABLE, message, path)
            else:
                alarms.clear(AlarmCode.FILE_UNREADABLE, path)
        self._tasks |= {run_id: _Task(steps) for run_id, steps in self.open_runs.end_overdue().items()}

    def _sleep_s(self) -> float:
        if self._queue and self._next_in_queue():
            return 0.0
        sleep_s = _QUIET_POLL_S if self._tasks else _IDLE_S
        for task in self._tasks.values():
            if task.step is Step.MORE:
                return 0.0
            if task.notified < _NOTIFIED and time.monotonic() - task.grew_at < _QUIET_AFTER_S:
                sleep_s = _POLL_S
        return sleep_s
