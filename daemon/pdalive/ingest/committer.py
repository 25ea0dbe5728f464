"""When the daemon writes to its database. A database that refuses never stops the stream."""

import logging
import time
from operator import attrgetter
from weakref import WeakSet

from pdalive.alarm_codes import AlarmCode
from pdalive.errors import StoreError
from pdalive.ingest.alarms import Alarms
from pdalive.ingest.plugin import Plugin
from pdalive.ingest.steps import Step, Steps
from pdalive.store.connection import DiskFullError, LockedError, RejectedError
from pdalive.store.database import Database, Recorder
from pdalive.store.recorder import Journal, RunRecorder

log = logging.getLogger("pdalive")

_EVERY_S = 0.85
# A backlog commits sooner than that, so that no one commit takes long.
_EARLY_BYTES = 128 * 1024
# Past this, reading pauses: the rest is safe in the source file.
_HELD_BYTES = 32 * 2**20
# Other writers, such as `pdalive calibrate`, hold the lock for moments. That is no fault.
_LOCKED_ALARM_S = 2.0
_PENDING_BYTES = attrgetter("pending_bytes")
_CODES = {
    LockedError: AlarmCode.DATABASE_LOCKED,
    DiskFullError: AlarmCode.DISK_FULL,
    StoreError: AlarmCode.DATABASE_ERROR,
}


class Committer:
    def __init__(self, database: Database, journal: Journal, alarms: Alarms, plugins: list[Plugin]) -> None:
        self._database, self._journal, self._alarms = database, journal, alarms
        self._plugins = plugins
        self._dirty: dict[Recorder, None] = {}
        self._rejected: WeakSet[Recorder] = WeakSet()
        self._due_at = 0.0
        self._failing_since: float | None = None
        self._refused = False

    def mark(self, *recorders: Recorder) -> None:
        """They hold something new. Mark a run before its analysis."""
        for recorder in recorders:
            self._dirty[recorder] = None

    def rejected(self, recorder: Recorder) -> bool:
        """Whether it held something that can never be stored, and was dropped."""
        return recorder in self._rejected

    def holds(self, recorder: Recorder) -> bool:
        return recorder in self._dirty

    def committed(self, recorder: Recorder) -> Steps[None]:
        while self.holds(recorder):
            yield Step.WAIT

    def committed_unless_refused(self, recorder: Recorder) -> Steps[None]:
        """Waits out another writer's moment with the lock, but no fault that has raised an alarm."""
        while self.holds(recorder) and not self._refused:
            yield Step.WAIT

    @property
    def failing(self) -> bool:
        return self._failing_since is not None

    @property
    def full(self) -> bool:
        return self.failing and self._pending_bytes() > _HELD_BYTES

    @property
    def due(self) -> bool:
        """Whether it is time to `flush`."""
        if time.monotonic() >= self._due_at:
            return bool(self._dirty or self._journal.pending_bytes)
        return not self.failing and self._pending_bytes() > _EARLY_BYTES

    def hurry(self) -> None:
        """Commits now, unless the database has just refused."""
        if not self.failing:
            self.flush()

    def flush(self, timeout_s: float = 0.0) -> None:
        if not self._dirty and not self._journal.pending_bytes:
            return
        now = time.monotonic()
        try:
            self._commit(timeout_s)
        except StoreError as error:
            self._failed(error, now)
            return
        self._due_at = time.monotonic() + _EVERY_S
        for plugin in self._plugins:
            plugin.committed(time.monotonic() - now)
        self._dirty.clear()
        self._failing_since, self._refused = None, False
        for code in _CODES.values():
            self._alarms.clear(code)

    def _commit(self, timeout_s: float) -> None:
        """One bad result must not keep every run's frames out of the database."""
        if self._try([*self._dirty, self._journal], timeout_s) is None:
            return
        for recorder in list(self._dirty):
            if (error := self._try([recorder], timeout_s)) is not None:
                if isinstance(recorder, RunRecorder):
                    raise StoreError(f"Run {recorder.run.id} cannot be stored: {error!r}.")
                self._rejected.add(recorder)
                message = f"Results were not stored, through a fault in pdalive: {error!r}. Frames are kept."
                self._alarms.raise_(AlarmCode.INTERNAL_ERROR, message)
            del self._dirty[recorder]
        self._database.commit([self._journal], timeout_s)

    def _try(self, recorders: list[Recorder], timeout_s: float) -> Exception | None:
        """Gives an error that lies in the rows, and raises one that lies in the database."""
        try:
            self._database.commit(recorders, timeout_s)
        except Exception as error:
            if isinstance(error, StoreError) and not isinstance(error, RejectedError):
                raise
            log.debug("While committing", exc_info=True)
            return error
        return None

    def _failed(self, error: StoreError, now: float) -> None:
        if self._failing_since is None:
            self._failing_since = now
        locked = isinstance(error, LockedError)
        self._due_at = time.monotonic() + (0.05 if locked else _EVERY_S)
        if locked and now - self._failing_since < _LOCKED_ALARM_S:
            return
        self._refused, code = True, _CODES.get(type(error), AlarmCode.DATABASE_ERROR)
        self._alarms.latch(code, f"{error} Nothing is lost: storing resumes once it can.")

    def _pending_bytes(self) -> int:
        return sum(map(_PENDING_BYTES, self._dirty))
