import os
import time

import numpy as np
import pytest

from pdalive.errors import MethodError, SettingsError
from pdalive.ingest.tail import Tail
from pdalive.sequence.rules import Rule
from pdalive.service.config import load_config
from pdalive.service.methods import load_methods
from pdalive_simulator import Layout, simulate, write_method, write_run
from tests.operations.bench import serving
from tests.quantitation.bench import METHOD, microau, near
from tests.system.lab import UV_METHOD, append, counts, export, header, rows, until

RULES = """
[[rules]]
match = "*blank*"
role = "blank"
[[rules]]
match = "std_{concentration}_*"
role = "standard"
"""
STOCK = "concentrations = {l_phenylalanine = 5, d_phenylalanine = 5, l_tryptophan = 1, d_tryptophan = 1}"


@pytest.fixture
def inject(lab):
    """Lands a run of the small bench whole. With `age_s` it is only laid down, as a backlog."""
    lab.method.write_text(METHOD)
    lab.configure(more=RULES + "concentrations = {r = 1}")

    def inject(name, amounts, age_s=None, drift=0):
        values = microau(amounts, seed=len(list(lab.incoming.iterdir())))
        values += drift * np.arange(len(values))[:, None]
        (path := lab.incoming / f"{name}.txt").write_bytes(export(values))
        if age_s is None:
            return lab.wait("run.end", name=name)
        return os.utime(path, (time.time() - age_s,) * 2)

    return inject


def test_a_simulated_sequence_calibrates_itself(lab):
    method = write_method("amino-acids", lab.folder / "amino")
    lab.configure(method=method, more=RULES + STOCK)
    lab.start()
    # With no count in their headers, only the next run's start or the idle timeout can end these.
    sequence = {"blank": "blank", "std_0.05": "standard-1", "std_0,2": "standard-3", "std_0p8": "standard-5"}
    for seed, (name, injection) in enumerate(sequence.items()):
        source = simulate("amino-acids", injection, seed=seed, rate_hz=5)
        write_run(source, lab.incoming, name, speed=0, layout=Layout(count="zero"))
    write_run(simulate("amino-acids", seed=9, rate_hz=5), lab.incoming, "unknown", speed=0)
    results = lab.wait("run.end", name="unknown_001")["results"]
    for name, result in results.items():
        assert result["concentration"] == pytest.approx(2.0 if "phenyl" in name else 0.4, rel=0.01)
    assert len(results) == 4
    assert [each["message"] for each in lab.heard("alarm")] == []
    assert [start["role"] for start in lab.heard("run.start")] == ["blank", *["standard"] * 3, "sample"]
    assert {"run", "method", "calibration"} <= {kind for (kind,) in lab.sql("SELECT kind FROM events")}


def test_a_backlog_gives_each_sample_the_series_before_it(lab, inject):
    sequence = [("early", 1), *((f"std_{x}_a", x) for x in (1, 2, 4)), ("middle", 3)]
    sequence += [*((f"std_{x}_b", x / 2) for x in (1, 2, 4)), ("late", 1.5)]
    for place, (name, amount) in enumerate(sequence):
        inject(name, {"r": amount}, age_s=1000 - place)
    lab.start()
    found = lab.results(runs=9)
    assert [found[name][0] for name in ("early", "middle", "late")] == [None, near(3), near(3)]


def test_a_check_standard_leaves_the_calibration_and_alarms_only_if_it_is_off(lab, inject):
    lab.start()
    for level in (1, 2, 4):
        inject(f"std_{level}_a", {"r": level})
    for name, amount in (("first", 3), ("std_2_good", 2.02), ("second", 3)):
        inject(name, {"r": amount})
    assert not lab.heard("alarm")
    inject("std_2_off", {"r": 2.2})
    for name in ("third", "fourth"):
        result = (end := inject(name, {"r": 3}))["results"]["r"]
        assert (result["concentration"], result["flags"]) == (pytest.approx(3, rel=2e-3), ["check_failed"])
        (alarm,) = lab.heard("alarm", code="calibration_failed", run=end["run"])
        assert "std_2_off holds 2 mM of r and reads 2.2" in alarm["message"]
    inject("std_2_again", {"r": 2})
    assert inject("fifth", {"r": 3})["results"]["r"]["flags"] == []


