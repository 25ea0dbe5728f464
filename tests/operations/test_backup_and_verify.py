import os
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from pdalive.store import read_stored_run
from tests.operations.bench import contents, serving
from tests.system.lab import UV_METHOD, append, counts, export, header, rows, until


@pytest.fixture
def stored(pdalive):
    """pdalive.db with the runs a and b, of 300 frames each."""
    Path("m.toml").write_text(UV_METHOD)
    for seed, name in enumerate("ab"):
        Path(f"{name}.txt").write_bytes(export(counts(300, seed)))
    pdalive("process", "a.txt", "b.txt", "--method", "m.toml", "--db", "pdalive.db")


def change(sql):
    with closing(sqlite3.connect("pdalive.db")) as db:
        db.executescript(sql)


def test_backups_of_a_growing_run_hold_its_first_frames_exactly(pdalive, lab):
    values, file, enough = counts(5000), lab.incoming / "s.txt", threading.Event()
    file.write_bytes(header(6000) + rows(values[:200]))

    def write():
        for start in range(200, 5000, 5):
            append(file, rows(values[start : start + 5]))
            if enough.wait(0.005):
                return

    writer, sizes = threading.Thread(target=write), set()
    with serving(lab.config):
        until(lambda: lab.runs() == [("s", "running", 200)])
        try:
            while len(sizes) < 3 and 5000 not in sizes:
                (made,) = pdalive.json("backup", "copies/lab.db", "--config", lab.config, "--force")
                mau = read_stored_run(Path("copies/lab.db"), "s").frames.mau
                np.testing.assert_array_equal(mau, values[: made["frames"]] / 1000)
                if not sizes:
                    writer.start()
                sizes.add(made["frames"])
            assert pdalive.json("verify", "--config", lab.config)[-1]["sources"] == {"unchecked": 1}
        finally:
            enough.set()
            if writer.is_alive():
                writer.join()
    assert os.listdir("copies") == ["lab.db"]


def test_backup_never_replaces_the_database_nor_unasked_another_file(pdalive, stored, tmp_path):
    os.link("pdalive.db", "linked.db")
    for target in ("pdalive.db", tmp_path / "pdalive.db", "pdalive.db-wal", "linked.db"):
        assert "the database itself" in pdalive.error("backup", target, "--force")
    assert "--force" in pdalive.error("backup", "a.txt")
    assert "cannot write" in pdalive.error("backup", "a.txt/copy.db")
    Path("other.db-wal").touch()
    assert "in use" in pdalive.error("backup", "other.db", "--force")
    (made,) = pdalive.json("backup", "copies/")
    before = contents(tmp_path / "copies")
    summary = pdalive.json("verify", "--db", made["backup"])[-1]
    assert (summary["runs"], summary["frames"], summary["sources"]) == (2, 600, {"same": 2})
    assert contents(tmp_path / "copies") == before


def test_damaged_copy_does_not_displace_a_good_backup(pdalive, stored):
    pdalive("backup", "copy.db")
    good = Path("copy.db").read_bytes()
    change("DELETE FROM frame_blocks WHERE start = 128")
    assert "copy.db.damaged" in pdalive.error("backup", "copy.db", "--force")
    assert Path("copy.db").read_bytes() == good


@pytest.mark.parametrize(
    ("sql", "said"),
    [
        ("DELETE FROM frame_blocks WHERE start = 128", "after 128 frames the next block starts at frame 256"),
        ("DELETE FROM frame_blocks WHERE start = 256", "end at frame 256, but it should have 300"),
        ("UPDATE frame_blocks SET data = substr(data, 1, 99) WHERE start = 128", "128 cannot be decoded"),
        ("UPDATE frame_blocks SET data = 7", "cannot be read"),
        ("UPDATE frame_blocks SET data = (SELECT data FROM frame_blocks WHERE start = 0)", "other times"),
        ("UPDATE axes SET wavelengths_nm = '[1, 2]'", "of 2 wavelengths"),
        ("DELETE FROM samples WHERE id = (SELECT max(id) FROM samples)", "299 of 300 samples"),
        ("DELETE FROM methods", "2 rows of analyses refer to rows of methods"),
    ],
)
def test_verify_finds_damage(pdalive, stored, sql, said):
    change(sql)
    assert said in pdalive("verify", ok=False).stdout


def test_null_that_is_really_there_is_damage(pdalive, stored):
    rewrite = "PRAGMA writable_schema = ON; UPDATE sqlite_master SET sql = replace(sql, '{}', '{}')"
    change(rewrite.format("kind TEXT NOT NULL", "kind  TEXT"))
    change("UPDATE traces SET kind = NULL")
    change(rewrite.format("kind  TEXT", "kind TEXT NOT NULL"))
    assert [line["message"] for line in pdalive.json("verify", ok=False)[:-1]] == [
        "SQLite: NULL value in traces.kind."
    ]


@pytest.mark.parametrize("harm", [lambda data: data[:-9000], lambda data: data[:4096] + data[:4095:-1]])
def test_verify_reports_a_torn_file_as_damage(pdalive, stored, harm):
    Path("pdalive.db").write_bytes(harm(Path("pdalive.db").read_bytes()))
    *found, summary = pdalive.json("verify", ok=False)
    assert found[0]["type"] == "damage" and not summary["ok"]


def test_verify_tells_missing_changed_and_replaced_sources_apart(pdalive, stored):
    def states(*options, ok):
        return sorted((s["name"], s["state"]) for s in pdalive.json("verify", *options, ok=ok)[:-1])

    os.remove("a.txt")
    assert states(ok=True) == states("--strict", ok=False) == [("a", "missing")]
    Path("b.txt").write_bytes(export(counts(300, seed=7)))
    assert states(ok=False) == [("a", "missing"), ("b", "changed")]
    assert states("--no-sources", ok=True) == []
    pdalive("process", "b.txt", "--method", "m.toml", "--db", "pdalive.db")
    assert states(ok=True) == [("a", "missing"), ("b", "replaced")]


@pytest.mark.parametrize("command", [["verify"], ["events"], ["backup", "copy.db"]])
def test_absent_or_foreign_database_is_refused(pdalive, command):
    assert "no such database" in pdalive.error(*command)
    change("CREATE TABLE theirs (x)")
    assert "not a pdalive database" in pdalive.error(*command)
    assert os.listdir() == ["pdalive.db"]
