import csv
import os
import statistics
import subprocess
import zlib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from pdalive.store import Archive
from pdalive.store.analyses import VersionRecorder
from tests.quantitation.bench import METHOD, NM, microau, near
from tests.sequence.runs import DAY, standards, write_list, write_run, write_sequence
from tests.system.lab import PDALIVE


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "method.toml").write_text(METHOD)
    (folder := tmp_path / "runs").mkdir()
    return folder


@pytest.fixture
def quantify(pdalive, folder):
    def quantify(*options, config=None):
        if config:
            (folder.parent / "lab.toml").write_text(config)
            options += ("--config", "lab.toml")
        runs = pdalive.json("quantify", folder, "--method", "method.toml", *options)
        return {
            run["name"]: (run["results"]["r"]["concentration"], run["results"]["r"]["flags"]) for run in runs
        }

    return quantify


def test_each_sample_gets_the_standards_above_it_in_the_list(folder, quantify):
    day_two = standards(2, 4, 8, response=0.8, name="b")
    write_sequence(folder, (3, "first,,"), *standards(2, 4, 8), (4, "z,,"), *day_two, (3.2, "a,,"))
    found = quantify()
    assert [found[name] for name in ("first", "z", "a")] == [(near(3), []), (near(4), []), (near(4), [])]


def test_a_dilution_multiplies_the_result_but_the_range_is_judged_before_it(folder, pdalive):
    rows = [(level, f"s{level},standard,,{level}") for level in (1, 2, 4)]
    write_sequence(folder, *rows, (2, "a,sample,10,"), heading="file,role,dilution,r (µg/mL)")
    *_, run = pdalive.json("quantify", folder, "--method", "method.toml")
    result = run["results"]["r"]
    assert (result["concentration"], result["unit"], result["flags"]) == (near(20), "µg/mL", [])
    assert result["low"] < 20 < result["high"] < 20.2 and run["role"] == "sample"


def test_the_lists_internal_standard_corrects_for_volume_and_for_its_own_amount(folder, quantify):
    def run(r, marker, volume):
        return {"r": r * volume, "marker": marker * volume}

    rows = [(run(x, 2, volume), f"s{x},standard,{x},2") for x, volume in ((1, 1.1), (2, 0.9), (4, 1))]
    rows += [(run(3, 2, 0.7), "short,,,2"), (run(3, 1, 1), "half,,,1")]
    write_sequence(folder, *rows, heading="file,role,r (mM),marker (internal standard)")
    found = quantify()
    assert [found["short"], found["half"]] == [(near(3), [])] * 2


def test_a_failed_check_flags_the_samples_back_to_the_last_good_one_and_on_to_the_next(folder, quantify):
    checks = [(held, f"qc{n},check,4") for n, held in enumerate((4.05, 2.8, 3.95))]
    a, b, c, d = ((3, f"{name},,") for name in "abcd")
    write_sequence(folder, *standards(2, 4, 8), a, checks[0], b, checks[1], c, checks[2], d)
    found = quantify()
    assert [found[name] for name in "abcd"] == [
        (near(3), flags) for flags in ([], *[["check_failed"]] * 2, [])
    ]
    assert quantify(config="[sequence]\ncheck_percent = 35")["b"][1] == []


def test_checks_at_three_levels_never_become_a_calibration(folder, quantify):
    checks = [(0.7 * level, f"qc{level},QC,{level}") for level in (2, 4, 8)]
    write_sequence(folder, *standards(2, 4, 8), (4, "a,,"), *checks, (4, "b,,"))
    assert quantify()["b"] == (near(4), ["check_failed"])


def test_an_outlier_flags_only_the_results_that_it_moves(folder, quantify):
    # By its leverage among eight levels, it moves 1.2 by 3% and 5 by 0.2%.
    write_sequence(folder, (1.1, "odd,standard,1"), *standards(*range(2, 9)), (1.2, "a,,"), (5, "b,,"))
    found = quantify()
    assert (found["a"][1], found["b"][1]) == (["poor_calibration"], [])


def test_a_standard_that_is_off_flags_the_samples_until_it_is_skipped(folder, quantify):
    rows = [*standards(1, 2, 8, 16), (2.8, "bad,standard,4"), (5, "a,,")]
    write_sequence(folder, *rows)
    assert "poor_calibration" in quantify()["a"][1]
    write_list(folder, [row.replace("bad,standard", "bad,skip") for _, row in rows])
    assert (found := quantify())["a"] == (near(5), []) and found["bad"] == (None, ["skipped"])


def test_bracketing_standards_join_one_line(folder, pdalive):
    write_sequence(folder, *standards(2, 4), (3, "a,,"), *standards(8))
    pdalive("quantify", folder, "--method", "method.toml", "--db", "lab.db")
    (calibration,) = pdalive.json("calibrations", "--db", "lab.db")
    assert [point["concentration"] for point in calibration["points"]] == [2, 4, 8]


