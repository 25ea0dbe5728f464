"""What can befall a run's file. Each test ends by comparing all that is stored with `process`."""

import os
import shutil
import sys
import time

import numpy as np
import pytest

from tests.system.faults_tools import assert_as_processed, write_over
from tests.system.lab import append, counts, export, header, rows, until

VALUES = counts(400)
WHOLE = export(VALUES)
PART = header(400) + rows(VALUES[:210])
REST = WHOLE[len(PART) :]


def begin(lab, data=PART, frames=210):
    """A daemon with the start of a run stored. Gives the file and the run's id."""
    lab.start()
    append(path := lab.incoming / "a.txt", data)
    until(lambda: lab.sql("SELECT frames FROM runs") == [(frames,)])
    return path, lab.wait("run.start")["run"]


def ids(lab):
    return [run for (run,) in lab.sql("SELECT id FROM runs ORDER BY rowid")]


def test_a_file_renamed_mid_run_and_after_its_end_is_one_run(lab):
    path, run = begin(lab)
    append(path := path.rename(lab.incoming / "b.txt"), REST)
    assert lab.wait("run.end", run=run)["name"] == "b"
    assert len(lab.traces(run)[0]) == 400
    (lab.incoming / "done").mkdir()
    lab.wait_until_done_with(path := path.rename(lab.incoming / "done" / "c.txt"))
    assert lab.sql("SELECT id, path FROM runs") == [(run, str(path.resolve()))]
    assert_as_processed(lab, WHOLE)


def test_a_file_renamed_before_its_first_real_frame_is_one_run(lab):
    start = header(400) + rows(VALUES[:1])
    path, run = begin(lab, start, 1)
    append(path.rename(lab.incoming / "b.txt"), WHOLE[len(start) :])
    lab.wait("run.end", run=run, status="complete")
    assert_as_processed(lab, WHOLE)


def test_a_file_renamed_and_finished_while_the_daemon_is_down_is_one_run(lab):
    path, run = begin(lab)
    assert lab.stop() == 0
    append(path := path.rename(lab.incoming / "b.txt"), REST)
    lab.start().wait_until_done_with(path)
    assert ids(lab) == [run]
    assert_as_processed(lab, WHOLE)


def test_a_file_touched_or_copied_in_again_is_no_second_run(lab):
    path, run = begin(lab, WHOLE, 400)
    lab.wait_until_done_with(path)
    os.utime(path)
    for again in (path, shutil.copy(path, lab.incoming / "copy.txt")):
        lab.wait_until_done_with(again)
    path.unlink()
    path.write_bytes(WHOLE)
    lab.wait_until_done_with(path)
    assert lab.sql("SELECT code FROM events WHERE run = ?", run) == [("started",), ("complete",)]
    assert_as_processed(lab, WHOLE)


def test_a_copy_seen_before_its_originals_last_frames_is_no_second_run(lab):
    lab.configure(idle_timeout_s=0.3)
    path, _ = begin(lab)
    lab.wait_until_done_with(path)
    lab.kill()
    append(path, REST)
    (copy := lab.incoming / "copy.txt").write_bytes(WHOLE)
    os.utime(copy, (time.time() - 9000,) * 2)
    lab.start()
    for each in (copy, path):
        lab.wait_until_done_with(each)
    assert_as_processed(lab, WHOLE)


def test_a_truncated_or_replaced_file_is_a_new_run_and_the_old_is_kept(lab):
    lab.configure(idle_timeout_s=0.3)
    path, run = begin(lab, WHOLE, 400)
    lab.wait_until_done_with(path)
    os.truncate(path, len(PART))
    lab.wait_until_done_with(path)
    write_over(path, other := export(counts(400, seed=1)))
    lab.wait_until_done_with(path)
    assert ids(lab)[0] == run
    assert_as_processed(lab, WHOLE, PART, other)


def test_a_file_replaced_mid_run_ends_its_run_at_once(lab):
    lab.configure(idle_timeout_s=600)
    path, run = begin(lab)
    write_over(path, other := export(counts(400, seed=1)))
    assert "replaced" in lab.wait("run.end", run=run)["warnings"][0]
    lab.wait_until_done_with(path)
    assert_as_processed(lab, PART, other)


def test_a_change_in_the_middle_of_a_file_being_read_is_not_missed(lab):
    path, _ = begin(lab, WHOLE[:-100], 400 - WHOLE[-100:].count(b"\n"))
    changed = VALUES.copy()
    changed[200] += 1
    other = export(changed)
    assert len(other) == len(WHOLE)
    write_over(path, other)
    lab.wait_until_done_with(path)
    assert lab.runs()[-1] == ("a", "complete", 400) and len(ids(lab)) == 2
    assert np.array_equal(lab.exported(ids(lab)[1], "--frames")[:, 1:], changed / 1000)


@pytest.mark.parametrize(("planned", "idle_timeout_s"), [(0, 600), (60_000, 0.3)])
def test_a_header_rewritten_longer_or_shorter_is_the_same_run(lab, planned, idle_timeout_s):
    lab.configure(idle_timeout_s=idle_timeout_s)
    path, run = begin(lab, header(planned) + rows(VALUES), 400)
    if idle_timeout_s < 1:
        lab.wait("run.end", status="incomplete")
    write_over(path, WHOLE)
    lab.wait("run.end", run=run, status="complete")
    assert_as_processed(lab, WHOLE)


