"""Damaged databases, odd names, a stalled loop: each is reported, and none loses a run."""

import io
import os
import shutil
import signal
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest
from rich.console import Console

from pdalive.ingest.scheduler import Scheduler
from pdalive.protocol import Alarm
from pdalive.service import daemon
from pdalive.service.config import load_config
from pdalive.store import Archive
from pdalive_clients.terminal.screen import Screen
from tests.operations.bench import serving
from tests.system.lab import append, counts, export, until
from tests.system.test_recovery import REST, begin


def with_one_run(lab):
    (lab.incoming / "a.txt").write_bytes(export(counts(3000)))
    lab.start().wait("run.end")
    assert lab.stop() == 0


def test_check_finds_a_damaged_database_and_does_not_blame_the_disk(lab):
    with_one_run(lab)
    data = lab.db.read_bytes()
    lab.db.write_bytes(data[: len(data) // 2] + b"\xff" * (len(data) - len(data) // 2))
    done = lab.command("check", "--config", lab.config, check=False)
    assert done.returncode == 1 and "is damaged" in done.stdout + done.stderr


def test_the_daemon_reports_a_damaged_page_that_it_has_no_need_of_and_keeps_running(lab):
    (lab.incoming / "a.txt").write_bytes(export(counts(3000, wavelengths=60)))
    with serving(lab.config):
        until(lambda: lab.runs() == [("a", "complete", 3000)])
    ((block,),) = lab.sql("SELECT data FROM frame_blocks WHERE start > 1000 ORDER BY start LIMIT 1")
    with closing(sqlite3.connect(lab.db)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    data = bytearray(lab.db.read_bytes())
    page = data.index(block[200:240]) // 4096 * 4096
    data[page : page + 4096] = b"\xff" * 4096
    lab.db.write_bytes(data)
    (lab.incoming / "a.txt").unlink()  # or it may be compared with its stored frames once more
    with serving(lab.config):
        (lab.incoming / "b.txt").write_bytes(export(counts(200)))
        until(lambda: ("b", "complete", 200) in lab.runs())
        ((message,),) = until(lambda: lab.sql("SELECT message FROM events WHERE kind = 'alarm'"))
        assert "lab.db is damaged (" in message and "restore a backup" in message
        assert f"page {page // 4096 + 1}" in message.lower()
        until(lambda: lab.ask(op="status")["heartbeat"]["alarms"] == ["database_damaged"])


def test_a_database_cut_to_nothing_is_refused_by_readers_and_still_raises_an_alarm(lab, pdalive):
    with_one_run(lab)
    lab.db.write_bytes(b"")
    assert "empty file" in pdalive("check", "--config", lab.config, ok=False).stdout
    for command in (["runs"], ["verify"], ["backup", "copy.db"]):
        assert "empty file" in pdalive.error(*command, "--db", lab.db)
    lab.start()
    until(lambda: lab.sql("SELECT 1 FROM events WHERE kind = 'alarm' AND message LIKE '%empty file%'"))


def test_a_stopped_daemons_database_is_read_without_writing_in_its_folder(lab, monkeypatch):
    with_one_run(lab)
    before = set(lab.folder.iterdir())
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not bind root
    with Archive(lab.db) as archive:
        assert [run.frames for run in archive.runs()] == [3000]
        assert set(lab.folder.iterdir()) == before


def test_a_database_of_any_name_may_lie_among_the_runs(lab):
    lab.config.write_text(lab.config.read_text().replace("'lab.db'", "'incoming/results.txt'"))
    lab.db = lab.incoming / "results.txt"
    lab.start()
    for number in range(3):
        (lab.incoming / f"{number}.txt").write_bytes(export(counts(200, number)))
        lab.wait("run.end", name=str(number))
        lab.command("runs", "--db", lab.db)
    lab.stop()
    assert [status for _, status, _ in lab.runs()] == ["complete"] * 3 and "results.txt:" not in lab.output()


def test_a_wild_time_does_not_stop_the_daemon(lab, real_data):
    lab.configure(idle_timeout_s=0.5)
    lab.config.write_text(lab.config.read_text().replace("method = 'method.toml'\n", ""))
    lab.start()
    shutil.copy(real_data.parent / "cases" / "readers" / "time_jump.csv", lab.incoming)
    assert "line 601" in lab.wait("run.end", name="time_jump")["error"]
    (lab.incoming / "b.txt").write_bytes(export(counts(200)))
    assert lab.wait("run.end", name="b")["status"] == "complete"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
def test_a_name_forges_no_line_and_steers_no_terminal(lab, pdalive):
    (path := lab.incoming / "a\nERROR\x1b[2J.txt").write_bytes(export(counts(200)))
    lab.start().wait("run.end")
    lab.stop()
    append(path, b"1\tx\r\n")
    screen = Screen()
    screen.take(Alarm(instrument="lc9", run=None, code="run_failed", message=path.name))
    (console := Console(record=True, file=io.StringIO())).print(screen)
    for text in (
        lab.output(),
        console.export_text(),
        pdalive("runs", "--db", lab.db).stdout,
        pdalive("verify", "--db", lab.db, ok=False).stdout,
        pdalive.error("inspect", path),
        pdalive.error("rider", path, path, "--at", 1),
    ):
        assert "a\\nERROR\\x1b[2J" in text and "\x1b" not in text


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs an administrator there")
def test_a_subfolder_that_is_a_link_is_named_in_the_log(lab):
    (lab.folder / "elsewhere").mkdir()
    (lab.incoming / "linked").symlink_to(lab.folder / "elsewhere")
    lab.start()
    until(lambda: "linked is a link to a folder" in lab.output())


def test_messages_say_when_they_were_sent(lab):
    began = time.time()
    assert began <= lab.start().sent_s <= time.time()


def test_status_fails_while_the_main_loop_stands_still(lab, monkeypatch):
    stalled, released = threading.Event(), threading.Event()
    monkeypatch.setattr(daemon, "_STALLED_S", 0.0)
    monkeypatch.setattr(Scheduler, "step", lambda *_, **__: stalled.set() or (released.wait() and 0.1))
    serving = daemon.Daemon(load_config(lab.config))
    (thread := threading.Thread(target=serving.run)).start()
    try:
        until(lambda: stalled.is_set() and lab.ask(op="status")["heartbeat"]["alarms"])
        done = lab.command("status", "--config", lab.config, check=False)
        assert done.returncode == 3 and "stalled" in done.stdout
    finally:
        serving.stop()
        released.set()
        thread.join()


@pytest.mark.skipif(sys.platform != "linux", reason="leases are Linux's")
def test_a_writer_with_a_lease_on_its_file_does_not_hold_up_the_main_loop(lab):
    import fcntl

    def leased():
        with suppress(BlockingIOError):  # while the daemon has it open
            return not fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)

    path, run = begin(lab)
    with path.open("ab", buffering=0) as file:
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the usual one would end this process
        until(leased)
        file.write(REST)
        lab.wait("heartbeat", alarms=["file_unreadable"])
    lab.wait("run.end", run=run, status="complete", frames=400)


def test_a_read_that_hangs_raises_an_alarm_while_other_runs_go_on(lab, monkeypatch):
    from pdalive.ingest import tail

    released, opening = threading.Event(), tail.read_shared
    monkeypatch.setattr(
        tail,
        "read_shared",
        lambda path, *spans: (Path(path).stem != "dead" or released.wait()) and opening(path, *spans),
    )
    (lab.incoming / "dead.txt").write_bytes(export(counts(200)))
    serving = daemon.Daemon(load_config(lab.config))
    (thread := threading.Thread(target=serving.run)).start()
    try:
        until(lambda: "file_unreadable" in lab.ask(op="status")["heartbeat"]["alarms"])
        (lab.incoming / "next.txt").write_bytes(export(counts(200, 1)))
        until(lambda: ("next", "complete", 200) in lab.runs())
        serving.stop()
        until(lambda: not thread.is_alive())
    finally:
        serving.stop()
        released.set()
        thread.join()
