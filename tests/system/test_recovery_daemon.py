"""What can befall the daemon, its database and its folder."""

import os
import shutil
import sys
import time

import pytest

from tests.quantitation.bench import METHOD, microau
from tests.system import faults_tools as tools
from tests.system.faults_tools import assert_as_processed
from tests.system.lab import append, counts, export, header, rows, until
from tests.system.test_recovery import PART, REST, WHOLE, begin, ids

RULES = "[[rules]]\nmatch = 'std_{concentration}'\nrole = 'standard'\nconcentrations = {r = 1}"


def start_with_a_bug(lab, monkeypatch, code):
    with monkeypatch.context() as patch:
        script = f"{code}\nfrom pdalive_clients.cli import main\nmain()"
        patch.setattr("tests.system.lab.PDALIVE", [sys.executable, "-c", script])
        lab.start()


def lay_down_backlog(lab, files):
    exports = [export(counts(3000, seed)) for seed in range(1, files + 1)]
    for number, data in enumerate(exports):
        (path := lab.folder / "backlog" / f"old{number}.txt").parent.mkdir(exist_ok=True)
        path.write_bytes(data)
        os.utime(path, (time.time() - 9000 + number,) * 2)
    (lab.folder / "backlog").rename(lab.incoming / "backlog")
    return exports


def test_after_a_kill_the_stream_goes_on_from_resumed_at_with_no_peak_or_alarm_twice(lab):
    lab.method.write_text(METHOD)
    values = microau({"r": 60, "s": 1, "marker": 1, 2.5: 1}, minutes=3)
    path, run = begin(lab, header(1800) + rows(values[:1300]), 1300)
    lab.wait("heartbeat", lambda _: len(lab.heard("peak")) == 3, frames=1300)
    assert lab.heard("alarm", code="detector_saturated")
    sent = len(lab.traces(run)[0])
    lab.kill()
    # Without its folder, the daemon keeps the resumed run back until the subscriber has joined.
    with tools.vanished_share(lab, mount_point=False):
        lab.start()
    assert lab.wait("run.start", run=run)["resumed_at"] == sent
    append(path, rows(values[1300:]))
    lab.wait("run.end", run=run, status="complete")
    assert len(lab.traces(run)[0]) == len(lab.traces(run, "trace.raw")[0]) == 1800
    peaks = [(peak["number"], peak["area"]) for peak in lab.heard("peak")]
    assert peaks == lab.sql("SELECT number, area FROM peaks") and len(peaks) == 4
    assert len(lab.heard("alarm", code="detector_saturated")) == 1
    assert_as_processed(lab, export(values))


def test_a_backlog_neither_starves_the_live_run_nor_holds_up_a_stop(lab):
    path, run = begin(lab)
    backlog = lay_down_backlog(lab, 24)
    lab.wait("run.start", name="old0")
    append(path, REST)
    lab.wait("frames", lambda block: block["start"] + block["shape"][0] == 400, run=run)
    assert lab.stop() == 0
    assert len(lab.runs()) < 25
    lab.start()
    until(lambda: [status for _, status, _ in lab.runs()] == ["complete"] * 25)
    assert_as_processed(lab, WHOLE, *backlog)


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (tools.locked_database, "database_locked"),
        pytest.param(
            tools.full_disk, "disk_full", marks=pytest.mark.skipif(not tools.LINUX, reason="needs prlimit")
        ),
    ],
)
def test_a_database_that_refuses_raises_an_alarm_stops_no_stream_and_heals(lab, fault, code):
    path, run = begin(lab)
    with fault(lab):
        append(path, REST)
        lab.wait_for_frames(400)
        (second := lab.incoming / "b.txt").write_bytes(other := export(counts(300, seed=1)))
        lab.wait("run.start", name="b")
        lab.wait("heartbeat", alarms=[code])
        assert not lab.heard("run.end")
    lab.wait("heartbeat", alarms=[], state="idle")
    lab.wait_until_done_with(second)
    assert lab.sql("SELECT kind FROM events WHERE code = ?", code) == [("alarm",), ("cleared",)]
    assert ids(lab)[0] == run
    assert_as_processed(lab, WHOLE, other)


