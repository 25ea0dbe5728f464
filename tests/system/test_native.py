"""Finished ChemStation runs, written again as the unfinished files that they would have been."""

import csv
import json
import subprocess
from itertools import pairwise

import numpy as np
import pytest

from tests.system.lab import PDALIVE, append, counts, header, rows, until

AMOUNTS = {"gradient": ("blank", ""), "ba_1": ("standard", 0.965), "ba_0.75": ("standard", 0.761)}
AMOUNTS |= {"ba_0,25": ("standard", 0.231), "ba": ("sample", "")}
HEADER_BYTES, TRAILER_PLACE, FRAMES_PLACE = 0x1000, 0x104, 0x116


def test_torn_pieces_of_five_real_runs_give_live_traces_and_the_samples_amount(lab, real_data):
    folders = sorted((real_data / "native" / "sequence").glob("*.D"))
    with (lab.incoming / "samples.csv").open("w", newline="") as file:
        listed = ([folder.name, *AMOUNTS[folder.stem.split("_", 2)[2]]] for folder in folders)
        csv.writer(file).writerows([["file", "role", "ba (mM)"], *listed])
    lab.config.write_text(lab.config.read_text().replace("method = 'method.toml'\n", ""))
    lab.start()
    rng = np.random.default_rng(0)
    for folder in folders:
        data = (folder / "DAD1.UV").read_bytes()
        unfinished, trailer = bytearray(data), int.from_bytes(data[TRAILER_PLACE : TRAILER_PLACE + 4])
        for place in (TRAILER_PLACE, FRAMES_PLACE):
            unfinished[place : place + 4] = bytes(4)
        (path := lab.incoming / folder.name / "DAD1.UV").parent.mkdir()
        cuts = sorted([0, 100, trailer // 2, trailer, *rng.integers(HEADER_BYTES, trailer, 12).tolist()])
        for start, stop in pairwise(cuts):
            append(path, unfinished[start:stop])
            if stop == trailer // 2:
                started = lab.wait("run.start", name=folder.stem)
                lab.wait("trace.denoised", run=started["run"])
        with path.open("r+b") as file:
            file.write(data[:HEADER_BYTES])
        append(path, data[trailer:])
        assert lab.wait("run.end", run=started["run"])["status"] == "complete"
    found = until(lambda: lab.results(runs=5, analyte="ba").get(folders[-1].stem))
    assert found[0] == pytest.approx(0.83, rel=0.03)


def test_probe_tells_a_growing_file_from_others_and_reports_no_name(tmp_path):
    from pdalive_clients.probing import Probe, advice

    (tmp_path / "old.txt").write_bytes(header(50) + rows(counts(50)))
    probe, values = Probe(tmp_path), counts(3000)
    append(path := tmp_path / "Patient 7.txt", header(3000))
    (tmp_path / "notes.txt").write_text("Nothing of a run\n")
    for number in range(10):
        append(path, rows(values[300 * number :][:300]))
        probe.look(30.0 * (number + 1))
    probe.finish(300)
    files = list(probe.seen.values())
    assert {each.path.name: (each.frames, each.live) for each in files} == {
        "Patient 7.txt": (3000, True),
        "notes.txt": (0, False),
    }
    text = " ".join(advice(files))
    assert "Live" in text and "up to 30.0 s" in text and "idle_timeout_s = 90" in text
    assert "Patient" not in json.dumps([each.facts() for each in files])


def test_probe_does_not_take_a_slow_export_for_a_live_run(tmp_path):
    from pdalive_clients.probing import Probe, advice

    probe, values = Probe(tmp_path), counts(3000)
    append(path := tmp_path / "a.txt", header(3000))
    for number in range(10):
        append(path, rows(values[300 * number :][:300]))
        probe.look(number / 2)
    assert advice(list(probe.seen.values()))[0].startswith("After the run")


def test_the_probe_command_saves_its_report(tmp_path):
    (folder := tmp_path / "Study X").mkdir()
    command = [*PDALIVE, "probe", folder, "--seconds", "5", "--report", tmp_path / "report.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert "Make one injection" in process.stderr.readline()
        (folder / "Patient.txt").write_bytes(header(50) + rows(counts(50)))
        assert "After the run" in process.communicate()[0]
    text = (tmp_path / "report.json").read_text()
    assert json.loads(text)["files"][0]["frames"] == 50 and "Patient" not in text and "Study" not in text


def test_a_growing_uv_resumes_after_a_kill_and_ends_as_the_finished_file_does(lab, real_data):
    lab.method.write_text('[denoise]\npeak_width_s = 1.4\n[traces.uv]\nkind = "wavelength"\nnm = 247\n')
    data = (real_data / "native" / "sequence" / "2022-01-26_19-48-52_ba_1.D" / "DAD1.UV").read_bytes()
    unfinished = bytearray(data)
    for place in (TRAILER_PLACE, FRAMES_PLACE):
        unfinished[place : place + 4] = bytes(4)
    (path := lab.incoming / "a.D" / "DAD1.UV").parent.mkdir()
    lab.start()
    append(path, unfinished[: len(data) // 2 + 3])
    until(lambda: any(frames > 1000 for *_, frames in lab.runs()))
    lab.kill()
    with path.open("r+b") as file:
        file.write(data)
    lab.start()
    until(lambda: lab.runs() == [("a", "complete", 2494)])
    assert np.array_equal(lab.exported("a", "--traces"), lab.processed(path.parent))