def test_runs_that_were_exported_with_fewer_wavelengths_still_get_the_blank(folder, pdalive):
    Path("method.toml").write_text(METHOD.replace("nm = 200", "nm = 204"))
    for seed, (name, amount, first) in enumerate([("b", 0, 0), ("s2", 2, 0), ("s4", 4, 1), ("a", 3, 2)]):
        mau = microau({"r": amount, 0.2: 1}, seed)[:, first:] / 1000  # the eluent has a peak at 0.2 min
        heading = ",".join(map(str, ["time (min) mAU", *NM[first:]]))
        table = np.column_stack([np.arange(len(mau)) / 600, mau])
        np.savetxt(folder / f"{name}.csv", table, "%.5f", ",", header=heading, comments="")
    write_list(folder, ["b,blank,", "s2,standard,2", "s4,standard,4", "a,,"])
    *_, run = pdalive.json("quantify", folder, "--method", "method.toml")
    assert run["results"]["r"]["concentration"] == near(3)
    assert [peak["analyte"] for peak in run["peaks"] if abs(peak["height"]) > 1] == ["r"]


def test_a_database_that_is_kept_has_every_block_of_frames_as_a_zlib_stream(folder, pdalive):
    write_sequence(folder, *standards(2, 4))
    pdalive("quantify", folder, "--method", "method.toml", "--db", "lab.db")
    with Archive("lab.db") as archive:
        blocks = archive.select("SELECT data FROM frame_blocks")
    assert {zlib.decompress(data)[0] for (data,) in blocks} == {1}


def test_replicates_get_their_mean_and_rsd_and_other_columns_reach_the_csv(folder, pdalive):
    held = (2.9, 3.0, 3.1)
    rows = [(x, f"s{x},standard,,{x},") for x in (1, 2, 4)] + [(x, f"a{x},,Lot 7,,=cmd") for x in held]
    write_sequence(folder, *rows, heading="file,role,sample,r (mM),remark")
    done = pdalive("quantify", folder, "--method", "method.toml", "--csv", "out.csv")
    *_, mean, rsd = next(
        line for line in done.stdout.splitlines() if "Lot 7 " in line and "r (mM)" in line
    ).split()
    assert (float(mean), float(rsd)) == (near(3), pytest.approx(100 * statistics.stdev(held) / 3, abs=0.02))
    assert done.stderr.count('"remark"') == 1
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        table = list(csv.DictReader(file))
    assert [(float(row["r (mM)"]), row["remark"]) for row in table] == [(near(x), "'=cmd") for x in held]


@pytest.mark.parametrize(
    ("limit", "passes"),
    # A Gaussian peak at 24 s with a sigma of 1.2 s has 400 plates and a symmetry of 1.
    [
        ("min_plates = 380", True),
        ("min_plates = 420", False),
        ("max_symmetry = 1.05", True),
        ("max_rsd_percent = 1.5", True),
        ("max_rsd_percent = 1.3", False),
        # USP's 2H/h: H is 200 mAU, and the 140 recorded points in five widths span 5.3 sigma of 0.01 mAU.
        ("min_snr = 5000", True),
        ("min_snr = 11000", False),
    ],
)
def test_system_suitability_reaches_the_samples(folder, quantify, limit, passes):
    write_sequence(folder, *standards(2, 8), (3.96, "x,standard,4"), (4.04, "y,standard,4"), (3, "a,,"))
    assert ("suitability_failed" not in quantify(config=f"[sequence.suitability]\n{limit}")["a"][1]) == passes


def test_runs_that_the_list_lacks_or_awaits_are_reported(folder, pdalive):
    write_sequence(folder, *standards(1, 2, 4), (3, "typo,,"))
    (folder / "typo.txt").rename(folder / "other.txt")
    warnings = pdalive("quantify", folder, "--method", "method.toml").stderr
    assert "no run has come for typo (row 5)" in warnings and "other is not in" in warnings


def test_a_column_that_the_method_lacks_is_refused(folder, pdalive):
    write_sequence(folder, *standards(1, 2), heading="file,role,markr (mM)")
    assert 'Did you mean "marker"' in pdalive.error("quantify", folder, "--method", "method.toml")


def test_a_damaged_run_spoils_no_other(folder, pdalive):
    write_sequence(folder, *standards(1, 2, 4), (3, "a,,"), (3, "b,,"))
    (folder / "a.txt").write_bytes((folder / "a.txt").read_bytes()[:150])
    runs = pdalive.json("quantify", folder, "--method", "method.toml", ok=False)
    assert runs[-1]["results"]["r"]["concentration"] == near(3)


