import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from pdalive.errors import StoreError
from pdalive.frames import Frames, Header
from pdalive.method import load_method
from pdalive.pipeline import Pipeline
from pdalive.store import Archive, Run
from pdalive.store.connection import DiskFullError, LockedError
from pdalive.store.database import Database
from pdalive.store.recorder import AnalysisRecorder, Journal, RunRecorder
from pdalive.store.schema import STEPS

HEADER = Header("matrix", np.arange(250.0, 270.0), 0.1)
FRAMES = Frames(np.arange(300) / 600, np.random.default_rng(0).normal(0, 50, (300, 20)).round(3))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a lab's #1 100%.db"


class Acquisition:
    """A run through a method whose traces are the first columns of the frames, unfiltered."""

    def __init__(self, folder, traces=2):
        file = folder / "method.toml"
        self.text = "[denoise]\nsavgol_window_s = 0\ncutoff_hz = 0\n" + "".join(
            f'[traces.uv{nm}]\nkind = "wavelength"\nnm = {nm}\n' for nm in range(250, 250 + traces)
        )
        file.write_bytes(self.text.encode())
        self.pipeline = Pipeline(load_method(file).compile(HEADER.wavelengths_nm), 0.1)
        file.unlink()
        run = Run(name="sample", origin="process", path="sample.csv")
        self.recorders = [RunRecorder(run, HEADER), AnalysisRecorder(run, self.pipeline)]

    def feed(self, frames):
        self.recorders[0].add(frames)
        self.recorders[1].add(self.pipeline.feed(frames))
        return self.recorders


def sql(path, query):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        return db.execute(query).fetchall()


def assert_all_stored(path, traces=2):
    with Archive(path) as archive:
        for run in archive.runs():
            assert np.array_equal(archive.recording(run).frames.mau, FRAMES.mau)
            (analysis,) = archive.analyses(run)
            values = np.concatenate([block.values for block in archive.samples(analysis)])
            np.testing.assert_allclose(values, FRAMES.mau[:, :traces], atol=1e-12)
        assert archive.runs()


class FullDisk(Journal):
    def write(self, db):
        db.execute("PRAGMA max_page_count = 1")
        try:
            db.execute("INSERT INTO axes VALUES ('filler', zeroblob(1000000))")
        finally:
            db.execute("PRAGMA max_page_count = 1000000")


def test_failed_commits_lose_nothing(path):
    acquisition = Acquisition(path.parent)
    with Database(path) as database:
        for start in range(0, 300, 50):
            recorders = acquisition.feed(FRAMES[start : start + 50])
            before = sql(path, "SELECT frames FROM runs")
            with pytest.raises(DiskFullError):
                database.commit([*recorders, FullDisk()])
            assert sql(path, "SELECT frames FROM runs") == before
            if start % 100:
                database.commit(recorders)
    assert_all_stored(path)


def test_locked_database_is_written_once_it_is_free(path):
    recorders = Acquisition(path.parent).feed(FRAMES)
    with Database(path) as database:
        with closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN IMMEDIATE")
            with pytest.raises(LockedError, match="locked by another program"):
                database.commit(recorders, timeout_s=0)
        database.commit(recorders)
    assert_all_stored(path)


def test_any_stretch_of_frames_can_be_read(path):
    with Database(path) as database:
        database.commit(Acquisition(path.parent).feed(FRAMES))
    with Archive(path) as archive:
        for start, stop in [(0, 1), (127, 129), (128, 256), (290, 999)]:
            frames = Frames.join(list(archive.frames(archive.run("sample"), start, stop)))
            assert np.array_equal(frames.mau, FRAMES.mau[start:stop])


