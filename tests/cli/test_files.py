"""inspect, process, runs and export."""

import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

TIME_MIN = np.arange(400) / 500
MAU = np.round(np.outer(np.exp(-(((TIME_MIN - 0.4) / 0.05) ** 2)), [10, 100, 40]) - 1, 4)
ROWS = [",".join(map(repr, row)) + "\n" for row in np.column_stack([TIME_MIN, MAU]).tolist()]
HEAD = "time_min,250,254,258\n"
UNITS_LEFT_OPEN = "time,250,254,258\n"
PROCESS = ("process", "a.csv", "--method", "254.toml")
STORE = (*PROCESS, "--db", "pdalive.db")


@pytest.fixture(autouse=True)
def files(pdalive):
    Path("a.csv").write_text(HEAD + "".join(ROWS))
    for nm in (254, 258, 600):
        Path(f"{nm}.toml").write_text(f'[traces.uv]\nkind = "wavelength"\nnm = {nm}\n')


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def count(name):
    with closing(sqlite3.connect("pdalive.db")) as db:
        return db.execute(f"SELECT count(*) FROM {name}").fetchone()[0]


def test_inspect_says_what_a_file_is(pdalive):
    (facts,) = pdalive.json("inspect", "a.csv")
    expected = {"frames": 400, "wavelengths": 3, "first_nm": 250, "last_nm": 258, "start_min": 0}
    expected |= {"end_min": 0.798, "min_mau": -1, "max_mau": 99}
    assert expected.items() <= facts.items()
    assert {"format", "warnings"} <= facts.keys()


def test_process_stores_only_when_asked(pdalive):
    (line,) = pdalive.json(*PROCESS)
    assert (line["run"], line["name"], line["frames"]) == (None, "a", 400)
    assert "warnings" in line
    assert line["traces"] == {"uv": {"kind": "wavelength", "unit": "mAU", "nm": 254}}
    assert not list(Path().glob("*.db"))


def test_runs_lists_what_process_stored(pdalive):
    (stored,) = pdalive.json(*STORE)
    (run,) = pdalive.json("runs")
    assert {"run": stored["run"], "name": "a", "status": "complete", "frames": 400}.items() <= run.items()
    assert run["sha256"] == hashlib.sha256(Path("a.csv").read_bytes()).hexdigest()


def test_commands_print_tables_for_people(pdalive):
    for arguments in (("inspect", "a.csv"), STORE, ("runs",)):
        assert "400" in pdalive(*arguments).stdout


def test_exports_equal_the_file_and_the_processed_traces(pdalive):
    pdalive(*STORE, "--traces", "processed.csv")
    pdalive("export", "a", "--frames", "frames.csv", "--traces", "traces.csv")
    assert Path("frames.csv").read_text() == Path("a.csv").read_text()
    assert Path("traces.csv").read_text() == Path("processed.csv").read_text()
    assert Path("traces.csv").read_text().startswith("time_min,uv\n")
    np.testing.assert_allclose(table("traces.csv")[:, 1], MAU[:, 1], atol=0.5)


def test_real_run_is_exported_as_it_was_read(pdalive, real_data):
    folder = real_data / "chromnav"
    path = folder / "TEST__13102023 mix_test_017 (PDA).txt"
    pdalive("process", path, "--method", folder / "method.toml", "--db", "pdalive.db", "--traces", "p.csv")
    pdalive("export", path.stem, "--frames", "frames.csv", "--traces", "traces.csv")
    micro_au = np.loadtxt(path.read_text(encoding="latin-1").strip().splitlines()[-7383:])
    assert np.array_equal(table("frames.csv")[:, 1:], micro_au[:, -106:] / 1000)
    assert Path("traces.csv").read_text() == Path("p.csv").read_text()


