"""A daemon whose old samples have been moved to an archive."""

import os

import pytest

from tests.operations.bench import serving
from tests.quantitation.bench import METHOD
from tests.sequence.runs import standards, write_list, write_run, write_sequence
from tests.system.lab import until


def test_a_listed_run_that_was_archived_is_not_missed_but_one_that_never_came_is(lab):
    lab.method.write_text(METHOD)
    lab.configure(idle_timeout_s=0.2)
    write_sequence(lab.incoming, *standards(1, 2, 4), (3, "old,,"), (2, "new,,"))
    os.utime(lab.incoming / "old.txt", (1e9, 1e9))
    lab.start().sequence(runs=5)
    lab.stop()
    lab.command("archive", "2001.db", "--before", "2002-01-01", "--db", lab.db)
    write_list(lab.incoming, [*(row for _, row in standards(1, 2, 4)), "old,,", "typo,,", "new,,"])
    lab.start()
    report = lab.sequence(lambda report: "typo" in str(report["notices"]))
    assert "no run has come for typo (row 6)." in str(report["notices"])


def test_archived_rows_say_so_and_their_list_finishes_once_for_each_last_run(lab, pdalive):
    def finished():
        return [row[0] for row in lab.sql("SELECT message FROM events WHERE code = 'finished'")]

    lab.method.write_text(METHOD)
    listed = [*(row for _, row in standards(1, 2, 4)), "new,,", "7,,", "day 1/old.txt,,"]
    write_sequence(lab.incoming, *standards(1, 2, 4), (2, "new,,"))
    for name in ("007", "day 1/old"):
        write_run(lab.incoming, name, 3, age_s=1, now=1e9)
    write_list(lab.incoming, listed)
    with serving(lab.config):
        until(finished)
    pdalive("archive", lab.folder / "2001.db", "--before", "2002-01-01", "--db", lab.db)
    with serving(lab.config):
        rows = lab.sequence(runs=4)["rows"]
        assert [row["state"] for row in rows] == ["complete"] * 4 + ["archived"] * 2
        assert "2001.db" in rows[-1]["warnings"][0]
        write_list(lab.incoming, [*listed, "day 2/old.txt,,"])
        assert lab.sequence(lambda report: len(report["rows"]) == 7)["rows"][-1]["state"] == "waiting"
        write_run(lab.incoming, "day 2/old", 1)
        until(lambda: "Samples: 4" in finished()[-1])
    assert len(finished()) == 2 and "Archived: 2." in finished()[-1]


def test_archiving_does_not_join_two_series_of_standards_that_only_samples_separate(lab):
    """The second series responds half as much, so a joint line would be a third off."""
    lab.method.write_text(METHOD)
    lab.configure(more='[[rules]]\nmatch = "std_{concentration}_*"\nrole = "standard"')
    runs = [*((f"std_{x}_a", x) for x in (1, 2, 4)), ("one", 3), ("two", 3)]
    for place, (name, amount) in enumerate([*runs, *((f"std_{x}_b", x / 2) for x in (1, 2, 4))]):
        write_run(lab.incoming, name, {"r": amount}, age_s=-600 * place, now=1e9)
    lab.start().sequence(runs=8)
    lab.stop()
    lab.command("archive", "2001.db", "--before", "2002-01-01", "--db", lab.db)
    write_run(lab.start().incoming, "today", {"r": 1.5})
    assert lab.wait("run.end", name="today")["results"]["r"]["concentration"] == pytest.approx(3, rel=0.01)
    assert "two" not in [name for name, *_ in lab.runs()]
