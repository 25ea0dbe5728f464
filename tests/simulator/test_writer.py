import io
import json
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from pdalive.errors import NotARunError
from pdalive.formats import read_run
from pdalive_simulator import Layout, SimulatorError, Source, play, simulate, write_method, write_run, writer
from tests.simulator.exports import parse, played, values

SHORT = simulate(seed=1, duration_min=0.05)


def test_default_layout_is_chromnavs_at_50_hz_and_1_nm():
    header, rows = parse(played(SHORT))
    assert list(header.items()) == [
        ("DATA_TYPE", "PDAChromatogram"),
        ("TIME_INTERVAL", "20msec"),
        ("WL_INTERVAL", "1.00nm"),
        ("START_TIME", "0.0000min"),
        ("END_TIME", "0.0500min"),
        ("START_WL", "200.00nm"),
        ("END_WL", "650.00nm"),
        ("TIME_NPOINTS", "151"),
        ("WL_NPOINTS", "451"),
        ("NEW_PDA", "false"),
        ("INTENSITY_UNIT", "microAU"),
    ]
    assert rows.shape == (151, 451)
    assert not rows[0].any()
    assert np.abs(rows - values(SHORT) * 1000).max() <= 0.5


@pytest.mark.parametrize("largest", [9_999_999, 10_000_000])
def test_values_of_every_length_are_written_as_plain_integers(largest):
    uau = [sign * n for n in (0, 1, 9999, 10_000, 10_001, 120_034, largest) for sign in (1, -1)]
    source = Source(200.0 + np.arange(len(uau)), 0, 1, 1, lambda: iter([np.array([uau]) / 1000]))
    assert played(source).decode().splitlines()[12] == "".join(f"{n}\t" for n in uau)


@pytest.mark.parametrize(
    "layout", [Layout(), Layout("zero", decimal_comma=True), Layout("rewritten", crlf=True)]
)
def test_pdalive_reads_each_layout_and_skips_the_truth(tmp_path, layout):
    written = write_run(simulate(seed=1, rate_hz=3, duration_min=0.1), tmp_path, layout=layout, speed=0)
    data = written.file.read_bytes()
    assert (b"1,00nm" in data, data.count(b"\r\n")) == (layout.decimal_comma, 31 * layout.crlf)
    run = read_run(written.file)
    assert run.warnings == ()
    assert run.frames.time_min[-1] == pytest.approx(0.1, rel=1e-9)
    np.testing.assert_array_equal(run.frames.mau, parse(data)[1] / 1000)
    with pytest.raises(NotARunError):
        read_run(written.truth)


def test_rows_are_due_by_the_clock_so_that_delays_do_not_add_up(monkeypatch):
    now, flushed = [0.0], []

    def wait(seconds):
        now[0] += seconds + 0.001  # every wait overshoots

    monkeypatch.setattr(writer, "time", SimpleNamespace(monotonic=lambda: now[0]))
    sink = SimpleNamespace(write=len, flush=lambda: flushed.append(now[0]))
    play(SHORT, sink, speed=2, stop=SimpleNamespace(wait=wait, is_set=lambda: False))
    assert flushed[1:] == pytest.approx(np.arange(151) / 100, abs=0.0011)


def test_speed_does_not_change_the_bytes():
    sink = io.BytesIO()
    play(SHORT, sink, speed=1e6)
    assert sink.getvalue() == played(SHORT)


@pytest.mark.parametrize(("count", "stated"), [("planned", 151), ("zero", 0), ("rewritten", 5)])
def test_file_grows_row_by_row_and_a_stop_ends_it_on_a_whole_row(tmp_path, count, stated):
    stop, on_disk = threading.Event(), []

    def progress(done, planned):
        assert (tmp_path / "run_001.truth.json").exists()
        on_disk.append(len(parse((tmp_path / "run_001.txt").read_bytes())[1]))
        if done == 5:
            stop.set()

    run = write_run(SHORT, tmp_path, layout=Layout(count), speed=1e6, stop=stop, progress=progress)
    header, rows = parse(run.file.read_bytes())
    assert on_disk == [1, 2, 3, 4, 5]
    assert (run.frames, run.complete, len(rows), int(header["TIME_NPOINTS"])) == (5, False, 5, stated)


def test_no_file_is_overwritten(tmp_path):
    theirs = [tmp_path / "a.b_001.txt", tmp_path / "a.b_002.truth.json"]
    for path in theirs:
        path.write_text("theirs")
    run = write_run(SHORT, tmp_path, "a.b", speed=0)
    assert (run.file.name, run.truth.name) == ("a.b_003.txt", "a.b_003.truth.json")
    assert json.loads(run.truth.read_text()) == {"file": "a.b_003.txt", **SHORT.truth}
    assert [path.read_text() for path in theirs] == ["theirs", "theirs"]


def test_method_is_not_written_over_an_edited_one(tmp_path):
    (tmp_path / "method.toml").write_text("theirs")
    with pytest.raises(SimulatorError, match="exists with other contents"):
        write_method("amino-acids", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


@pytest.mark.parametrize(("options", "message"), [({"name": "a/b"}, "file's name"), ({"speed": -1}, "speed")])
def test_bad_request_is_refused_before_any_file_is_made(tmp_path, options, message):
    with pytest.raises(SimulatorError, match=message):
        write_run(SHORT, tmp_path, **options)
    assert not list(tmp_path.iterdir())
