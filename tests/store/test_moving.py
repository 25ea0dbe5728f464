import os
from contextlib import closing
from pathlib import Path

import pytest

from pdalive.store import moving
from tests.quantitation.bench import METHOD
from tests.sequence.runs import DAY, standards, write_list, write_run, write_sequence
from tests.system.lab import Lab


@pytest.fixture
def stored(pdalive):
    """Standards and two samples from 2001, and a sample of today."""
    Path("m.toml").write_text(METHOD)
    write_sequence(runs := Path("runs"), *standards(1, 2, 4), (3, "old,,"), (2, "older,,"), (1.5, "new,,"))
    for path in runs.glob("[so]*.txt"):
        os.utime(path, (1e9, 1e9))
    pdalive("quantify", runs, "--method", "m.toml", "--db", "pdalive.db")
    return pdalive.json("results")


def test_old_samples_move_whole_and_both_databases_go_on_working(pdalive, stored):
    pdalive("export", "old", "--frames", "before.csv")
    size = Path("pdalive.db").stat().st_size
    assert pdalive.json("archive", "2001.db", "--before", "2002-01-01")[0]["runs"] == 2
    assert pdalive.json("results") == [row for row in stored if not row["name"].startswith("old")]
    assert pdalive.json("results", "--db", "2001.db") == [row for row in stored if row["name"] != "new"]
    pdalive("export", "old", "--db", "2001.db", "--frames", "after.csv")
    assert Path("after.csv").read_bytes() == Path("before.csv").read_bytes()
    assert Path("pdalive.db").stat().st_size < size
    for database in ("pdalive.db", "2001.db"):
        pdalive("verify", "--db", database)
    (run,) = pdalive.json("process", write_run(Path(), "next", 2.5, DAY), "--method", "m.toml")
    assert run["results"]["r"]["concentration"] == pytest.approx(2.5, rel=0.005)
    assert "already there" in pdalive.error("archive", "2001.db", "--before", "2002-01-01")


def test_nothing_is_removed_if_the_copy_differs(pdalive, stored, monkeypatch):
    def spoiling(database, target, back_up=moving.back_up):
        back_up(database, target)
        with moving.Database(target) as copy, copy.transaction() as db:
            db.execute("UPDATE results SET concentration = 9")

    monkeypatch.setattr(moving, "back_up", spoiling)
    assert "nothing was removed" in pdalive.error("archive", "2001.db", "--before", "2002-01-01")
    assert pdalive.json("results") == stored


def test_a_listed_run_that_was_archived_is_not_missed_but_one_that_never_came_is(tmp_path):
    with closing(Lab(tmp_path)) as lab:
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


def test_archiving_does_not_join_two_series_of_standards_that_only_samples_separate(tmp_path):
    """The second series responds half as much, so a joint line would be a third off."""
    with closing(Lab(tmp_path)) as lab:
        lab.method.write_text(METHOD)
        lab.configure(more='[[rules]]\nmatch = "std_{concentration}_*"\nrole = "standard"')
        runs = [*((f"std_{x}_a", x) for x in (1, 2, 4)), ("one", 3), ("two", 3)]
        for place, (name, amount) in enumerate([*runs, *((f"std_{x}_b", x / 2) for x in (1, 2, 4))]):
            write_run(lab.incoming, name, {"r": amount}, age_s=-600 * place, now=1e9)
        lab.start().sequence(runs=8)
        lab.stop()
        lab.command("archive", "2001.db", "--before", "2002-01-01", "--db", lab.db)
        write_run(lab.start().incoming, "today", {"r": 1.5})
        assert lab.wait("run.end", name="today")["results"]["r"]["concentration"] == pytest.approx(
            3, rel=0.01
        )
        assert "two" not in [name for name, *_ in lab.runs()]
