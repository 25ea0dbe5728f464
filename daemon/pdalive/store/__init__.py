"""Runs in SQLite. `Archive` reads; the daemon and the commands write."""

from pdalive.store.archive import Archive, read_stored_run
from pdalive.store.rows import Analysis, Run

__all__ = ["Analysis", "Archive", "Run", "read_stored_run"]
