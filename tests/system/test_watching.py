import hashlib

import numpy as np

from tests.system.lab import append, counts, export, header, rows, until


def test_files_there_at_start_are_taken_once_over_restarts(lab):
    for number in range(3):
        (lab.incoming / f"old{number}.txt").write_bytes(export(counts(100 + number, seed=number)))
    lab.start()
    expected = [(f"old{number}", "complete", 100 + number) for number in range(3)]
    until(lambda: sorted(lab.runs()) == expected)
    assert lab.stop() == 0
    lab.start()
    (lab.incoming / "new.txt").write_bytes(export(counts(50, seed=9)))
    lab.wait("run.end", name="new")
    assert sorted(lab.runs()) == [("new", "complete", 50), *expected]


def test_files_that_grow_at_once_stay_apart(lab):
    lab.start()
    runs = {name: counts(200, seed=seed) for seed, name in enumerate("abc")}
    for start in range(0, 200, 50):
        for name, values in runs.items():
            append(
                lab.incoming / f"{name}.txt",
                (b"" if start else header(200)) + rows(values[start : start + 50]),
            )
            lab.wait_for_frames(start + 50)
    for _ in runs:
        end = lab.wait("run.end", status="complete")
        assert np.array_equal(lab.traces(end["run"], "trace.raw")[1]["uv"], runs[end["name"]][:, 2] / 1000)


def test_frames_are_committed_with_the_position_while_the_run_goes_on(lab):
    lab.start()
    data = header(500) + rows(counts(500)[:120])
    append(lab.incoming / "a.txt", data)
    until(lambda: lab.sql("SELECT status, frames, position FROM runs") == [("running", 120, len(data))])


def test_missing_frames_end_a_run_as_incomplete_after_the_idle_timeout(lab):
    lab.configure(idle_timeout_s=0.3)
    lab.start()
    data = header(500) + rows(counts(500)[:120]) + b"12\t3"
    append(lab.incoming / "a.txt", data)
    end = lab.wait("run.end")
    assert (end["status"], end["frames"]) == ("incomplete", 120)
    assert len(lab.traces(end["run"])[0]) == 120
    assert lab.sql("SELECT sha256 FROM runs") == [(hashlib.sha256(data).hexdigest(),)]


def test_a_count_of_zero_or_too_low_loses_no_frame(lab):
    lab.configure(idle_timeout_s=0.3)
    lab.start()
    for declared in (0, 50):
        append(lab.incoming / f"{declared}.txt", header(declared) + rows(counts(120, seed=declared)))
        assert lab.wait("run.end", status="complete")["frames"] == 120


def test_a_file_that_is_empty_or_half_a_header_when_first_seen_is_waited_for(lab):
    lab.configure(idle_timeout_s=0.3)
    lab.start()
    path, data = lab.incoming / "a.txt", export(counts(100))
    for piece in (b"", data[:70]):
        append(path, piece)
        lab.wait_until_done_with(path)
    append(path, data[70:])
    lab.wait("run.end", status="complete")
    assert lab.runs() == [("a", "complete", 100)]


def test_a_run_that_its_method_cannot_process_is_still_stored(lab):
    lab.start()
    (lab.incoming / "narrow.txt").write_bytes(export(counts(100, wavelengths=2)))
    assert "204 nm" in lab.wait("alarm", code="method_failed")["message"]
    assert lab.wait("run.end")["frames"] == 100


def test_mistakes_in_the_config_are_named(lab):
    lab.config.write_text("[watch]\nidle_timeout = 3\n")
    refusal = lab.command("serve", "--config", lab.config, check=False)
    assert refusal.returncode and 'Did you mean "idle_timeout_s"' in refusal.stderr
