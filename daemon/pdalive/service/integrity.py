"""An alarm for a damaged database, which is checked once after each start, on a thread of its own."""

import os
import sqlite3
import threading
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from pathlib import Path

from pdalive.alarm_codes import AlarmCode
from pdalive.errors import StoreError
from pdalive.ingest.alarms import Alarms
from pdalive.ingest.plugin import Plugin
from pdalive.protocol import Heartbeat
from pdalive.service.background import Background
from pdalive.store.connection import DiskFullError, LockedError, check_structure, connect_read_only, explained

# No checkpoint can empty the write-ahead log during the check, and a live row may wait for the one after it.
# This is twice the size that the log is cut back to.
_MOST_LOG_BYTES = 32 * 2**20
_STOP_S, _INTERRUPT_EVERY_S = 2.0, 0.01


class IntegrityCheck(Plugin):
    """It gives way to a backlog that fills the log, and begins again after that."""

    def __init__(self, database: Path, alarms: Alarms, background: Background) -> None:
        self._database, self._alarms, self._background = database, alarms, background
        self._log, self._most_log_bytes = f"{database.resolve()}-wal", _MOST_LOG_BYTES
        self._check: Future[None] | None = None
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()
        self._interrupted = self._done = False

    def heartbeat(self, heartbeat: Heartbeat) -> None:
        if self._done:
            return
        if self._check is None:
            if not (self._interrupted and heartbeat.backlog):
                self._interrupted, self._check = False, self._background.start(self._run)
        elif self._check.done():
            error, self._check = self._check.exception(), None
            if self._interrupted:
                self._most_log_bytes *= 2  # so that even the slowest check ends
            elif not isinstance(error, LockedError | DiskFullError):
                self._done = True
                if isinstance(error, StoreError):
                    self._alarms.latch(AlarmCode.DATABASE_DAMAGED, str(error))
                elif error is not None:
                    self._alarms.raise_(
                        AlarmCode.INTERNAL_ERROR, f"{self._database} was not checked: {error!r}."
                    )
        else:
            with suppress(OSError):
                if os.path.getsize(self._log) > self._most_log_bytes:
                    self._interrupt()

    def close(self) -> None:
        # SQLite forgets an interrupt that comes before its statement.
        for _ in range(round(_STOP_S / _INTERRUPT_EVERY_S)):
            self._interrupt()
            if self._check is None or wait([self._check], _INTERRUPT_EVERY_S).done:
                return

    def _interrupt(self) -> None:
        with self._lock:
            self._interrupted = True
            if self._connection is not None:
                self._connection.interrupt()

    def _run(self) -> None:
        # Only SQLite may open the file: closing any other descriptor of it would drop the daemon's locks.
        with explained(self._database), closing(connect_read_only(self._database)) as connection:
            self._connection = connection
            try:
                check_structure(connection, self._database)
            finally:
                with self._lock:
                    self._connection = None
