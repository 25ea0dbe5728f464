"""Faults to bring on a lab's own daemon and files, and the comparison with `pdalive process`."""

import ctypes
import hashlib
import os
import sqlite3
import sys
import tempfile
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

from click.testing import CliRunner

from pdalive.store import Archive
from pdalive_clients.cli import cli

LINUX = sys.platform == "linux"


def _obey_permissions():
    capbset_drop, dac_override, dac_read_search = 24, 1, 2
    for capability in (dac_override, dac_read_search):
        ctypes.CDLL(None).prctl(capbset_drop, capability, 0, 0, 0)


# For `Lab.start`: a daemon started by root gives up its right to read any file.
UNPRIVILEGED = {"preexec_fn": _obey_permissions} if LINUX and os.geteuid() == 0 else {}


@contextmanager
def locked_database(lab):
    with closing(sqlite3.connect(lab.db, timeout=60, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def full_disk(lab):
    """No file of the daemon's can be written beyond the first few KB after its log's end. Linux only."""
    import resource

    process = lab.process
    before = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (lab.log.stat().st_size + 8192, before[1]))
    try:
        yield
    finally:
        if process.poll() is None:
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def unreadable(path):
    with path.open("rb") as file:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 2**30)
            yield
            return
        os.fchmod(file.fileno(), 0o200)
        try:
            yield
        finally:
            os.fchmod(file.fileno(), 0o644)


@contextmanager
def vanished_share(lab, mount_point):
    """Gives the folder where the instrument still writes. With `mount_point` an empty one is left behind."""
    away = lab.incoming.rename(lab.folder / "away")
    if mount_point:
        lab.incoming.mkdir()
    try:
        yield away
    finally:
        if mount_point:
            lab.incoming.rmdir()
        away.rename(lab.incoming)


def write_over(path, data, at=0):
    """In place, as a writer that holds its file open does."""
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)
        file.truncate()


def contents(db):
    """Each run's name, and its status, frames, traces, peaks, results and warnings, exactly."""
    with Archive(db) as archive:
        for run in archive.runs():
            (analysis,) = archive.analyses(run)
            yield (
                run.name,
                (
                    run.status,
                    run.frames,
                    _digest(archive.frames(run), "mau"),
                    _digest(archive.samples(analysis), "values"),
                    repr(archive.peaks(analysis)),
                    repr(archive.results(analysis)),
                    tuple(analysis.warnings),
                ),
            )


def _digest(blocks, field):
    times, values = hashlib.sha256(), hashlib.sha256()
    for block in blocks:
        times.update(block.time_min.tobytes())
        values.update(getattr(block, field).tobytes())
    return times.hexdigest()[:12], values.hexdigest()[:12]


def assert_as_processed(lab, *exports):
    """The daemon's runs are these files, each once, as `process` stores them; and its database is intact."""
    folder = Path(tempfile.mkdtemp(dir=lab.folder))
    paths = [folder / f"{number}.txt" for number in range(len(exports))]
    for path, data in zip(paths, exports, strict=True):
        path.write_bytes(data)
    arguments = ["process", *paths, "--method", lab.method, "--db", folder / "processed.db", "--json"]
    done = CliRunner().invoke(cli, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    stored, expected = list(contents(lab.db)), list(contents(folder / "processed.db"))
    have, want = (Counter(run for _, run in runs) for runs in (stored, expected))
    extra = [(name, run[:4]) for name, run in stored if run in have - want]
    lacking = [(name, run[:4]) for name, run in expected if run in want - have]
    assert have == want, f"stored but wrong: {extra}; lacking: {lacking}"
    assert lab.sql("PRAGMA integrity_check") == [("ok",)] and not lab.sql("PRAGMA foreign_key_check")
    assert lab.sql("SELECT sum(frames) FROM frame_blocks") == lab.sql("SELECT sum(frames) FROM runs")
    _assert_each_notice_sounded_once(lab)


def _assert_each_notice_sounded_once(lab):
    with Archive(lab.db) as archive:
        for run in archive.runs():
            analysis = archive.analysis(run)
            alarms = lab.sql("SELECT message FROM events WHERE kind = 'alarm' AND run = ?", run.id)
            for notice in set(analysis.warnings) - set(archive.method(analysis).warnings):
                assert sum(notice in message for (message,) in alarms) == 1, (notice, alarms)
