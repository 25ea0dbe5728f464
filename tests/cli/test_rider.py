import re
from dataclasses import replace

import numpy as np
import pytest

from pdalive_simulator import get_scenario, simulate, write_method, write_run
from tests.validation.rider import AREAS, PAPER_SUBTRACTION, clean_series, table_one

STANDARDS = ("b-0", "b-25", "b-50", "b-75", "b-100")


@pytest.fixture
def table_files(pdalive):
    for name, curve in clean_series().items():
        np.savetxt(f"{name}.csv", np.column_stack(curve), "%.6f", ",", header="min,mAU", comments="")
    return [f"{name}.csv" for name in clean_series()]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The scenario's method, and its runs with their true impurity; retention wanders by 0.02 min."""
    folder, scenario, rng = tmp_path_factory.mktemp("rider"), get_scenario("rider"), np.random.default_rng(1)
    runs = {}
    for name in (*STANDARDS, "sample", "drug"):
        shift_min = rng.normal(0, 0.02)
        moved = replace(
            scenario, peaks=tuple(replace(p, apex_min=p.apex_min + shift_min) for p in scenario.peaks)
        )
        source = simulate(moved, name, seed=7, rate_hz=2)
        truth = next((peak for peak in source.truth["peaks"] if peak["name"] == "impurity_d"), None)
        runs[name] = (write_run(source, folder, name, speed=0).file, truth)
    return write_method(scenario, folder / "method"), runs


def test_table_three_needs_only_the_time(pdalive, table_files):
    rows = pdalive.json("rider", *table_files, "--at", 4.7)
    assert [row["file"] for row in rows] == table_files
    assert [row["area"] / 60 for row in rows] == pytest.approx(AREAS, rel=0.02)
    assert all(row["amplitude"] > 0 and 0 < row["skim_area"] < row["area"] for row in rows)
    rows = pdalive.json("rider", *table_files, "--at", 4.7, "--amplitude", "peak-to-peak")
    assert [row["area"] / 60 for row in rows] == pytest.approx(PAPER_SUBTRACTION, abs=0.5)


def test_rider_free_curve_is_the_main_peak(pdalive, table_files):
    assert "skim area" in pdalive("rider", *table_files, "--at", 4.7, "--rider-free", "free.csv").stdout
    time_min, signal = np.loadtxt("free.csv", delimiter=",", skiprows=1).T
    assert signal == pytest.approx(table_one(time_min, 0), abs=0.3)


def test_one_file_has_no_area_and_says_why(pdalive, table_files):
    (row,) = pdalive.json("rider", table_files[2], "--at", 4.7)
    assert row["area"] is None
    assert "three or more" in row["warnings"][0]


def test_mistakes_get_one_message(pdalive, table_files, simulated):
    method, runs = simulated
    run, at = runs["b-0"][0], ("--at", 4.7)
    assert "no such file" in pdalive.error("rider", "absent.csv", *at)
    assert "leaves out nan" in pdalive.error("rider", *table_files, "--at", "nan")
    assert "given twice" in pdalive.error("rider", *table_files, table_files[0], *at)
    assert "would be lost" in pdalive.error("rider", *table_files, *at, "--rider-free", table_files[0])
    assert "Give --nm" in pdalive.error("rider", run, *at)
    assert "from 200 to 320" in pdalive.error("rider", run, *at, "--nm", 500)
    assert "uv245, curvature" in pdalive.error("rider", run, *at, "--method", method)
    assert "--method too" in pdalive.error("rider", run, *at, "--trace", "uv245")


def test_scenario_areas_from_files_and_stored_runs(pdalive, simulated):
    method, runs = simulated
    paths = [runs[name][0] for name in STANDARDS]
    truth = np.array([runs[name][1]["area_mau_s"] for name in STANDARDS])
    rows = pdalive.json("rider", *paths, "--at", 4.75, "--nm", 245)
    areas = [row["area"] for row in rows]
    stated = float(re.search(r"uncertain by about ([\d.]+)", " ".join(rows[0]["warnings"]))[1])
    assert stated < 0.1 * truth.max()
    assert areas == pytest.approx(truth, abs=stated)
    assert np.diff(areas) == pytest.approx(np.diff(truth), abs=0.02 * truth.max())
    assert all(row["skim_area"] < true / 3 for row, true in zip(rows, truth, strict=True))
    pdalive("process", *paths, "--method", method, "--db", "lab.db")
    for arguments in (
        (*paths, "--method", method, "--trace", "curvature"),
        (*(path.stem for path in paths), "--db", "lab.db", "--trace", "uv245"),
        (*(path.stem for path in paths), "--db", "lab.db", "--nm", 245),
    ):
        assert [row["area"] for row in pdalive.json("rider", *arguments, "--at", 4.75)] == pytest.approx(
            areas
        )


def test_scenario_concentration_by_the_live_amplitude(pdalive, simulated, tmp_path):
    method, runs = simulated
    lines = [f"{runs[name][0]},impurity_d,{runs[name][1]['concentration']}" for name in STANDARDS]
    (tmp_path / "standards.csv").write_text("\n".join(["file,analyte,concentration", *lines]))
    common = ("--method", method, "--db", "lab.db")
    (line,) = pdalive.json("calibrate", *common, "--standards", "standards.csv")
    assert line["r2"] > 0.99
    sample, pure = pdalive.json("process", runs["sample"][0], runs["drug"][0], *common)
    truth = runs["sample"][1]["concentration"]
    # The paper's standard error is 2.7% of its highest standard.
    error = 0.027 * runs["b-100"][1]["concentration"]
    assert sample["results"]["impurity_d"]["concentration"] == pytest.approx(truth, abs=error)
    assert pure["results"]["impurity_d"]["concentration"] is None