def test_a_writer_that_goes_on_after_the_idle_timeout_reopens_its_run(lab):
    lab.configure(idle_timeout_s=0.3)
    path, run = begin(lab, WHOLE[: len(PART) + 2])
    lab.wait("run.end", status="incomplete")
    append(path, WHOLE[len(PART) + 2 :])
    resumed_at = lab.wait("run.start", run=run)["resumed_at"]
    assert lab.wait("trace.denoised")["start"] == resumed_at < 210
    lab.wait("run.end", run=run, status="complete")
    assert_as_processed(lab, WHOLE)


def test_a_run_that_idled_out_before_its_first_frame_is_resumed_at_zero(lab):
    lab.configure(idle_timeout_s=0.3)
    path, run = begin(lab, header(400), 0)
    append(path, rows(VALUES))
    assert lab.wait("run.start", run=run)["resumed_at"] == 0
    lab.wait("run.end", run=run, status="complete")
    assert_as_processed(lab, WHOLE)


def test_a_pause_inside_a_rows_last_number_leaves_no_wrong_value(lab):
    lab.configure(idle_timeout_s=0.3)
    lines = [",200,202,204,206,208,210,212,214,216,218"]
    lines += [
        ",".join(map(str, [i / 600, *row])) for i, row in enumerate(counts(400, wavelengths=10).tolist())
    ]
    data = "".join(f"{line}\n" for line in lines).encode()
    cut = len("\n".join(lines[:202])) - 2
    lab.start()
    for piece in (data[:cut], data[cut:]):
        append(path := lab.incoming / "a.csv", piece)
        lab.wait_until_done_with(path)
    assert_as_processed(lab, data)


def test_utf16_cut_inside_a_character_before_a_tail_of_nuls_is_followed_live(lab):
    data = WHOLE.decode().encode("utf-16")
    cut = 2 * len(PART) + 3
    path, run = begin(lab, data[:cut].ljust(len(data), b"\0"))
    write_over(path, data[cut:], cut)
    lab.wait("run.end", run=run, status="complete")
    assert not lab.heard("alarm")
    assert_as_processed(lab, data)


@pytest.mark.parametrize(
    ("behind", "status"), [(b"", "incomplete"), (WHOLE[-200:], "failed")], ids=["tail", "hole"]
)
def test_a_run_given_up_for_its_nuls_ends_right_once_it_is_whole(lab, behind, status):
    lab.configure(idle_timeout_s=0.3)
    path, run = begin(lab, PART.ljust(len(WHOLE) - len(behind), b"\0") + behind)
    lab.wait("run.end", status=status)
    write_over(path, REST, len(PART))
    assert lab.wait("run.end", run=run, status="complete")["error"] is None
    assert_as_processed(lab, WHOLE)


def test_runs_that_differ_only_in_their_last_number_stay_apart(lab):
    path, _ = begin(lab, WHOLE, 400)
    twins = []
    for name, last in (("b.txt", 77), ("a.txt", 88)):
        lab.wait_until_done_with(path)
        values = VALUES.copy()
        values[-1, -1] = last * np.sign(values[-1, -1]) // (10 if abs(values[-1, -1]) < 10 else 1)
        twins.append(export(values))
        (path := lab.incoming / name).write_bytes(twins[-1])
    lab.wait_until_done_with(path)
    assert_as_processed(lab, WHOLE, *twins)


def test_files_that_are_no_runs_get_one_log_line_and_no_alarm(lab):
    lab.configure(idle_timeout_s=600)
    (agilent := lab.incoming / "sample.D").mkdir()
    matrix = "," + ",".join(str(nm) for nm in range(200, 220, 2)) + "\r\n"
    for i, row in enumerate((counts(100, wavelengths=10) / 1000).tolist()):
        matrix += ",".join(map(str, [i / 600, *row])) + "\r\n"
    others = {
        lab.incoming / "a (01).csv": b"min;Intensity\r\n" + b"0,1;12\r\n" * 50,
        lab.incoming / "peaks.xlsx": b"PK\x03\x04\x14\0\0\0\x08\0" + bytes(range(256)),
        agilent / "DAD1.UV": b"\x03181" + bytes(4000),
        agilent / "SAMPLE.XML": '<?xml version="1.0"?>\r\n<Sample/>'.encode("utf-16"),
        agilent / "Report.TXT": "Data File sample.D\r\nSample Name: µ\r\n".encode("utf-16"),
        agilent / "REPORT01.CSV": '1,0.33,"BB",0.05,120.5,40.1,100\r\n'.encode("utf-16"),
    }
    lab.start()
    (agilent / "DAD1.CSV").write_bytes(matrix.encode("utf-16"))
    for _ in range(2):
        for path, data in others.items():
            path.write_bytes(data)
        for path in others:
            lab.wait_until_done_with(path)
    until(lambda: lab.runs() == [("sample", "running", 100)])
    assert [lab.output().count(path.name) for path in others] == [1] * len(others)
    assert not lab.sql("SELECT * FROM events WHERE kind = 'alarm'")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a name cannot hold such bytes")
def test_a_name_that_is_no_utf8_raises_an_alarm_and_stops_nothing(lab):
    lab.start()
    (path := lab.incoming / os.fsdecode(b"5 \xb5g.txt")).write_bytes(WHOLE)
    assert "Rename" in lab.wait("alarm", code="file_unreadable")["message"]
    path.rename(lab.incoming / "5 µg.txt")
    lab.wait("run.end", name="5 µg", status="complete")
