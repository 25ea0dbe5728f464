import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import savgol_coeffs

from pdalive.chemometrics.denoise import Denoise, smoothing_kernel
from pdalive.chemometrics.peaks.measured import PeakSettings
from pdalive.chemometrics.rider.live import RiderFinder, second_derivative_kernel
from tests.validation.rider import AMPLITUDES, WIDTH_S, curvature, gaussian, live, table_one

TIME_MIN = np.arange(0, 9, 1 / 600)
FILTERS = [
    Denoise(),
    Denoise(21),
    Denoise(6, steepness=2),
    Denoise(6, cutoff_hz=0),
    Denoise(6, savgol_window_s=0),
    Denoise(6, savgol_order=0, cutoff_hz=0),
    Denoise(6, savgol_window_s=0, cutoff_hz=0),
]


def noise(seed, mau=0.05):
    return np.random.default_rng(seed).normal(0, mau, len(TIME_MIN))


@pytest.mark.parametrize("denoise", FILTERS)
@pytest.mark.parametrize("step_s", [0.02, 0.3, 2.0])
def test_kernel_is_a_second_derivative_within_the_published_delay(denoise, step_s):
    kernel = second_derivative_kernel(denoise, step_s)
    time_s = (np.arange(len(kernel)) - len(kernel) // 2) * step_s
    assert len(kernel) % 2 == 1
    assert 3 <= len(kernel) <= max(len(smoothing_kernel(denoise, step_s)), 3)
    assert kernel == pytest.approx(kernel[::-1], abs=1e-12)
    assert kernel @ (5 + 3 * time_s) == pytest.approx(0, abs=1e-10)
    assert kernel @ time_s**2 == pytest.approx(2)


def test_kernel_without_the_low_pass_is_the_papers():
    kernel = second_derivative_kernel(Denoise(savgol_window_s=3, cutoff_hz=0), 0.3)
    assert kernel * 429 * 0.3**2 == pytest.approx([15, 6, -1, -6, -9, -10, -9, -6, -1, 6, 15])
    assert kernel == pytest.approx(savgol_coeffs(11, 2, deriv=2, delta=0.3))


@pytest.mark.parametrize("at_min", [4.7, 3.3])
@pytest.mark.parametrize("area", [10, 50])
def test_far_lobe_is_a_gaussians_on_either_side_of_the_main_peak(area, at_min):
    # The filter is a Gaussian that passes half at 1.5 / width, and variances add.
    sigma_s = np.hypot(9, np.sqrt(2 * np.log(2)) / (2 * np.pi * 1.5 / WIDTH_S))
    lobe = 2 * np.exp(-1.5) * 60 * area / (np.sqrt(2 * np.pi) * sigma_s**3)
    (peak,) = live(TIME_MIN, table_one(TIME_MIN, area, at_min), "far-lobe", at_min)
    assert peak.height == pytest.approx(lobe, rel=0.02)
    assert peak.baseline_min[0] < peak.retention_min < peak.baseline_min[1]
    assert peak.area / 60 == pytest.approx({10: 0.36, 50: 8.36}[area], abs=0.03)
    assert not peak.truncated


def test_peak_on_its_own_has_its_whole_area_and_a_gaussians_lobes():
    signal = gaussian(TIME_MIN, 30, 4.7, 0.15) + 2 * TIME_MIN
    (far,), (whole,) = (live(TIME_MIN, signal, kind) for kind in AMPLITUDES)
    assert whole.height / far.height == pytest.approx(1 + np.exp(1.5) / 2, rel=0.01)
    assert far.area == pytest.approx(1800, rel=0.002)


@pytest.mark.parametrize("kind", AMPLITUDES)
@pytest.mark.parametrize("mau", [0, 1e-3, 0.3])
def test_bare_flank_valley_and_baseline_give_no_rider(kind, mau):
    flank = table_one(TIME_MIN, 0)
    for seed, signal in enumerate([flank, flank + gaussian(TIME_MIN, 5000, 5.4, 0.16), 0 * flank]):
        for at_min in (4.7, 4.8):
            assert live(TIME_MIN, signal + noise(seed, mau), kind, at_min) == []


def test_noise_is_that_of_the_derivative():
    (peak,) = live(TIME_MIN, table_one(TIME_MIN, 20) + noise(1), "far-lobe")
    assert peak.noise == pytest.approx(curvature(TIME_MIN, noise(1)).std(), rel=0.3)


def test_rider_that_the_run_cuts_is_marked():
    time_min = TIME_MIN[TIME_MIN < 5.25]
    (peak,) = live(time_min, table_one(time_min, 50), "far-lobe")
    assert peak.truncated


@given(st.lists(st.integers(0, len(TIME_MIN)), max_size=30))
def test_cuts_change_nothing_and_the_horizon_holds(cuts):
    signal = table_one(TIME_MIN, 30) + gaussian(TIME_MIN, 20, 3.3, 0.15) + noise(2)
    columns = np.stack([TIME_MIN, signal, curvature(TIME_MIN, signal)])
    windows = [(4.7, 0.2, "far-lobe"), (3.3, 0.2, "peak-to-peak")]
    whole, cut = (RiderFinder(WIDTH_S, windows, PeakSettings()) for _ in range(2))
    peaks = []
    for block in np.split(columns, sorted(cuts), axis=1):
        horizon_min = cut.horizon_min
        new = cut.feed(*block)
        assert all(peak.baseline_min[0] >= horizon_min for peak in new)
        assert cut.horizon_min >= horizon_min
        peaks += new
    assert len(peaks) == 2
    assert peaks + cut.finish() == whole.feed(*columns) + whole.finish()
    assert cut.horizon_min == TIME_MIN[-1]


def test_memory_stays_flat_between_windows():
    finder = RiderFinder(3, [(1, 0.1, "far-lobe"), (900, 0.1, "far-lobe")], PeakSettings())
    tracemalloc.start()
    for minute in range(800):
        finder.feed(minute + np.arange(600) / 600, np.zeros(600), np.zeros(600))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 500_000


def test_noise_among_many_peaks_makes_no_riders():
    time_min, rng = np.arange(0, 8.5, 1 / 120), np.random.default_rng(0)
    signal = table_one(time_min, 0) + sum(gaussian(time_min, 20, at_min, 0.15) for at_min in (1.6, 2.5, 7.3))
    for _ in range(500):
        assert live(time_min, signal + rng.normal(0, 0.3, len(time_min)), "peak-to-peak", 4.9) == []
