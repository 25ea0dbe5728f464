"""Importing SciPy takes longer than most commands do."""

import subprocess
import sys
from contextlib import closing

from pdalive_simulator import simulate, write_method, write_run, write_standards
from tests.system.lab import Lab


def imported(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "pdalive_clients", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    lines = [line for line in done.stderr.splitlines() if line.startswith("import time:")]
    return done, {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def test_help_imports_no_scipy():
    done, packages = imported("--help")
    assert done.returncode == 0 and "click" in packages
    assert "scipy" not in packages


def test_process_and_runs_import_no_scipy_even_with_calibrations(pdalive, tmp_path):
    method, db = write_method("tianeptine", tmp_path), tmp_path / "runs.db"
    pdalive(
        "calibrate", "--method", method, "--standards", write_standards("tianeptine", tmp_path), "--db", db
    )
    run = write_run(simulate("tianeptine", seed=1, rate_hz=5), tmp_path, speed=0).file
    for arguments in (["process", run, "--method", method, "--traces", tmp_path / "t.csv"], ["runs"]):
        done, packages = imported(*arguments, "--db", db)
        assert done.returncode == 0 and run.stem in done.stdout
        assert "scipy" not in packages


def test_status_imports_no_scipy(tmp_path):
    with closing(Lab(tmp_path)) as lab:
        done, packages = imported("status", "--config", lab.start().config)
    assert done.returncode == 0 and "lc9 is idle" in done.stdout
    assert "scipy" not in packages
