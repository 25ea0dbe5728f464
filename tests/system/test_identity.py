"""The table of files in docs/recovery.md, as the pure function decides it; and one race, with a daemon."""

import pytest
from msgspec.structs import replace

from pdalive.ingest.identity import FileFacts, Match, Origin, Verdict, identify
from pdalive.store import Run
from tests.system.lab import append, counts, export, header, rows, until

ENDED = Run(id="1", name="a", origin="watch", path="a", status="complete", frames=100, declared_frames=100)
OPEN, SHORT = replace(ENDED, status="running", frames=50), replace(ENDED, status="incomplete", frames=50)
BROKEN = replace(SHORT, status="failed", error="a, line 63: x is no number.")
SAME, LONGER = (FileFacts(match, declared_frames=100) for match in (Match.SAME, Match.LONGER))

TABLE = {
    "renamed while open": (LONGER, OPEN, Origin.GONE, Verdict.RESUMED),
    "renamed after its end": (SAME, ENDED, Origin.GONE, Verdict.UNCHANGED),
    "touched": (SAME, ENDED, Origin.THIS_FILE, Verdict.UNCHANGED),
    "copied in again": (SAME, ENDED, Origin.ELSEWHERE, Verdict.DUPLICATE),
    "copied while the original grows": (LONGER, SHORT, Origin.GROWN_ELSEWHERE, Verdict.UNDECIDED),
    "a longer file beside the original": (LONGER, SHORT, Origin.ELSEWHERE, Verdict.NEW),
    "truncated, replaced or changed": (FileFacts(Match.DIFFERENT), ENDED, Origin.THIS_FILE, Verdict.NEW),
    "count corrected": (FileFacts(Match.SAME, declared_frames=50), SHORT, Origin.THIS_FILE, Verdict.RESUMED),
    "another run's header written over it": (
        FileFacts(Match.SAME, "incomplete", declared_frames=200),
        ENDED,
        Origin.THIS_FILE,
        Verdict.UNCHANGED,
    ),
    "the writer resumes after the timeout": (LONGER, SHORT, Origin.THIS_FILE, Verdict.RESUMED),
    "found after a restart": (SAME, OPEN, Origin.THIS_FILE, Verdict.RESUMED),
    "still broken": (
        FileFacts(Match.SAME, "failed", "x is no number."),
        BROKEN,
        Origin.THIS_FILE,
        Verdict.UNCHANGED,
    ),
    "broken row fixed": (LONGER, BROKEN, Origin.THIS_FILE, Verdict.RESUMED),
}


@pytest.mark.parametrize("case", TABLE)
def test_which_run_a_file_is(case):
    *facts, verdict = TABLE[case]
    assert identify(*facts) is verdict


def test_a_file_overwritten_in_place_leaves_no_spliced_run(lab):
    old, new, path = counts(3000, 1), counts(3000, 2), lab.incoming / "a.txt"
    lab.configure(idle_timeout_s=1)
    lab.start()
    append(path, header(3000) + rows(old[:1500]))
    lab.wait_for_frames(1500)
    with path.open("r+b", buffering=0) as file:
        data = export(new)
        for start in range(0, len(data), 9000):
            file.write(data[start : start + 9000])
            lab.ask(op="status")
    until(lambda: ("a", "complete", 3000) in lab.runs() and all(run[1] != "running" for run in lab.runs()))
    stored = [lab.exported(run, "--frames")[:, 1:] * 1000 for (run,) in lab.sql("SELECT id FROM runs")]
    for frames in stored:
        assert any((frames.round() == whole[: len(frames)]).all() for whole in (old, new))


def test_a_finished_matrix_does_not_wait_for_the_idle_timeout(lab):
    lab.configure(idle_timeout_s=300)
    lab.start()
    lines = [f"{row / 600:.6f}," + ",".join(map(str, cells / 1000)) for row, cells in enumerate(counts(6000))]
    (partial := lab.incoming / "a.part").write_text("\n".join([",200,202,204,206,208,210", *lines, ""]))
    partial.rename(lab.incoming / "a.csv")
    assert lab.wait("run.end")["status"] == "complete"
