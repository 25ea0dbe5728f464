import tomllib
from pathlib import Path

import numpy as np
import pytest

from pdalive.method import load_method
from tests.validation.resolving import NM, TIME_MIN, simulated

PEAKS = ("--peak", "a=1", "--peak", "b=2", "--peak", "c=2.1")
UNIT = ("--unit", "mAU")


@pytest.fixture
def run(pdalive):
    mau = simulated([("a", 1, 100), ("b", 2, 100), ("c", 2.1, 100)]).frames.mau
    header = "time_min," + ",".join(f"{nm:g}" for nm in NM)
    np.savetxt("run.csv", np.c_[TIME_MIN, mau], "%.6f", ",", header=header, comments="")
    return "run.csv"


def test_starter_writes_a_method_that_process_can_use(pdalive, run):
    (made,) = pdalive.json("starter", run, *PEAKS, *UNIT, "--out", "methods/m.toml")
    assert [peak["resolved"] for peak in made["peaks"]] == [False, True, True]
    (result,) = pdalive.json("process", run, "--method", "methods/m.toml")
    assert list(result["traces"]) == made["traces"]
    # A Gaussian's area is 1.0645 times its height and width.
    assert result["results"]["a"]["area"] == pytest.approx(1.0645 * 100 * 4.8, rel=0.02)


def test_starter_replaces_a_file_only_when_told_and_never_the_run(pdalive, run):
    Path("method.toml").write_text("mine")
    assert "--force" in pdalive.error("starter", run, *PEAKS, *UNIT)
    assert Path("method.toml").read_text() == "mine"
    assert not Path("method-spectra").exists()
    assert "Wrote method.toml" in pdalive("starter", run, *PEAKS, *UNIT, "--force").stdout
    assert "would be lost" in pdalive.error("starter", run, *PEAKS, *UNIT, "--force", "--out", run)


def test_stored_run_is_named_by_its_id(pdalive, run):
    pdalive("starter", run, "--peak", "a=1", *UNIT)
    (stored,) = pdalive.json("process", run, "--method", "method.toml", "--db", "runs.db")
    Path(run).unlink()
    pdalive("starter", "run", "--db", "runs.db", "--peak", "a=1", "--out", "stored.toml")
    keys = tomllib.loads(Path("stored.toml").read_text(encoding="utf-8"))["spectra"]["a"]
    assert (keys["run"], keys["db"]) == (stored["run"], "runs.db")
    assert "add --db" in pdalive.error("crossings", "run", "--target", 1, "--remove", 2)


@pytest.mark.parametrize("peaks", [["a"], ["=1"], ["a=soon"], ["a=1", "--peak", "a=2"]])
def test_mistyped_peak_is_refused(pdalive, peaks):
    assert "--peak" in pdalive.error("starter", "run.csv", "--peak", *peaks)


def test_toml_that_resolve_prints_is_a_method(pdalive, run):
    arguments = ("resolve", run, *UNIT, "--between", 1.8, 2.3, "--out", "spectra")
    (found,) = pdalive.json(*arguments)
    assert [c["apex_min"] for c in found["components"]] == pytest.approx([2, 2.1], abs=0.002)
    Path("m.toml").write_text(found["toml"], encoding="utf-8")
    assert len(load_method(Path("m.toml")).compile(NM).traces) == 2
    assert "--force" in pdalive.error(*arguments)
    assert found["toml"] in pdalive(*arguments, "--force").stdout


def test_crossings_come_best_first(pdalive, run):
    arguments = ("crossings", run, *UNIT, "--target", 1, "--remove", 2)
    errors = [crossing["error"] for crossing in pdalive.json(*arguments)]
    assert errors == sorted(errors)
    assert "yes" in pdalive(*arguments).stdout
    assert "window" in pdalive.error(*arguments, "--window", 0)