@pytest.mark.parametrize(("amount", "flags"), [(2, []), (2.3, ["check_failed"])])
def test_a_check_after_the_first_blank_is_judged_without_it(lab, inject, amount, flags):
    sequence = [*((f"std_{x}_a", x) for x in (1, 2, 4)), ("first", 3), ("blank", 0), ("std_2_check", amount)]
    for place, (name, held) in enumerate(sequence):
        inject(name, {"r": held}, age_s=100 - place)
    lab.start()
    assert inject("second", {"r": 3})["results"]["r"]["flags"] == flags


def test_reprocessing_gives_each_run_the_blank_and_the_standards_of_its_time(lab, inject, pdalive):
    sequence = [("blank", 0), *((f"std_{x}_a", x) for x in (1, 2, 4)), ("middle", 3)]
    for place, (name, amount) in enumerate([*sequence, *((f"std_{x}_b", x / 2) for x in (1, 2, 4))]):
        inject(name, {"r": amount}, age_s=1000 - place, drift=20)
    lab.start()
    inject("late", {"r": 1.5}, drift=20)
    lab.sequence(runs=9)
    again = ("reprocess", "middle", "late", "--method", lab.method, "--db", lab.db)
    results = [run["results"]["r"] for run in pdalive.json(*again)]
    assert [(r["concentration"], r["flags"]) for r in results] == [
        (near(3), []),
        (near(3), ["slope_changed"]),
    ]
    assert [run["results"]["r"]["flags"] for run in pdalive.json(*again, "--newest")] == [["recalibrate"]] * 2


def test_a_calibration_by_hand_serves_old_runs_only_if_they_were_there(lab, inject, pdalive):
    def calibrate(scale):
        for level in (1, 2, 4):
            (lab.folder / f"{level}.txt").write_bytes(export(microau({"r": scale * level}, seed=level)))
        (table := lab.folder / "s.csv").write_text(
            "file,analyte,concentration\n1.txt,r,1\n2.txt,r,2\n4.txt,r,4\n"
        )
        pdalive("calibrate", "--standards", table, *where)

    where = ("--method", lab.method, "--db", lab.db)
    calibrate(1)
    for place, (name, amount) in enumerate([*((f"std_{x}_old", x) for x in (1, 2, 4)), ("old", 2)]):
        inject(name, {"r": 1.3 * amount}, age_s=3e6 - place)
    lab.start()
    inject("new", {"r": 2})
    found = lab.results(runs=5)
    assert [found[name][0] for name in ("old", "new")] == [near(2)] * 2
    for place, level in enumerate((1, 2, 4)):  # from a PC whose clock is ahead
        inject(f"std_{level}_ahead", {"r": level}, age_s=-900 - place)
    until(lambda: len(lab.sql("SELECT 1 FROM calibrations")) == 3)
    calibrate(2)
    (run,) = pdalive.json("reprocess", "new", "--newest", *where)
    assert run["results"]["r"]["concentration"] == pytest.approx(1, rel=2e-3)
    (run,) = pdalive.json("reprocess", "old", *where)
    assert run["results"]["r"]["concentration"] == pytest.approx(1.3, rel=2e-3)


