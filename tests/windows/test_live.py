"""A real daemon beside a writer that uses Windows' share modes. `.ci/windows` runs these under Wine."""

import os
import sys

import numpy as np
import pytest

from pdalive.formats import open_shared
from tests.system.lab import counts, export, header, rows, until

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows' share modes")

SHARE_NOTHING, SHARE_READ, SHARE_DELETE = 0, 1, 4
VALUES = counts(600)


def held_open(path, share):
    """A new file, as an instrument's software would hold it."""
    import _winapi
    import msvcrt

    create_always = 2
    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_WRITE, share, 0, create_always, 0, 0)
    return open(msvcrt.open_osfhandle(handle, os.O_WRONLY), "wb", buffering=0)


def assert_stored_once(lab, run):
    assert [row[1:] for row in lab.runs()] == [("complete", len(VALUES))]
    np.testing.assert_allclose(lab.exported(run, "--frames")[:, 1:], VALUES / 1000, rtol=1e-12)


def test_a_file_that_we_are_reading_can_be_renamed_and_deleted(tmp_path):
    path = tmp_path / "試料 µ.txt"
    path.write_bytes(b"frames")
    # Without this refusal, the system would not be enforcing share modes and the rest would prove nothing.
    with path.open("rb"), pytest.raises(PermissionError):
        path.rename(tmp_path / "b.txt")
    with open_shared(path) as file:
        path.rename(tmp_path / "b.txt").unlink()
        assert file.read() == b"frames"
    assert not list(tmp_path.iterdir())


def test_a_writer_holds_its_file_open_renames_it_and_deletes_it(lab):
    lab.start()
    first, second = lab.incoming / "acquiring.txt", lab.incoming / "試料 1.txt"
    with held_open(first, SHARE_READ | SHARE_DELETE) as file:
        file.write(header(600) + rows(VALUES[:200]))
        run = lab.wait_for_frames(200)["run"]
        first.rename(second)
        file.write(rows(VALUES[200:400]))
        lab.wait_for_frames(400)
        file.write(rows(VALUES[400:]))
        lab.wait("run.end", run=run, status="complete")
    second.unlink()
    assert not list(lab.incoming.iterdir())
    lab.wait("heartbeat", state="idle", alarms=[])
    assert lab.stop() == 0
    assert_stored_once(lab, run)


def test_a_locked_file_is_read_once_it_is_free_and_one_deleted_midway_keeps_its_frames(lab):
    lab.configure(idle_timeout_s=3)
    lab.start()
    with held_open(lab.incoming / "locked.txt", SHARE_NOTHING) as file:
        file.write(export(VALUES))
        lab.wait("alarm", lambda alarm: "locked.txt" in alarm["message"])
    lab.wait("run.end", name="locked", status="complete", frames=600)
    with held_open(lab.incoming / "aborted.txt", SHARE_READ) as file:
        file.write(header(600) + rows(counts(100, seed=1)))
        lab.wait_for_frames(100)
    (lab.incoming / "aborted.txt").unlink()
    lab.wait("run.end", name="aborted", status="incomplete", frames=100)


def test_a_run_goes_on_after_a_kill_and_after_a_clean_stop(lab):
    lab.start()
    path = lab.incoming / "a.txt"
    with held_open(path, SHARE_READ) as file:
        file.write(header(600) + rows(VALUES[:200]))
        run = lab.wait_for_frames(200)["run"]
        until(lambda: lab.runs() == [("a", "running", 200)])
        lab.kill()
        file.write(rows(VALUES[200:400]))
        lab.start()
        until(lambda: lab.runs() == [("a", "running", 400)])
        assert lab.stop() == 0
        assert lab.sql("SELECT code FROM events WHERE kind = 'daemon' ORDER BY id")[-1] == ("stopped",)
        lab.start()
        file.write(rows(VALUES[400:]))
        lab.wait("run.end", run=run, status="complete")
    assert_stored_once(lab, run)
    np.testing.assert_allclose(lab.exported(run, "--traces"), lab.processed(path), atol=1e-9)
    assert lab.sql("PRAGMA integrity_check") == [("ok",)]