def test_quantifying_again_adds_versions_only_where_results_change_and_never_once_locked(
    folder, quantify, pdalive
):
    def versions():
        return {
            row["name"]: row["version"] for row in pdalive.json("results", "--db", "lab.db", "--analyte", "r")
        }

    rows = [*((x, f"s{x},standard,,{x}") for x in (1, 2, 4)), (3, "a,,,"), (3, "b,,,")]
    heading = "file,role,dilution,r (mM)"
    write_sequence(folder, *rows, heading=heading)
    assert quantify("--db", "lab.db") == quantify("--db", "lab.db") and set(versions().values()) == {1}
    write_list(folder, [row.replace("b,,", "b,,2") for _, row in rows], heading)
    assert quantify("--db", "lab.db")["b"][0] == near(6)
    assert versions() == {"s1": 1, "s2": 1, "s4": 1, "a": 1, "b": 2}
    pdalive("lock", folder, "--db", "lab.db")
    write_list(folder, [row.replace("b,,", "b,,5") for _, row in rows], heading)
    assert quantify("--db", "lab.db")["b"][0] == near(6)
    assert "locked" in pdalive.error("reprocess", "b", "--method", "method.toml", "--db", "lab.db")
    pdalive("lock", "--undo", "--db", "lab.db")
    assert quantify("--db", "lab.db")["b"][0] == near(15)
    (again,) = pdalive.json("reprocess", "b", "--method", "method.toml", "--db", "lab.db")
    assert (again["results"]["r"]["concentration"], again["version"]) == (near(15), 4)


def test_a_folder_without_standards_takes_the_blank_and_calibration_of_the_one_before(folder, pdalive):
    for place, (name, amount) in enumerate([("blank", 0), ("s1", 1), ("s2", 2), ("s4", 4)]):
        write_run(folder, name, amount, age_s=DAY - 100 * place, drift=20)
    write_list(folder, ["blank,blank,", "s1,standard,1", "s2,standard,2", "s4,standard,4"])
    write_run(later := folder.parent / "later", "a", 3, drift=20)
    for each in (folder, later):
        *_, run = pdalive.json("quantify", each, "--method", "method.toml", "--db", "lab.db")
    assert (run["results"]["r"]["concentration"], run["results"]["r"]["flags"]) == (near(3), [])


def test_windows_follow_a_slow_drift(folder, quantify):
    # The window is 2.5 s to each side, and the last peak is 5.4 s late.
    samples = [({0.4 + 0.006 * step: 3}, f"a{step},,") for step in range(16)]
    write_sequence(folder, *standards(1, 2, 4), *samples)
    assert quantify()["a15"] == (near(3), [])


def test_a_list_to_start_from_has_the_runs_in_their_order(folder, pdalive):
    for age_s, name in ((900, "my blank"), (600, "z"), (300, "sub/a")):
        write_run(folder, name, 1, age_s)
    pdalive("samples", folder, "--analyte", "2,4-D (mg/L)")
    with open(folder / "samples.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["file"], row["2,4-D (mg/L)"]) for row in rows] == [
        (f"{n}.txt", "") for n in ("my blank", "z", "sub/a")
    ]
    assert rows[0]["role"] == "blank" and "there already" in pdalive.error("samples", folder)


def test_process_takes_a_folder_and_the_database_that_calibrate_wrote(folder, pdalive):
    for level in (1, 2, 4):
        write_run(folder.parent, f"s{level}", level)
    (folder.parent / "s.csv").write_text("file,analyte,concentration\ns1.txt,r,1\ns2.txt,r,2\ns4.txt,r,4\n")
    pdalive("calibrate", "--method", "method.toml", "--standards", "s.csv")
    write_run(folder, "a", 3), write_run(folder, "b", 1.5)
    runs = pdalive.json("process", folder, "--method", "method.toml")
    assert [(run["run"], run["results"]["r"]["concentration"]) for run in runs] == [
        (None, near(3)),
        (None, near(1.5)),
    ]


def test_runs_are_listed_and_searched_by_the_date_of_injection(folder, pdalive):

    for name, date in (("a", "2025-03-02"), ("b", "2024-11-20")):
        os.utime(write_run(folder, name, 1), (datetime.fromisoformat(f"{date}T12:00").timestamp(),) * 2)
    pdalive("process", folder, "--method", "method.toml", "--db", "lab.db")
    assert [run["name"] for run in pdalive.json("runs", "--db", "lab.db")] == ["b", "a"]
    assert [run["name"] for run in pdalive.json("runs", "--db", "lab.db", "--search", "2024-11")] == ["b"]


def test_a_version_that_another_program_stores_meanwhile_upsets_no_pass(folder, quantify, monkeypatch):
    rows = [*standards(2, 4, 8), (4, "a,,,"), (4, "b,,,")]
    heading, db = "file,role,r (mM),dilution", folder.parent / "runs.db"
    write_sequence(folder, *rows, heading=heading)
    quantify("--db", db)
    write_list(folder, [row.replace(",,,", ",,,2") for _, row in rows], heading)
    reprocess = [*PDALIVE, "reprocess", "b", "--db", db, "--method", folder.parent / "method.toml"]
    monkeypatch.setattr(VersionRecorder, "committed", lambda _: subprocess.run(reprocess, check=True))
    found = quantify("--db", db)
    assert [found["a"], found["b"]] == [(near(8), [])] * 2


def test_an_absence_is_doubted_where_the_standards_show_no_peak_either(folder, quantify):
    write_sequence(folder, *standards(2, 4, 8, response=0), (0, "a,,"))
    assert quantify()["a"] == (None, ["not_detected", "standards_unused"])
