"""Thinning, bounded memory, the map, and the choice of the run to show."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdalive.protocol import RunEnd, RunStart, TraceDenoised, TraceInfo
from pdalive_clients import Spectra
from pdalive_clients.dashboard.held_run import HeldRun
from pdalive_clients.dashboard.spectral_map import MOST_ROWS, SpectralMap
from pdalive_clients.dashboard.spotlight import Spotlight
from pdalive_clients.dashboard.trail import Trail


def block(start, values, run="r"):
    times = (start + np.arange(len(values))) / 3000
    return TraceDenoised(
        instrument="i", run=run, start=start, time_min=times.tolist(), values={"uv": list(values)}
    )


def spiky(count):
    """Noise, with peaks and dips one sample wide and each of its own height."""
    values = np.random.default_rng(0).normal(0, 0.1, count)
    places = np.arange(1234, count, count // 40)
    values[places] = (10 + np.arange(len(places))) * (-1) ** np.arange(len(places))
    return values, places


def test_thinning_keeps_every_peaks_height_and_zooming_brings_back_every_sample():
    values, places = spiky(180_000)
    trail = Trail(["uv"])
    trail.put(block(0, values))
    _, times, thin = trail.between(-np.inf, np.inf, 900)
    assert len(times) <= 1802 and (np.diff(times) >= 0).all()
    np.testing.assert_array_equal(thin[np.abs(thin) > 5], values[places])
    np.testing.assert_allclose(times[np.abs(thin) > 5], places / 3000, atol=2 * 60 / 900)
    np.testing.assert_array_equal(trail.between(30, 30.5, 900)[2], values[89_999:91_501])


def test_a_run_that_never_ends_is_held_in_bounded_memory_with_its_peaks():
    values, places = spiky(200_000)
    trail = Trail(["uv"], most=4000)
    for start in range(0, len(values), 500):
        trail.put(block(start, values[start : start + 500]))
        assert trail.rows.shape[1] <= 4000
    assert trail.frames == len(values)
    np.testing.assert_array_equal(trail.rows[2][np.abs(trail.rows[2]) > 5], values[places])


def test_samples_that_come_anew_replace_the_old():
    trail = Trail(["uv"])
    trail.put(block(0, [1, 2, 3, 4]))
    trail.put(block(2, [7, 8, 9]))
    assert trail.rows[2].tolist() == [1, 2, 7, 8, 9]


class Ramp:
    """A daemon whose frame i is at time i and reads i and 3 i, and which gives 100 rows a reply."""

    def spectra_blocks(self, run, start, stop, bunch):
        frames = np.arange(start, min(stop, start + 100 * bunch)).reshape(-1, bunch).mean(axis=1)
        yield Spectra(run, start, frames, np.outer(frames, [1, 3]).astype(np.float32))


@given(st.lists(st.integers(2, 900_000), min_size=1, max_size=5))
def test_the_map_of_a_growing_run_stays_small_and_holds_the_means_of_even_bunches(stops):
    found = SpectralMap("r", [200, 204])
    for stop in sorted(stops):
        while not found.read(Ramp(), stop):
            pass
    picture = found.picture(400, derivative=False)
    times = np.array(picture["time_min"])
    width = 2 * times[0] + 1
    assert len(times) <= MOST_ROWS and times[-1] >= stop - 2 * width
    np.testing.assert_allclose(times[:-1], times[0] + width * np.arange(len(times) - 1))
    assert np.frombuffer(picture["values"], "<f4") == pytest.approx([*times, *3 * times])
    assert np.frombuffer(found.picture(400, True)["values"], "<f4") == pytest.approx([*times / 2] * 2)


def start(spotlight, run):
    traces = {"uv": TraceInfo("wavelength", "mAU")}
    message = RunStart(
        instrument="i", run=run, name=run, method="m", wavelengths_nm=[], rate_hz=50, traces=traces, delay_s=1
    )
    spotlight.put(held := HeldRun(message))
    return held


def finish(spotlight, held):
    rest = {"results": {}, "enantiomers": {}, "warnings": [], "error": None}
    held.take(RunEnd(instrument="i", run=held.start.run, name="", status="complete", frames=0, **rest))
    spotlight.put(held)


def test_a_backlog_of_old_files_does_not_take_the_view_from_the_live_run():
    spotlight, shown = Spotlight(), []
    old = start(spotlight, "old 0")
    live = start(spotlight, "live")
    for second in range(60):
        if second < 40:
            live.take(block(50 * second, [0.0] * 50))
        elif second == 40:
            finish(spotlight, live)
        if second % 3 == 0:
            finish(spotlight, old)
            old = start(spotlight, f"old {second + 1}")
        old.take(block(9000 * (second % 3), [0.0] * 9000))
        spotlight.review(second, backlog=5)
        shown.append(spotlight.shown)
        assert len(spotlight.runs) <= 3
    assert set(shown[1:]) == {"live"}
    finish(spotlight, old)
    spotlight.review(60, backlog=0)
    assert spotlight.shown == old.start.run
