"""A peak's own width chooses the scale at which it is measured, so `peak_width_s` does not move its area."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from pdalive.chemometrics.peaks.finder import find_peaks
from tests.chemometrics.traces import SIGMAS, WIDTH_S, T, area, denoise, find, gauss, noise, tailing
from tests.validation import widths


@pytest.mark.parametrize("step_s", [0.05, 0.16, 0.4, 1])
@pytest.mark.parametrize("seed", range(3))
def test_no_area_of_a_crowd_on_a_hump_moves_with_the_peak_width(seed, step_s):
    rng, t = np.random.default_rng(seed), np.arange(0, 500, step_s)
    trace = gauss(250, 30, 200, t) + noise(0.02, seed, t=t)
    for at_s in rng.uniform(60, 440, 40):
        trace += tailing(at_s, 10 ** rng.uniform(1.5, 3), rng.uniform(0.3, 2), t)
    own, *others = widths.at_three_widths(t / 60, trace, WIDTH_S)
    tall = [peak for peak in own if peak.height > 10 and peak.area < 4 * WIDTH_S * peak.height]
    assert len(tall) > 10
    for peaks in others:
        found = [widths.nearest(peaks, peak.retention_min).area for peak in tall]
        assert found == pytest.approx([peak.area for peak in tall], rel=0.02)


@pytest.mark.parametrize("pattern", ["chromnav/*mix_005*.txt", "native/brown.D", "cyanation/sample_4*.csv"])
def test_resolved_real_peaks_move_under_2_percent_with_the_peak_width(real_data, pattern):
    runs = {pattern: widths.RUNS.get(pattern, 1.7)}
    assert max(moved for moved, _ in widths.changes(real_data, runs)) < 0.02


def test_resolved_peaks_of_the_crowded_cases_move_under_2_percent_with_the_peak_width(real_data):
    cases = real_data.parent / "cases" / "peaks"
    assert max(moved for moved, _ in widths.changes(cases, widths.CASES)) < 0.02


def test_an_area_does_not_step_where_a_widening_peak_changes_scale():
    for width_s in WIDTH_S * np.geomspace(1, 4, 17):
        (peak,) = find(gauss(300, 100, width_s) + 0.02 * T + noise(0.01))
        assert peak.area == pytest.approx(area(100, width_s), rel=0.001)


@pytest.mark.parametrize("width_s", [3.3, 4, 5, 6.2])
@pytest.mark.parametrize("smoothed", [1 / 8, 1 / 4])
def test_noise_that_the_detector_smoothed_does_not_break_up_a_small_peak(width_s, smoothed):
    errors = []
    for seed in range(8):
        blank = gaussian_filter1d(noise(1, seed), 10 * smoothed * width_s / SIGMAS)
        height = 100 * denoise(blank).std()
        (peak,) = find_peaks(T / 60, blank + gauss(400, height, width_s), width_s)
        errors.append(abs(peak.area / area(height, width_s) - 1))
    assert np.mean(errors) < 0.025


def test_a_bump_on_a_slow_tail_is_found():
    tail = 2 * np.exp(-np.abs(T - 300) / 25) * (T > 300)
    peaks = find(gauss(300, 130, 2 * WIDTH_S) + tail + gauss(335, 0.3, 2 * WIDTH_S) + noise(0.002))
    assert [60 * peak.retention_min for peak in peaks if peak.height > 0.1] == pytest.approx(
        [300, 335], abs=1
    )


@pytest.mark.parametrize(("period_s", "width_s"), [(11, 160), (17, 80)])
def test_a_broad_peak_is_not_lost_with_the_pumps_ripples_on_it(period_s, width_s):
    """Ripples as wide as the narrowest peak may be given as peaks, and take a little of the area."""
    time_s, rng = np.arange(0, 1800, 0.4), np.random.default_rng(0)
    peak = np.exp(-4 * np.log(2) * ((time_s - 1200) / width_s) ** 2)
    for phase in range(6):
        trace = peak + 0.05 * np.sin(2 * np.pi * time_s / period_s + phase) + rng.normal(0, 0.003, len(peak))
        largest = max((each.area for each in find_peaks(time_s / 60, trace, 16)), default=0)
        assert largest == pytest.approx(0.4 * peak.sum(), rel=0.2)