@pytest.mark.parametrize("traces", [1, 8, 9, 17])
def test_every_trace_is_stored_and_in_the_view(path, traces):
    with Database(path) as database:
        for _ in range(2):
            database.commit(Acquisition(path.parent, traces).feed(FRAMES))
    assert_all_stored(path, traces)
    rows = sql(path, "SELECT frame, time_min, value FROM trace_values ORDER BY run, trace, frame")
    expected = [(i, FRAMES.time_min[i], FRAMES.mau[i, t]) for t in range(traces) for i in range(300)]
    np.testing.assert_allclose(rows, expected * 2, atol=1e-12)


def test_method_explains_a_run_after_its_file_is_gone(path):
    acquisition = Acquisition(path.parent)
    with Database(path) as database:
        database.commit(acquisition.feed(FRAMES))
    with Archive(path) as archive:
        method = archive.method(archive.analysis(archive.run("sample")))
    assert method.text == acquisition.text
    assert method.denoise == acquisition.pipeline.method.denoise
    np.testing.assert_allclose(Pipeline(method, 0.1).feed(FRAMES).denoised.values, FRAMES.mau[:, :2])


@pytest.mark.parametrize("opener", [Database, Archive])
@pytest.mark.parametrize("kind", ["text", "tables", "versioned", "newer"])
def test_foreign_and_newer_databases_are_refused_untouched(path, kind, opener):
    if kind == "text":
        path.write_text("time,254\n" * 100)
    elif kind == "newer":
        Database(path).close()
        sql(path, "PRAGMA user_version = 999")
    else:
        sql(path, "CREATE TABLE runs (x)" if kind == "tables" else "PRAGMA user_version = 1")
    before = path.read_bytes()
    with pytest.raises(StoreError, match="newer pdalive" if kind == "newer" else "not a pdalive database"):
        opener(path)
    assert path.read_bytes() == before


def test_empty_file_gets_every_migration_once(path):
    path.touch()
    for _ in range(2):
        Database(path).close()
    assert sql(path, "SELECT name FROM _sqlite_migrations") == [(name,) for name in STEPS]
    assert sql(path, "PRAGMA user_version") == [(len(STEPS),)]
    assert sql(path, "PRAGMA journal_mode") == [("wal",)]


def test_later_migration_is_all_or_nothing_and_keeps_the_runs(path, monkeypatch):
    with Database(path) as database:
        database.commit(Acquisition(path.parent).feed(FRAMES))
    monkeypatch.setitem(STEPS, "later", "CREATE TABLE later (x);\nDROP TABLE absent;\n")
    with pytest.raises(StoreError):
        Database(path)
    monkeypatch.setitem(STEPS, "later", "CREATE TABLE later (x);\n")
    assert_all_stored(path)
    assert sql(path, "SELECT * FROM later") == []


def test_queries_of_the_manual_give_rows(path):
    with Database(path) as database:
        database.commit(Acquisition(path.parent, 5).feed(FRAMES))
    manual = (Path(__file__).parents[2] / "docs" / "database.md").read_text(encoding="utf-8")
    queries = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    assert queries
    assert all(sql(path, query) for query in queries)


@pytest.mark.parametrize(("start_min", "stored"), [(0.0, 0), (0.123, 300)])
def test_times_come_back_exactly_whether_or_not_they_are_stored(path, tmp_path, start_min, stored):
    time_min = start_min + np.arange(300) * 100 / 60_000
    acquisition = Acquisition(tmp_path)
    with Database(path) as database:
        for rows in (slice(0, 77), slice(77, 300)):
            database.commit(recorders := acquisition.feed(Frames(time_min, FRAMES.mau)[rows]))
        recorders[1].add(acquisition.pipeline.finish())
        database.commit(recorders)
    assert sql(path, "SELECT count(time_min) FROM samples") == [(stored,)]
    viewed = sql(path, "SELECT time_min FROM trace_values WHERE trace = 'uv250' ORDER BY frame")
    assert [row[0] for row in viewed] == time_min.tolist()
    with Archive(path) as archive:
        (samples,) = archive.samples(archive.analysis(archive.run("sample")), 50)
    assert samples.time_min.tolist() == time_min[50:].tolist()
