"""Simulated traces, whose areas and shapes are known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdalive.chemometrics.peaks.finder import PeakFinder
from pdalive.chemometrics.peaks.measured import PeakSettings
from tests.chemometrics.traces import WIDTH_S, T, area, denoise, find, gauss, noise, tailing


def areas(peaks):
    return [peak.area for peak in peaks]


@pytest.mark.parametrize("widths", [1, 1.5, 3, 7, 14, 20])
@pytest.mark.parametrize("rms", [0, 0.01])
def test_gaussian_has_its_closed_form_figures(widths, rms):
    t, width_s = np.arange(0, 1200, 0.1), widths * WIDTH_S
    (peak,) = find(gauss(600.03, 100, width_s, t) + noise(rms, t=t) + 5, t)
    assert peak.area == pytest.approx(area(100, width_s), rel=0.001)
    assert peak.height == pytest.approx(100, rel=0.01)
    assert 60 * peak.retention_min == pytest.approx(600.03, abs=0.01 * width_s)
    assert peak.width_s == pytest.approx(width_s, rel=0.015)
    assert peak.symmetry == pytest.approx(1, abs=0.02)
    assert peak.plates == pytest.approx(5.54 * (600 / width_s) ** 2, rel=0.03)
    assert not peak.fused
    assert not peak.truncated


@pytest.mark.parametrize("tail", [0.5, 1, 2, 4, 8])
@pytest.mark.parametrize("way", [1, -1])
def test_tailing_and_fronting_peaks_keep_their_area(tail, way):
    (peak,) = find(tailing(300, 1000, tail)[::way] + 0.05 * T + noise(0.005))
    assert peak.area == pytest.approx(1000, rel=0.002)
    assert (peak.symmetry - 1) * way > 0


def test_area_is_proportional_to_amount_over_three_decades():
    for amount in (10, 100, 1000, 10000):
        (peak,) = find(tailing(300, amount, 2) + noise(0.001))
        assert peak.area == pytest.approx(amount, rel=0.002)


@pytest.mark.parametrize("leak", [-0.5, 0.5])
@pytest.mark.parametrize("after_s", [-9, 9, 14])
@pytest.mark.parametrize("height", [5, 50, 5000])
def test_leak_at_the_foot_does_not_tilt_the_baseline(leak, after_s, height):
    peaks = find(gauss(300, height) + gauss(300 + after_s, leak) + noise(0.005))
    assert abs(max(areas(peaks)) - area(height)) < 0.002 * area(height) + max(area(leak), 0.2 * area(-leak))


@pytest.mark.parametrize("drift", [-1.0, 0.02, 1.0])
def test_negative_peaks_on_a_drifting_baseline(drift):
    peaks = find(gauss(200, -10) + gauss(300, 10) + gauss(400, -3, 8) + drift * T + noise(0.02))
    assert areas(peaks) == pytest.approx([area(-10), area(10), area(-3, 8)], rel=0.01)
    assert [peak.height for peak in peaks] == pytest.approx([-10, 10, -3], rel=0.02)


def test_peak_on_a_curved_baseline():
    for bend in (1e-4, -1e-4):
        (peak,) = find(gauss(250, 100) + bend * (T - 300) ** 2 + noise(0.01))
        assert peak.area == pytest.approx(area(100), rel=0.003)


def test_peak_of_three_points():
    t = np.arange(0, 400, 2.0)
    raw = np.zeros(len(t))
    raw[99:102] = 5, 10, 5
    (peak,) = find(raw, t)
    assert (peak.area, 60 * peak.retention_min) == pytest.approx((40, 200), rel=0.001)


@pytest.mark.parametrize("samples", [0, 1, 2, 3, 12, 17, 25, 60])
def test_run_shorter_than_the_filter_has_no_peak(samples):
    for raw in (np.zeros(samples), T[:samples]):
        assert find(raw, T[:samples], raw) == []


def test_run_of_one_peak_and_little_else():
    t = T[:300]
    (peak,) = find(gauss(15, 10, t=t) + noise(0.01, t=t), t)
    assert peak.area == pytest.approx(area(10), rel=0.005)


@pytest.mark.parametrize("apart_s", [-40, -14, 14, 20, 25, 40])
def test_thousand_to_one_pair_on_a_negative_offset(apart_s):
    peaks = find(gauss(300, 1000) + gauss(300 + apart_s, 1) - 50 + noise(0.005))
    assert sorted(areas(peaks)) == pytest.approx([area(1), area(1000)], rel=0.02)


@pytest.mark.parametrize("width_s", [4, 16, 60])
def test_notched_apex_is_one_peak(width_s):
    raw = np.minimum(gauss(300, 102, width_s), 100) - gauss(300, 1, width_s / 12)
    (peak,) = find(raw + noise(0.002))
    assert peak.area == pytest.approx(0.1 * raw.sum(), rel=0.001)


@pytest.mark.parametrize("width_s", [4, 12, 30])
def test_flat_top_is_one_peak_timed_at_its_middle(width_s):
    raw = np.minimum(gauss(300, 1000, width_s), 100)
    (peak,) = find(raw + noise(0.02))
    assert peak.area == pytest.approx(0.1 * raw.sum(), rel=0.001)
    assert 60 * peak.retention_min == pytest.approx(300, abs=0.2)


def test_uneven_steps():
    t = np.cumsum(np.random.default_rng(1).choice([0.05, 0.1, 0.4], 3000))
    raw = gauss(200, 50, t=t) + 0.1 * t
    (peak,) = find(raw, t, raw)
    assert (peak.area, peak.height) == pytest.approx((area(50), 50), rel=0.002)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("apart_s", [5, 7, 9])
def test_fused_peaks_are_parted_by_a_drop_line(apart_s, sign):
    first, second = find(sign * (gauss(300, 50) + gauss(300 + apart_s, 50)) + noise(0.01))
    assert areas([first, second]) == pytest.approx([sign * area(50)] * 2, rel=0.002)
    assert first.fused
    assert second.fused
    assert first.end_min == second.start_min
    assert first.baseline_min == second.baseline_min


def test_resolution_is_from_the_peak_before():
    first, second = find(gauss(300, 50, 6) + gauss(330, 20, 8))
    assert first.resolution is None
    assert second.resolution == pytest.approx(1.18 * 30 / 14, rel=0.005)


@pytest.mark.parametrize("apart_s", [8, 12, 16, 40])
def test_endless_train_of_peaks_loses_none(apart_s):
    t = np.arange(0, 1500, 0.2)
    times_s = np.arange(100, 1400, apart_s)
    peaks = find(
        sum(gauss(at_s, 50, t=t) for at_s in times_s) + noise(0.02, t=t), t, cuts=range(0, 7500, 100)
    )
    assert [60 * peak.retention_min for peak in peaks] == pytest.approx(times_s, abs=0.1)
    # Peaks that never come down to the baseline hide it.
    if apart_s >= 4 * WIDTH_S:
        assert areas(peaks) == pytest.approx([area(50)] * len(times_s), rel=0.01)


@pytest.mark.parametrize("at_s", [240, 270, 330, 360])
def test_narrow_peak_on_a_wide_one_leaves_both(at_s):
    peaks = find(gauss(300, 10, 60) + gauss(at_s, 50) + noise(0.02))
    assert len(peaks) == 2
    assert sum(areas(peaks)) == pytest.approx(area(10, 60) + area(50), rel=0.01)
    assert min(areas(peaks)) == pytest.approx(area(50), rel=0.05)


@pytest.mark.parametrize("rms", [0, 0.02])
@pytest.mark.parametrize(
    "baseline",
    [
        20.0 * (T > 300),
        -20 * np.tanh((T - 300) / 8),
        np.maximum(T - 300, 0),
        -np.clip(T - 200, 0, 150),
        1e-3 * (T - 300) ** 2,
        50 * np.exp(-T / 60),
        np.full(len(T), 1234.5),
    ],
    ids=["step", "soft step", "kink", "ramp", "bowl", "settling", "level"],
)
def test_baseline_alone_has_no_peak(baseline, rms):
    assert find(baseline + noise(rms)) == []


@pytest.mark.parametrize("lag_one", [0, 0.9, 0.98, 0.999])
def test_noise_alone_has_almost_no_peak(lag_one):
    assert sum(len(find(noise(1, seed, lag_one))) for seed in range(12)) <= 1


@pytest.mark.parametrize("way", [1, -1])
def test_thresholds_follow_noise_that_changes(way):
    loudness = np.where(T < 300, 1, 10)
    peaks = find((noise(0.1) * loudness + gauss(100, 1))[::way])
    assert [peak.height for peak in peaks] == pytest.approx([1], rel=0.1)


def test_correlated_noise_that_grows_tenfold_has_almost_no_peak():
    assert sum(len(find(noise(0.1, seed, 0.9) * np.where(T < 200, 1, 10))) for seed in range(10)) <= 5


def test_signal_to_noise_is_twice_the_height_over_the_range_of_a_blank():
    ratios = []
    for seed in range(10):
        blank = noise(0.5, seed)
        (peak,) = find(blank + gauss(400, 20))
        ratios.append(peak.snr / (2 * 20 / np.ptp(denoise(blank)[3000:3800])))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("widths", [1, 3, 10])
def test_peak_at_the_limit_of_quantitation_is_found_without_bias(widths):
    height, width_s = 25 * denoise(noise(1)).std(), widths * WIDTH_S
    found = [areas(find(gauss(300, height, width_s) + noise(1, seed))) for seed in range(20)]
    assert all(len(one) == 1 for one in found)
    assert np.mean(found) == pytest.approx(area(height, width_s), rel=0.025)


def test_settings_leave_small_peaks_out():
    raw = gauss(200, 1) + gauss(400, 20) + noise(0.1)
    assert len(find(raw)) == 2
    assert len(find(raw, min_height=2)) == len(find(raw, min_snr=100)) == 1


def test_ringing_beside_a_sharp_peak_is_no_peak():
    raw = gauss(300, 1000, 2)
    assert denoise(raw).min() < -1
    assert areas(find(raw + noise(0.001))) == pytest.approx([area(1000, 2)], rel=0.001)


@pytest.mark.parametrize("at_s", [2, 597.9])
def test_peak_cut_by_the_run_is_truncated(at_s):
    raw = gauss(at_s, 50)
    (peak,) = find(raw + 3 + noise(0.01))
    assert peak.truncated
    assert peak.area == pytest.approx(
        0.1 * raw[(60 * peak.start_min <= T) & (60 * peak.end_min > T)].sum(), rel=0.02
    )


@pytest.mark.parametrize("at_s", [8, 12, 588, 592])
def test_whole_peak_near_an_end_is_not_truncated(at_s):
    (peak,) = find(gauss(at_s, 50) + 0.02 * T + noise(0.01))
    assert not peak.truncated
    assert peak.area == pytest.approx(area(50), rel=0.003)


def test_peak_is_given_soon_after_its_end():
    raw = gauss(300, 50) + noise(0.05)
    seen = T < 300 + 10 * WIDTH_S
    assert len(PeakFinder(WIDTH_S, PeakSettings()).feed(T[seen] / 60, raw[seen], denoise(raw)[seen])) == 1


def test_horizon_keeps_up_with_a_restless_trace():
    t = np.arange(0, 6000, 0.5)
    raw = 10 * np.sin(t / 3) + np.cumsum(noise(0.3, t=t))
    finder = PeakFinder(WIDTH_S, PeakSettings())
    assert finder.horizon_min == -math.inf
    finder.feed(t / 60, raw, denoise(raw, t))
    assert 60 * finder.horizon_min > t[-1] - 520 * WIDTH_S


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.lists(st.integers(0, 3000), max_size=30), st.integers(1, 400))
def test_no_figure_depends_on_the_blocks(seed, cuts, every):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.choice([0.1, 0.2, 0.5, 9.0], 3000, p=[0.4, 0.4, 0.199, 0.001]))
    raw = noise(0.05, seed, 0.8, t) + rng.normal(0, 0.05) * t
    for _ in range(8):
        raw += gauss(
            rng.uniform(0, t[-1]), rng.normal() * 10 ** rng.uniform(0, 3), 4 * 20 ** rng.random() ** 2, t
        )
    denoised = np.convolve(np.pad(raw, 2, mode="edge"), np.ones(5) / 5, "valid")
    assert find(raw, t, denoised, [*cuts, *range(0, 3000, every)]) == find(raw, t, denoised)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("height", "doubtful"), [(3, True), (300, False)])
def test_a_curve_is_flagged_under_a_peak_whose_area_it_moves(sign, height, doubtful):
    peaks = find(sign * 0.002 * (T - 400) ** 2 + gauss(400, height) + noise(0.005))
    (peak,) = (peak for peak in peaks if abs(60 * peak.retention_min - 400) < 2)
    assert (abs(peak.area / area(height) - 1) > 0.05) == doubtful
    assert peak.baseline_uncertain == doubtful


@pytest.mark.parametrize("height", [0.3, 3, 300])
def test_noise_a_slope_and_a_tail_leave_the_baseline_certain(height):
    trace = 0.05 * T + sum(tailing(at_s, area(height), 1) for at_s in range(100, 600, 60))
    peaks = find(trace + noise(0.02, lag_one=0.9))
    assert [peak.baseline_uncertain for peak in peaks] == [False] * 9


def test_a_step_under_a_peak_is_flagged():
    (peak,) = find(gauss(300, 10) + 2 * np.tanh(T - 303) + noise(0.005))
    assert peak.baseline_uncertain


def test_an_early_peak_takes_its_usp_noise_from_both_sides():
    t, blank = T[:1000], noise(0.05)[:1000]
    (peak,) = find(blank + gauss(52, 20, 8, t), t)
    assert peak.snr_usp == pytest.approx(2 * 20 / np.ptp(blank[320:720]), rel=0.25)
