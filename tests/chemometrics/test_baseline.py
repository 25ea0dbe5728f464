import numpy as np
import pytest

from pdalive.chemometrics.baseline import fit_baseline
from pdalive.errors import SettingsError
from pdalive.formats import read_run
from tests.validation.resolving import APART, GRADIENTS, baseline_errors, real_drift

TIME_MIN = np.arange(3000) / 600


def peak(at_s, width_s):
    return 100 * np.exp(-4 * np.log(2) * ((60 * TIME_MIN - at_s) / width_s) ** 2)


def kept(peaks, noise_mau=0.1, stiffness=1.0):
    trace = peaks + 10 * TIME_MIN + np.random.default_rng(0).normal(0, noise_mau, len(TIME_MIN))
    return (trace - fit_baseline(TIME_MIN, trace[:, None], 3.0, stiffness)[:, 0]).sum() / peaks.sum()


@pytest.mark.parametrize("gradient", GRADIENTS)
@pytest.mark.parametrize(("rate_hz", "uneven"), [(5, False), (50, False), (10, True)])
def test_peaks_of_either_sign_and_any_width_keep_their_area(gradient, rate_hz, uneven):
    assert abs(baseline_errors(gradient, rate_hz, uneven=uneven)).max() < 0.01


@pytest.mark.parametrize("gap_s", [4, 6, 9, 15, 30])
def test_crowded_peaks_keep_their_area(gap_s):
    assert kept(sum(peak(at_s, 3) for at_s in range(30, 270, gap_s))) == pytest.approx(1, abs=0.01)


def test_tailing_peak_keeps_its_area():
    tail = np.exp(-np.arange(600) / 30)
    assert kept(np.convolve(peak(100, 3), tail / tail.sum())[:3000]) == pytest.approx(1, abs=0.02)


def test_columns_are_fitted_each_alone_and_sign_does_not_matter():
    trace = peak(100, 3) + TIME_MIN**2
    fitted = fit_baseline(TIME_MIN, np.c_[trace, -trace, 0 * trace], 3.0)
    np.testing.assert_allclose(fitted, np.outer(TIME_MIN**2, [1, -1, 0]), atol=0.1)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 8, 70, 200])
def test_straight_line_is_its_own_baseline_however_short(count):
    line = 3 - 50 * TIME_MIN[:count, None]
    np.testing.assert_allclose(fit_baseline(TIME_MIN[:count], line, 3.0), line, atol=1e-9)


@pytest.mark.parametrize(("width_s", "stiffness"), [(0, 1), (3, 0), (3, np.nan)])
def test_impossible_settings_are_refused(width_s, stiffness):
    with pytest.raises(SettingsError, match="stiffness"):
        fit_baseline(TIME_MIN, np.zeros((3000, 1)), width_s, stiffness)


def test_real_gradient_is_followed(real_data):
    drift_mau, left_mau, shares = real_drift(real_data)
    assert left_mau < 0.02 * drift_mau
    # A small hump lies between the two peaks, so the straight line is itself only good to some per cent.
    assert shares == pytest.approx([1, 1], abs=0.06)


@pytest.mark.parametrize("stiffness", [1, 1.5])
def test_real_baseline_beside_the_peaks_holds_whatever_the_width(real_data, stiffness):
    frames = read_run(real_data / "chromnav" / APART).frames
    time_min, traces = frames.time_min, frames.mau[:, [10, 27, 41]]  # 210, 244 and 272 nm
    quiet = (abs(time_min - 1.41) < 0.03) | (abs(time_min - 3.15) < 0.15)
    for width_s in np.arange(3, 7.1, 0.25):
        left = traces - fit_baseline(time_min, traces, width_s, stiffness)
        assert abs(left[quiet]).max() < 7  # 1% of the drift
