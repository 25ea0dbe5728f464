import json

import pytest

from tests.quantitation.bench import METHOD, microau
from tests.system.lab import append, export, header, rows


def test_a_running_daemon_takes_up_a_calibration_at_its_next_run(lab):
    lab.method.write_text(METHOD)
    lab.start()
    for level in (1, 2, 4):
        (lab.incoming / f"std{level}.txt").write_bytes(export(microau({"r": level}, seed=level)))
    for _ in range(3):
        assert lab.wait("run.end")["results"]["r"]["flags"] == ["not_calibrated"]
    (lab.folder / "s.csv").write_text("file,analyte,concentration\nstd1,r,1\nstd2,r,2\nstd4,r,4\n")
    lab.command("calibrate", "--method", lab.method, "--standards", "s.csv", "--db", lab.db)

    values, path = microau({"r": 3, "s": 1}, minutes=3), lab.incoming / "sample.txt"
    append(path, header(len(values)) + rows(values[:700]))
    peak = lab.wait("peak", analyte="r")
    assert (peak["concentration"], peak["unit"]) == (pytest.approx(3, rel=2e-3), "mM")
    append(path, rows(values[700:]))
    end = lab.wait("run.end")

    assert end["results"]["r"]["concentration"] == peak["concentration"]
    batch = json.loads(lab.command("process", path, "--method", lab.method, "--db", lab.db, "--json").stdout)
    assert (batch["results"], batch["enantiomers"]) == (end["results"], end["enantiomers"])
    published = sorted(lab.heard("peak", run=end["run"]), key=lambda peak: peak["number"])
    assert all(a.items() <= b.items() for a, b in zip(batch["peaks"], published, strict=True))
    assert lab.ask(op="run", run=end["run"])["end"] == end


def test_spectra_that_the_method_does_not_explain_raise_an_alarm(lab, real_data):
    (source,) = (real_data / "chromnav").glob("*mix_test_017*")
    lab.configure(method=real_data / "chromnav" / "method.toml")
    lab.start()
    (lab.incoming / "a.txt").write_bytes(source.read_bytes())
    lab.wait("run.end")
    doubts = {"unknown_interferent", "spectrum_shifted"}
    assert any(
        a["code"] in doubts and '2.060 min on "paracetamol_desc"' in a["message"] for a in lab.heard("alarm")
    )