def test_a_standard_renamed_while_it_runs_counts_by_its_new_name(lab, inject):
    data = export(microau({"r": 5}))
    lab.start()
    (path := lab.incoming / "std_0.5_a.txt").write_bytes(data[: len(data) // 2])
    lab.wait_for_frames(300)
    append(path.rename(lab.incoming / "std_5_a.txt"), data[len(data) // 2 :])
    lab.wait("run.end", name="std_5_a")
    assert lab.sql("SELECT amounts FROM runs") == [('{"r": 5.0}',)]


def test_a_file_that_stays_unreadable_does_not_stop_the_sequence(lab, inject, monkeypatch):
    def refusing(tail, *arguments):
        if "locked" in str(tail.path):
            raise PermissionError(13, "Permission denied")
        return read(tail, *arguments)

    read = Tail.read
    monkeypatch.setattr(Tail, "read", refusing)
    for place, name in enumerate(["locked", "blank_1", "blank_locked", "sample"]):
        inject(name, {}, age_s=100 - place)
    with serving(lab.config):
        until(lambda: len(lab.sql("SELECT 1 FROM runs WHERE status = 'complete'")) == 2)
    warned = lab.sql("SELECT name FROM events JOIN runs ON run = runs.id WHERE code = 'out_of_sequence'")
    assert warned == [("sample",)]


def test_two_methods_of_one_name_are_refused(lab):
    (other := lab.folder / "other" / lab.method.name).parent.mkdir()
    other.write_text(UV_METHOD)
    lab.configure(more=f"[[rules]]\nmatch = 'x*'\nmethod = '{other}'")
    with pytest.raises(MethodError, match="would share blanks and calibrations"):
        load_methods(load_config(lab.config))


def test_the_configs_read_table_adds_to_the_methods(lab):
    lab.method.write_text(UV_METHOD + "\n[read]\nunit = 'AU'")
    lab.configure(more="[read]\ndecimal = '.'", idle_timeout_s=0.2)
    lines = ["time (min),200,202,204,206,208,210", *(f"{n / 600:.6f}{',0.5' * 6}" for n in range(50))]
    lab.start()
    (lab.incoming / "a.csv").write_text("\n".join(lines) + "\n")
    run = lab.wait("run.end")["run"]
    assert lab.traces(run)[1]["uv"] == pytest.approx(500)


def test_a_run_that_its_method_cannot_process_says_so_at_its_end(lab):
    lab.method.write_text("[traces.far]\nkind = 'wavelength'\nnm = 600")
    lab.start()
    (lab.incoming / "a.txt").write_bytes(export(counts(100)))
    (warning,) = lab.wait("run.end")["warnings"]
    assert "600" in warning and "reprocess" in warning


def test_old_standards_that_are_copied_in_serve_only_their_own_samples(lab, inject):
    for place, level in enumerate((1, 2, 4)):
        inject(f"std_{level}_today", {"r": level}, age_s=100 - place)
    lab.start()
    inject("first", {"r": 2})
    assert lab.stop() == 0
    for place, (name, amount) in enumerate(
        [("std_1_old", 1), ("std_2_old", 2), ("std_4_old", 4), ("old", 2)]
    ):
        inject(name, {"r": 1.3 * amount}, age_s=3e6 - place)
    lab.start()
    inject("second", {"r": 2})
    found = lab.results(runs=9)
    assert [found[name] for name in ("first", "old", "second")] == [(near(2), [])] * 3


def test_a_standard_that_is_exported_again_replaces_the_first(lab, inject):
    lab.start()
    for level, amount in ((1, 1), (2, 1.2), (2, 2), (4, 4)):
        inject(f"std_{level}_a", {"r": amount})
    result = inject("sample", {"r": 2})["results"]["r"]
    assert (result["concentration"], result["flags"]) == (pytest.approx(2, rel=2e-3), [])


def test_a_later_blank_is_used_only_if_nothing_new_lies_at_the_analyte(lab, inject):
    for place, name in enumerate(["blank_0", "std_1_a", "std_2_a", "std_4_a"]):
        inject(name, {"r": float(name[4])} if "std" in name else {}, age_s=100 - place)
    lab.start()
    for name, peaks in {
        "blank_good": {1.15: 0.5},
        "blank_dip": {"r": -0.3},
        "blank_ghost": {0.47: 0.5},
    }.items():
        inject(name, peaks)
    assert inject("sample", {"r": 2})["results"]["r"]["concentration"] == pytest.approx(2, rel=2e-3)
    lab.wait("heartbeat", lambda _: len(lab.heard("alarm")) > 1)
    assert [alarm["message"].split()[0] for alarm in lab.heard("alarm")] == ["blank_dip", "blank_ghost"]


def test_carry_over_cannot_creep_in_from_blank_to_blank(lab, inject):
    sequence = [("blank_0", 0), *((f"std_{x}_a", x) for x in (1, 2, 4))]
    for place, (name, amount) in enumerate([*sequence, *((f"blank_{n}", 0.04 * n) for n in (1, 2, 3))]):
        inject(name, {"r": amount}, age_s=100 - place)
    lab.start()
    assert inject("first", {"r": 2})["results"]["r"]["concentration"] == pytest.approx(1.96, rel=2e-3)
    inject("blank_clean", {})
    assert inject("second", {"r": 2})["results"]["r"]["concentration"] == pytest.approx(2, rel=2e-3)


def test_later_standards_serve_an_earlier_run_only_on_request_and_a_failed_check_stays(lab, inject, pdalive):
    sequence = [("early", 3), *((f"std_{x}_a", x) for x in (1, 2, 4)), ("first", 3), ("std_2_off", 2.4)]
    for place, (name, amount) in enumerate(sequence):
        inject(name, {"r": amount}, age_s=1000 - place)
    lab.start()
    inject("late", {"r": 3})
    (other := lab.folder / "other.txt").write_bytes(export(microau({"r": 3}, seed=99)))

    def flags(*command):
        runs = pdalive.json(*command, "--method", lab.method, "--db", lab.db)
        return [run["results"]["r"]["flags"] for run in runs]

    assert flags("reprocess", "early", "late") == [["not_calibrated"], ["check_failed"]]
    assert flags("reprocess", "early", "late", "--newest") == [["check_failed"]] * 2
    assert flags("process", other) == [["check_failed"]]


def test_the_last_clean_blank_is_subtracted(lab, inject):
    lab.start()
    inject("blank_1", {}, drift=50)
    inject("blank_2", {"r": 0.5}, drift=50)
    (alarm,) = lab.heard("alarm", code="blank_contaminated") or [lab.wait("alarm", code="blank_contaminated")]
    assert "blank_2 has a peak at r" in alarm["message"]
    end = inject("sample", {"r": 1}, drift=50)
    assert end["results"]["r"]["height"] == pytest.approx(100, rel=0.01)
    assert abs(lab.traces(end["run"])[1]["uv"][-100:]).max() < 0.1


def test_a_first_blank_after_the_standards_does_not_void_their_calibration(lab, inject):
    for place, name in enumerate(["std_1_a", "blank", "std_2_a", "std_4_a"]):
        inject(name, {"r": float(name[4])} if "std" in name else {}, age_s=100 - place)
    lab.start()
    assert inject("sample", {"r": 3})["results"]["r"]["concentration"] == pytest.approx(3, rel=2e-3)


def test_a_rule_chooses_the_method(lab):
    (lab.folder / "other.toml").write_text(UV_METHOD.replace("traces.uv", "traces.other"))
    lab.configure(more="[[rules]]\nmatch = 'X-*'\nmethod = 'other.toml'")
    lab.start()
    for seed, (name, trace) in enumerate([("x-1", "other"), ("y-1", "uv")]):
        (lab.incoming / f"{name}.txt").write_bytes(export(counts(100, seed)))
        assert list(lab.wait("run.start", name=name)["traces"]) == [trace]


def test_an_edit_holds_from_the_next_run_and_a_broken_one_never(lab):
    def next_trace(seed):
        (lab.incoming / f"{seed}.txt").write_bytes(export(counts(100, seed)))
        return list(lab.wait("run.start", name=str(seed))["traces"])

    lab.start()
    values = counts(200)
    with (lab.incoming / "long.txt").open("wb", buffering=0) as file:
        file.write(header(200) + rows(values[:100]))
        run = lab.wait_for_frames(100)["run"]
        lab.method.write_text(UV_METHOD.replace("traces.uv", "traces.edited"))
        assert next_trace(1) == ["edited"]
        file.write(rows(values[100:]))
    lab.wait("run.end", run=run)
    assert list(lab.traces(run)[1]) == ["uv"]
    lab.method.write_text(UV_METHOD.replace("nm =", "nmm ="))
    assert 'Did you mean "nm"' in lab.wait("alarm", code="method_broken")["message"]
    assert next_trace(2) == ["edited"]
    lab.method.write_text(UV_METHOD)
    lab.wait("heartbeat", alarms=[])
    assert next_trace(3) == ["uv"]


@pytest.mark.parametrize(
    ("match", "name", "number"),
    [
        ("*{concentration}mM*", "day 12 STD 10.25MM b", "10.25"),
        ("std*{concentration}", "std_125", "125"),
        ("std_{concentration}*", "std_0,5_001", "0,5"),
        ("std_{concentration}*", "std_1.5.2", None),
        ("*{concentration}mM", "std .5mM", None),
        ("a.b{concentration}", "axb1", None),
    ],
)
def test_a_name_gives_its_whole_number_or_none(match, name, number):
    found = Rule(match).find(name)
    assert (found and found[1]) == number


@pytest.mark.parametrize(
    "rule", ["match = 'a'", "match = 'a'\nrole = 'standard'", "match = '{level}'\nrole = 'blank'"]
)
def test_a_rule_that_cannot_work_is_refused(lab, rule):
    lab.configure(more=f"[[rules]]\n{rule}")
    with pytest.raises(SettingsError, match=r"rules\[1\]"):
        load_config(lab.config)
