import os
from pathlib import Path

import pytest

from pdalive.store import moving
from tests.quantitation.bench import METHOD
from tests.sequence.runs import DAY, standards, write_run, write_sequence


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