def test_same_file_is_stored_once_and_export_gives_the_last_method(pdalive):
    ids = set()
    for nm, version in [(254, 1), (254, 1), (258, 2), (254, 3)]:
        (line,) = pdalive.json("process", "a.csv", "--method", f"{nm}.toml", *STORE[4:], "--traces", "p.csv")
        ids.add(line["run"])
        assert line["version"] == version == count("analyses")
        pdalive("export", "a", "--traces", "traces.csv")
        assert Path("traces.csv").read_text() == Path("p.csv").read_text()
    assert (len(ids), count("runs"), count("frame_blocks")) == (1, 1, 4)
    pdalive("export", "a", "--traces", "traces.csv", "--version", 2)
    assert table("traces.csv")[:, 1].max() == pytest.approx(39, rel=0.01)


def test_same_name_with_other_contents_or_units_is_another_run(pdalive):
    Path("a.csv").write_text(UNITS_LEFT_OPEN + "".join(ROWS))
    pdalive(*STORE)
    pdalive(*STORE, "--unit", "uAU")
    pdalive(*STORE)
    assert count("runs") == 2
    Path("a.csv").write_text(HEAD + "".join(ROWS[:300]))
    pdalive(*STORE)
    assert "3 runs named" in pdalive.error("export", "a", "--frames", "frames.csv")


def test_broken_file_keeps_its_good_frames_and_the_checksum_of_all_of_it(pdalive):
    Path("a.csv").write_text(HEAD + "".join(ROWS[:200]) + "0.4,1,oops,3\n" + "".join(ROWS[201:]) * 600)
    assert Path("a.csv").stat().st_size > 2 * 2**20
    for _ in range(2):
        assert "a.csv, line 202" in pdalive.error(*STORE, "--traces", "traces.csv")
    (run,) = pdalive.json("runs")
    assert (run["status"], run["frames"]) == ("failed", 200)
    assert run["sha256"] == hashlib.sha256(Path("a.csv").read_bytes()).hexdigest()
    assert not list(Path().glob("traces.csv*"))
    assert "failed" in pdalive("export", "a", "--frames", "frames.csv").stderr
    assert np.array_equal(table("frames.csv")[:, 1:], MAU[:200])


def test_export_repeats_the_warnings_of_the_traces(pdalive):
    Path("a.csv").write_text(UNITS_LEFT_OPEN + "".join(ROWS))
    pdalive(*STORE, "--unit", "AU")
    assert "Dilute" in pdalive("export", "a", "--traces", "traces.csv").stderr


def test_bad_file_does_not_stop_the_others(pdalive):
    lines = pdalive.json("process", "absent.csv", *PROCESS[1:], ok=False)
    assert [line["name"] for line in lines] == ["a"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("inspect absent.csv", "no such file"),
        ("inspect .", "folder"),
        ("inspect 254.toml", "254.toml"),
        ("inspect pdalive.db", "pdalive.db"),
        ("process a.csv --method absent.toml", "absent.toml"),
        ("process a.csv --method 600.toml", "600"),
        ("process absent.csv --method 254.toml --db pdalive.db", "no such file"),
        ("process a.csv a.csv --method 254.toml --traces t.csv", "one file"),
        ("process a.csv --method 254.toml --traces a.csv", "would be lost"),
        ("process a.csv --method 254.toml --traces new.db --db new.db", "would be lost"),
        ("process a.csv --method 254.toml --traces a.csv/t.csv", "cannot be written"),
        ("process a.csv --method 254.toml --db a.csv", "not a pdalive database"),
        ("process a.csv --method 254.toml --db a.csv/x.db", "cannot make its folder"),
        ("runs --db absent.db", "no such database"),
        ("export a", "Say what to write"),
        ("export b --frames f.csv", 'no run "b"'),
        ("export a --frames pdalive.db", "would be lost"),
        ("export a --frames a.csv", "would be lost"),
        ("export a --frames f.csv --traces f.csv", "would be lost"),
        ("export a --traces t.csv --version 2", "no version 2"),
    ],
)
def test_mistake_gets_one_message_and_harms_nothing(pdalive, command, message):
    pdalive(*STORE)
    assert message in pdalive.error(*command.split(), "--json")
    assert Path("a.csv").read_text() == HEAD + "".join(ROWS)
    assert count("runs") == 1