@pytest.mark.skipif(not tools.LINUX, reason="needs prlimit")
def test_a_start_on_a_full_disk_waits_for_room(lab):
    (path := lab.incoming / "a.txt").write_bytes(WHOLE)
    lab.launch()
    with tools.full_disk(lab):
        until(lambda: "starts as soon as there is room" in lab.output())
    until(lambda: "Watching" in lab.output())
    lab.wait_until_done_with(path)
    assert_as_processed(lab, WHOLE)


def test_a_stop_with_the_database_locked_is_clean_and_loses_nothing(lab):
    path, run = begin(lab)
    with tools.locked_database(lab):
        append(path, REST)
        lab.wait_for_frames(400)
        assert lab.stop() == 0
    lab.start().wait_until_done_with(path)
    assert ids(lab) == [run]
    assert_as_processed(lab, WHOLE)


def test_a_run_is_announced_once_it_can_be_asked_for_or_an_alarm_says_why_not(lab):
    begin(lab)
    with tools.locked_database(lab):
        (lab.incoming / "b.txt").write_bytes(export(counts(300, seed=1)))
        lab.wait("run.start", name="b")
        assert lab.heard("alarm", code="database_locked")
    lab.wait("run.end", name="b", status="complete")


def test_an_unreadable_file_raises_an_alarm_and_does_not_end_its_run(lab):
    path, run = begin(lab)
    lab.kill()
    lab.configure(idle_timeout_s=0.3)
    append(path, REST)
    with tools.unreadable(path):
        lab.start(**tools.UNPRIVILEGED).wait("heartbeat", alarms=["file_unreadable"])
        assert lab.runs() == [("a", "running", 210)]
    lab.wait("run.end", run=run, status="complete")
    lab.wait("heartbeat", alarms=[])
    assert_as_processed(lab, WHOLE)


@pytest.mark.parametrize("mount_point", [False, True])
def test_a_share_that_vanishes_and_reports_all_anew_doubles_nothing(lab, mount_point):
    path, run = begin(lab)
    (old := lab.incoming / "old.txt").write_bytes(other := export(counts(300, seed=1)))
    lab.wait_until_done_with(old)
    with tools.vanished_share(lab, mount_point) as away:
        lab.wait("heartbeat", alarms=["folder_missing"])
        append(away / "a.txt", REST)
        for file in list(away.iterdir()):
            os.replace(shutil.copy(file, lab.folder / "anew"), file)
    lab.wait("run.end", run=run, status="complete")
    lab.wait_until_done_with(old)
    lab.wait_until_done_with(path)
    lab.wait("heartbeat", alarms=[])
    assert_as_processed(lab, WHOLE, other)


def test_a_second_daemon_is_refused_and_disturbs_nothing(lab):
    path, run = begin(lab)
    refusal = lab.command("serve", "--config", lab.config, check=False)
    assert refusal.returncode and "another pdalive daemon" in refusal.stderr
    append(path, REST)
    lab.wait("run.end", run=run, status="complete")


def test_a_kill_between_a_standards_end_and_its_calibration_is_made_good(lab, monkeypatch):
    lab.method.write_text(METHOD)
    lab.configure(more=RULES)
    for level in (1, 2, 4):
        (path := lab.incoming / f"std_{level}.txt").write_bytes(export(microau({"r": level}, level)))
        os.utime(path, (time.time() - 9000 + level,) * 2)
    bug = "import os, pdalive.batch.revising as s\ns.CalibrationRecorder = lambda fitted: os._exit(9)"
    with tools.vanished_share(lab, mount_point=False):
        start_with_a_bug(lab, monkeypatch, bug)
    assert lab.process.wait(60) == 9 and [run[1] for run in lab.runs()] == ["complete"] * 3
    lab.start()
    until(lambda: lab.sql("SELECT * FROM calibrations"))
    lab.kill()
    (lab.incoming / "sample.txt").write_bytes(export(microau({"r": 3})))
    lab.start().wait_until_done_with(lab.incoming / "sample.txt")
    found = lab.sql("SELECT concentration FROM run_results WHERE name = 'sample' AND analyte = 'r'")
    assert found[0][0] == pytest.approx(3, rel=2e-3) and len(lab.sql("SELECT * FROM calibrations")) == 1


