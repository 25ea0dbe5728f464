"""The daemon's check of its database, made endless here as it nearly is on many GB."""

import sqlite3
import threading
from contextlib import closing

import pytest

from pdalive.protocol import Heartbeat
from pdalive.service import integrity
from pdalive.service.background import Background
from pdalive.store.database import Database
from tests.operations.bench import serving
from tests.system.lab import counts, export, until

ENDLESS = "WITH RECURSIVE n AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT count(*) FROM sqlite_master, n"


@pytest.fixture
def checks(monkeypatch):
    """For each check that has begun, an event that is set at its end."""
    begun = []

    def check(connection, path):
        connection.execute("BEGIN")
        connection.execute("SELECT * FROM runs").fetchall()
        begun.append(ended := threading.Event())
        try:
            connection.execute(ENDLESS)
        finally:
            ended.set()

    monkeypatch.setattr(integrity, "check_structure", check)
    return begun


def test_a_long_check_holds_up_no_run_and_ends_with_the_daemon(lab, checks):
    (lab.incoming / "a.txt").write_bytes(export(counts(200)))
    with serving(lab.config):
        until(lambda: checks and lab.runs() == [("a", "complete", 200)])
        assert not checks[0].is_set()
    until(checks[0].is_set)
    assert not lab.sql("SELECT * FROM events WHERE kind = 'alarm'")


def test_the_check_gives_way_to_a_backlog_that_fills_the_log_and_begins_again(tmp_path, checks, monkeypatch):
    def beat(backlog):
        check.heartbeat(Heartbeat(instrument="lc", state="idle", run=None, frames=0, backlog=backlog))

    def log_is_emptied():
        with closing(sqlite3.connect(path, timeout=0)) as db:
            return db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)

    monkeypatch.setattr(integrity, "_MOST_LOG_BYTES", 2**20)
    with (
        Database(path := tmp_path / "lab.db") as database,
        closing(integrity.IntegrityCheck(path, None, Background(list))) as check,
    ):
        until(lambda: beat(0) or checks)
        with database.transaction() as db:
            db.execute("INSERT INTO axes VALUES ('large', zeroblob(1500000))")
        assert not log_is_emptied()
        until(lambda: beat(9) or log_is_emptied())
        until(lambda: beat(0) or len(checks) == 2)
