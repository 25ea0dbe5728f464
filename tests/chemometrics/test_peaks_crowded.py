"""Simulated runs with hardly any baseline, where the noise cannot be read from a stretch without peaks."""

import numpy as np
import pytest

from pdalive.chemometrics.peaks.clusters import Cluster
from pdalive.chemometrics.peaks.finder import find_peaks
from pdalive.chemometrics.peaks.lobes import Lobe, fused
from pdalive.chemometrics.peaks.outlines import Flank, Outline, Top
from tests.chemometrics.traces import WIDTH_S, T, area, find, gauss, noise, tailing


def train(count, apart, lead, widths, rms):
    """`apart` and `lead`, the time before the first apex and after the last, are in the peaks' own widths."""
    width_s = widths * WIDTH_S
    times_s = (lead + apart * np.arange(count)) * width_s
    t = np.arange(0, times_s[-1] + lead * width_s, 0.1)
    peaks = find(3 + sum(gauss(at_s, 50, width_s, t) for at_s in times_s) + noise(rms, 1, t=t), t)
    peaks = [peak for peak in peaks if abs(peak.height) > 1]
    assert [60 * peak.retention_min for peak in peaks] == pytest.approx(times_s, abs=0.1 * width_s)
    return peaks, area(50, width_s)


@pytest.mark.parametrize("rms", [0, 0.05])
@pytest.mark.parametrize("widths", [1, 1.5, 3])
@pytest.mark.parametrize(
    ("count", "apart", "lead"), [(1, 0, 2), (3, 4, 2), (5, 3.5, 3), (5, 4, 3), (8, 5, 2)]
)
def test_a_run_that_is_all_peaks_loses_none(count, apart, lead, widths, rms):
    peaks, truth = train(count, apart, lead, widths, rms)
    assert [peak.area for peak in peaks] == pytest.approx([truth] * count, rel=0.01)


@pytest.mark.parametrize(("count", "apart", "lead"), [(20, 2.5, 2), (20, 2.5, 3), (5, 4, 1.5), (2, 3, 1.5)])
def test_an_area_that_lacks_its_baseline_is_right_or_flagged(count, apart, lead):
    peaks, truth = train(count, apart, lead, 1, 0.02)
    wrong = [peak for peak in peaks if abs(peak.area / truth - 1) > 0.02]
    assert all(peak.baseline_uncertain for peak in wrong)


@pytest.mark.parametrize(("apart_s", "touching"), [(6, True), (-6, True), (16, False)])
def test_a_peak_that_runs_into_a_negative_one_is_fused(apart_s, touching):
    peaks = find(gauss(300, 50) + gauss(300 + apart_s, -20) + noise(0.01))
    assert (max(peak.area for peak in peaks) < 0.98 * area(50)) == touching
    assert [peak.fused for peak in peaks] == [touching] * 2


def test_a_peak_with_a_large_shoulder_is_fused():
    (peak,) = find(gauss(300, 100) + gauss(300 - 1.1 * WIDTH_S, 35) + noise(0.01))
    assert peak.fused


@pytest.mark.parametrize("smoothed_s", [0.5, 1])
def test_a_detector_that_smooths_its_noise_gives_almost_no_peak(smoothed_s):
    kernel = gauss(3, 1, smoothed_s, np.arange(61) / 10)
    assert sum(len(find(np.convolve(noise(1, seed), kernel, "same"))) for seed in range(10)) <= 1


@pytest.mark.parametrize(
    ("step_s", "first_s", "apart_s", "tail", "amounts"),
    [
        (0.05, 12, 16, 2, [2425, 2650, 46, 22]),
        (0.1, 10, 12, 0.01, [896, 57, 26, 35, 3136]),
        (0.1, 40, 15, 2, [2054, 312, 1651, 2651, 2391, 13, 225]),
        (1.3, 12, 16, 1, [650, 16, 540, 1770]),
    ],
)
def test_a_large_peak_among_tails_is_right_or_flagged(step_s, first_s, apart_s, tail, amounts):
    times_s = first_s + apart_s * np.arange(len(amounts))
    t = np.arange(0, times_s[-1] + 20, step_s)
    truths = list(zip(times_s, amounts, strict=True))
    peaks = find(sum(tailing(at_s, amount, tail, t) for at_s, amount in truths) + noise(0.02, t=t), t)
    for at_s, amount in (truth for truth in truths if truth[1] > 800):
        (peak,) = (peak for peak in peaks if abs(60 * peak.retention_min - at_s) < WIDTH_S)
        doubted = peak.fused or peak.baseline_uncertain
        assert peak.area == pytest.approx(amount, rel=0.35 if doubted else 0.05)


@pytest.mark.parametrize("depth", [0.01, 0.02, 0.05])
@pytest.mark.parametrize("ahead_s", [5, 7])
def test_a_small_dip_at_a_peaks_foot_does_not_pull_its_baseline_down(depth, ahead_s):
    clean = tailing(200, 2000, 1.2) - depth * tailing(200 - ahead_s, 2000, 1.2)
    peak = max(find(clean + noise(0.02, 3, 0.8)), key=lambda peak: peak.area)
    assert peak.area == pytest.approx(clean.clip(0).sum() / 10, rel=0.01)