def test_touching_an_old_standard_does_not_cut_short_the_run_of_the_moment(lab):
    lab.method.write_text(METHOD)
    lab.configure(more=RULES)
    path, _ = begin(lab, export(microau({"r": 1})), 780)
    lab.wait_until_done_with(standard := path.rename(lab.incoming / "std_1.txt"))
    append(lab.incoming / "live.txt", PART)
    lab.wait("run.start", name="live")
    os.utime(standard)
    lab.wait_until_done_with(standard)
    assert lab.runs()[1][:2] == ("live", "running")


PIPELINE_BUG = """
from pdalive.pipeline import Pipeline
feed = Pipeline.feed
Pipeline.feed = lambda self, frames, **how: 1 / 0 if frames.time_min[-1] > 0.4 else feed(self, frames, **how)
"""
RESULT_BUG = """
import pdalive.store.analyses as r
columns = r.with_details
r.with_details = lambda table, row: columns(table, row) | ({"area": float("nan")} if table == "peaks" else {})
"""


@pytest.mark.parametrize("bug", [PIPELINE_BUG, RESULT_BUG], ids=["pipeline", "result"])
def test_a_bug_of_ours_costs_no_frame_and_is_made_good_by_a_fixed_daemon(lab, monkeypatch, bug):
    values = counts(1200)
    values[:400] = counts(400)
    start_with_a_bug(lab, monkeypatch, bug)
    append(path := lab.incoming / "a.txt", header(1200) + rows(values[:100]))
    until(lambda: lab.runs() == [("a", "running", 100)])
    append(path, rows(values[100:1100]))
    lab.wait("alarm", code="internal_error")
    until(lambda: lab.runs() == [("a", "running", 1100)])
    (lab.incoming / "b.txt").write_bytes(export(counts(100, seed=1) // 10_000 + counts(100, 2) % 7))
    lab.wait("run.end", name="b", status="complete")
    lab.kill()
    lab.log.unlink()
    append(path, rows(values[1100:]))
    lab.start().wait_until_done_with(path)
    assert_as_processed(lab, export(values), (lab.incoming / "b.txt").read_bytes())


def test_a_run_that_breaks_the_pipeline_ends_with_all_frames_and_no_results(lab, monkeypatch):
    lab.method.write_text(METHOD)
    start_with_a_bug(lab, monkeypatch, PIPELINE_BUG)
    (lab.incoming / "a.txt").write_bytes(WHOLE)
    end = lab.wait("run.end")
    assert (end["frames"], end["results"]) == (400, {}) and "reprocess" in end["warnings"][0]
    assert len(lab.heard("alarm", code="internal_error")) == 1
    lab.kill()
    lab.log.unlink()


def test_a_file_that_always_breaks_the_daemon_is_given_up(lab, monkeypatch):
    bug = "import pdalive.ingest.scheduler as i, pdalive.ingest.tailer as f\n"
    start_with_a_bug(lab, monkeypatch, bug + "i._RETRY_S = 0\nf.final_status = None")
    (path := lab.incoming / "a.txt").write_bytes(WHOLE)
    os.utime(path, (time.time() - 9000,) * 2)
    lab.wait("alarm", lambda alarm: "left until it changes" in alarm["message"])
    until(lambda: lab.runs() == [("a", "failed", 400)])
    lab.kill()
    lab.log.unlink()
    lab.start().wait_until_done_with(path)
    assert_as_processed(lab, WHOLE)
