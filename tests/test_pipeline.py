from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdalive.chemometrics.denoise import Denoise
from pdalive.compiled import CompiledMethod, Trace
from pdalive.frames import Frames
from pdalive.pipeline import Pipeline

METHOD = CompiledMethod(
    name="two",
    text="",
    wavelengths_nm=np.array([220.0, 254.0, 280.0]),
    range_nm=(220, 280),
    traces=(Trace("a", "wavelength", "mAU"), Trace("b", "sbc", "mAU")),
    weights=np.array([[0.0, 0.0], [1.0, 0.5], [0.0, -2.0]]),
    offsets=np.array([0.0, 3.0]),
    denoise=Denoise(2.0),
)
WITH_BLANK = replace(METHOD, blank_time_min=np.array([0.0, 0.2]), blank=np.array([[0.0, 1.0], [20.0, -1.0]]))


def run(method, frames, interval_s=None, cuts=()):
    pipeline = Pipeline(method, interval_s)
    outputs = [pipeline.feed(frames[a:b]) for a, b in pairwise([0, *sorted(cuts), len(frames)])]
    outputs.append(pipeline.finish())
    results = []
    for blocks in ([output.raw for output in outputs], [output.denoised for output in outputs]):
        assert [block.start for block in blocks] == [0, *(block.stop for block in blocks[:-1])]
        assert np.array_equal(np.concatenate([block.time_min for block in blocks]), frames.time_min)
        results.append(np.concatenate([block.values for block in blocks]))
    return *results, [notice for output in outputs for notice in output.notices]


def flat(count):
    return Frames(np.arange(count) / 600, np.zeros((count, 3)))


@given(
    count=st.integers(1, 300),
    cuts=st.lists(st.integers(0, 300) | st.integers(0, 12), max_size=30),
    steps_s=st.sampled_from([(0.1,), (0.1, 0.1, 0.1, 0.2), (0.02, 0.1, 3.0), (0.9, 1.0), (0.1, 0.1, 500.0)]),
    seed=st.integers(0, 99),
)
def test_results_do_not_depend_on_the_cuts(count, cuts, steps_s, seed):
    random = np.random.default_rng(seed)
    frames = Frames(np.cumsum(random.choice(steps_s, count)) / 60, random.normal(0, 700, (count, 3)))
    interval_s = steps_s[0] if len(steps_s) == 1 else None
    whole, cut = run(WITH_BLANK, frames, interval_s), run(WITH_BLANK, frames, interval_s, cuts)
    assert np.array_equal(cut[0], whole[0])
    np.testing.assert_allclose(cut[1], whole[1], rtol=0, atol=1e-9)
    assert cut[2] == whole[2]


def test_raw_traces_are_frames_times_weights_less_offsets():
    raw, _, notices = run(METHOD, Frames(np.array([0.0]), np.array([[5.0, 10.0, 1.0]])))
    assert raw.tolist() == [[10.0, 0.0]]
    assert notices == []


def test_blank_is_subtracted_by_time_not_by_row():
    time_min = 0.05 + np.arange(60) / 600
    drift = np.column_stack([time_min, 100 * time_min + 4, 0 * time_min])
    raw, smooth, notices = run(WITH_BLANK, Frames(time_min, drift), 0.1)
    np.testing.assert_allclose(raw[:, 0], 4)
    np.testing.assert_allclose(smooth[:, 0], 4)
    assert notices == []


def test_run_longer_than_its_blank_is_noticed_once():
    raw, _, notices = run(WITH_BLANK, flat(300), 0.1, cuts=[200, 250])
    assert [notice.code for notice in notices] == ["outside_blank"]
    assert raw[-1, 0] == -20


@pytest.mark.parametrize(("column", "codes"), [(0, []), (2, ["detector_saturated"])])
def test_saturation_counts_only_at_wavelengths_in_use(column, codes):
    frames = flat(100)
    frames.mau[60:, column] = 2500
    notices = run(METHOD, frames, 0.1, cuts=[80])[2]
    assert [notice.code for notice in notices] == codes
    assert all("0.100 min" in notice.message and "280 nm" in notice.message for notice in notices)


@pytest.mark.parametrize(("gap_s", "codes"), [(0.3, []), (3.0, ["time_gap"])])
def test_gap_that_could_hide_a_peak_is_noticed(gap_s, codes):
    frames = flat(100)
    frames.time_min[50:] += gap_s / 60
    assert [notice.code for notice in run(METHOD, frames, cuts=[50])[2]] == codes


@pytest.mark.parametrize("sizes", [(1,), (1, 1, 1, 1, 1, 1, 1, 40), (3, 13, 2)])
def test_every_peak_is_given_once_however_a_search_is_spread_over_frames(sizes):
    time_s = np.arange(5000) / 50
    peaks = sum(100 * np.exp(-0.5 * (time_s - apex_s) ** 2) for apex_s in (30, 50, 70, 90))
    mau = np.outer(peaks, [0, 1, 0]) + np.random.default_rng(1).normal(0, 0.01, (5000, 3))
    frames, whole, live = Frames(time_s / 60, mau), Pipeline(METHOD, 0.02), Pipeline(METHOD, 0.02)
    whole.feed(frames)
    whole.finish()
    cuts = np.cumsum(np.resize(sizes, 5000))
    outputs = [live.feed(frames[a:b]) for a, b in pairwise([0, *cuts[cuts < 5000], 5000])]
    given = [peak for output in (*outputs, live.finish()) for peak in output.peaks]
    assert sorted(given, key=lambda peak: (peak.trace, peak.number)) == live.peaks == whole.peaks
    assert [60 * peak.retention_min for peak in live.peaks] == pytest.approx([30, 50, 70, 90] * 2, abs=0.05)