@pytest.mark.parametrize("shoulder", [0.12, 0.2, 0.28])
def test_a_baseline_does_not_end_on_a_shoulder(shoulder):
    raw = gauss(300, 100) + gauss(305.5, 100 * shoulder)
    found = sum(peak.area for peak in find(raw + noise(0.005)))
    assert found == pytest.approx(area(100 + 100 * shoulder), rel=0.01)


@pytest.mark.parametrize("depth", [5, 30, 100])
def test_a_dip_is_a_negative_peak_even_if_only_peaks_follow_it(depth):
    raw = gauss(290, 100) - gauss(300, depth) + sum(gauss(at_s, 40) for at_s in range(312, 400, 9))
    first, dip, *_ = find(raw + noise(0.01))
    assert (first.area, dip.area) == pytest.approx((area(100), area(-depth)), rel=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_fused_peaks_of_any_size_on_a_slope_keep_their_total_area(seed):
    rng = np.random.default_rng(seed)
    times_s = 300 + WIDTH_S * np.cumsum(rng.uniform(0.8, 2.2, rng.integers(2, 6)))
    amounts, tail = 1000 * 10 ** rng.uniform(-1, 0, len(times_s)), rng.choice([0.1, 0.7, 1.5])
    clean = sum(tailing(at_s, amount, tail) for at_s, amount in zip(times_s, amounts, strict=True))
    peaks = find(clean - 0.3 * T + noise(0.05, seed))
    right = sum(peak.area for peak in peaks) == pytest.approx(amounts.sum(), rel=0.02)
    assert right or any(peak.baseline_uncertain for peak in peaks)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_run_of_peaks_and_dips_of_any_width_does_not_depend_on_the_blocks(seed):
    rng, t = np.random.default_rng(seed), np.arange(0, 3000, 2.0)
    raw = noise(0.01, seed, 0.9, t)
    for _ in range(40):
        raw += gauss(rng.uniform(0, 3000), rng.normal() * 10 ** rng.uniform(0, 3), 4 * 30 ** rng.random(), t)
    assert find(raw, t, raw, range(0, len(t), 7)) == find(raw, t, raw) != []


@pytest.mark.parametrize("apart", [5, 5.5, 6, 6.5, 7, 7.5, 8, 9])
def test_the_foot_of_the_next_peak_makes_no_baseline_doubtful(apart):
    peaks = find(tailing(300, 3000, 0.5) + tailing(300 + apart * WIDTH_S, 3000, 0.5) + noise(0.1))
    assert [peak.baseline_uncertain for peak in peaks] == [False, False]


@pytest.mark.parametrize("at_s", [300, 300.2, 300.4])
def test_a_shallow_valley_parts_its_peaks_at_any_peak_width(at_s):
    trace = gauss(at_s, 100) + gauss(at_s - 6.2, 10) + noise(0.002)
    for factor in (0.8, 1, 1.2):
        peaks = find_peaks(T / 60, trace, factor * WIDTH_S)
        assert [peak.area for peak in peaks] == pytest.approx([area(10), area(100)], abs=0.02 * area(100))


@pytest.mark.parametrize("factor", np.linspace(0.8, 1.2, 9))
def test_a_crowd_of_coarsely_sampled_peaks_is_not_taken_for_noise(factor):
    times_s = WIDTH_S * np.cumsum([2, 1.7, 2.5, 1.7, 2.5, 1.7, 6, 6, 1.7, 2.5, 1.7, 2.5])
    t = np.arange(0, times_s[-1] + 2 * WIDTH_S, WIDTH_S / 4)
    trace = 47 + sum(gauss(at_s, 900, t=t) for at_s in times_s) + noise(0.005, t=t)
    peaks = find_peaks(t / 60, trace, factor * WIDTH_S)
    resolved = min(peaks, key=lambda peak: abs(60 * peak.retention_min - times_s[6]))
    assert resolved.area == pytest.approx(area(900), rel=0.005)
    assert resolved.noise < 1


def test_a_faint_bump_between_two_fused_peaks_does_not_part_them():
    first, bump, second = (
        Lobe(start, stop, bend, True, Top((start + stop) // 2, 3))
        for start, stop, bend in ((0, 8, 16), (10, 12, 0.1), (14, 22, 19))
    )
    assert fused([first, bump, second]) == [(first, second), (bump,)]


def test_a_peak_joins_a_cluster_that_a_further_one_reaches_over_it():
    flank = Flank(4, 2, 5, 0)
    first, inner, far = (
        Outline(apex, 10, 8, 0, flank, flank, start, apex + 14)
        for apex, start in ((100, 86), (150, 136), (200, 110))
    )
    cluster = Cluster(first, 1, 0)
    cluster._join([inner, far])
    assert cluster._peaks == [first, inner, far]
