import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import savgol_filter

from pdalive.chemometrics.denoise import Denoise, delay_s, smoothing_kernel
from pdalive.chemometrics.rolling import RollingFilter


def rolling(denoise, interval_s):
    def design(step_s):
        return [smoothing_kernel(denoise, step_s)]

    return RollingFilter(design, 1, denoise.peak_width_s, delay_s(denoise, interval_s), interval_s)


def denoised(time_s, values, denoise, interval_s=None):
    filter_ = rolling(denoise, interval_s)
    times, parts = zip(filter_.feed(time_s / 60, values[:, None]), filter_.finish(), strict=True)
    assert np.array_equal(np.concatenate(times), time_s / 60)
    return np.concatenate(parts)[:, 0]


def gaussian(time_s, centre_s, width_s):
    return np.exp(-4 * np.log(2) * ((time_s - centre_s) / width_s) ** 2)


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize(("width_s", "rate_hz"), [(6, 50), (5, 10), (3, 5), (0.5, 100), (3, 2), (30, 1)])
def test_peak_keeps_its_height_area_and_place(width_s, rate_hz, even):
    denoise, interval_s = Denoise(width_s), 1 / rate_hz if even else None
    time_s = np.arange(round(20 * width_s * rate_hz) + 1) / rate_hz
    peak = gaussian(time_s, 10 * width_s, width_s)
    smooth = denoised(time_s, peak, denoise, interval_s)
    assert 0.985 <= smooth.max() <= 1
    assert smooth.sum() == pytest.approx(peak.sum(), rel=1e-3)
    assert smooth.argmax() == peak.argmax()
    assert np.average(time_s, weights=smooth) == pytest.approx(10 * width_s, abs=1e-6 * width_s)
    assert delay_s(denoise, interval_s) <= 1.5 * width_s


@pytest.mark.parametrize("interval_s", [0.02, None])
def test_white_noise_falls_tenfold_for_a_six_second_peak_at_50_hz(interval_s):
    noise = np.random.default_rng(1).normal(size=200_000)
    smooth = denoised(np.arange(len(noise)) * 0.02, noise, Denoise(6), interval_s)
    assert noise.std() / smooth.std() >= 10


@pytest.mark.parametrize(
    ("denoise", "points", "order", "corner_hz", "steepness"),
    [
        (Denoise(6), 61, 2, 0.25, 4),
        (Denoise(6, 2.0, 4, 0.5, 2), 101, 4, 0.5, 2),
        (Denoise(6, 0, 2, 1.0, 8), 1, 0, 1.0, 8),
        (Denoise(6, 1.0, 3, 0), 51, 3, None, None),
    ],
)
def test_filter_agrees_with_savgol_then_fft(denoise, points, order, corner_hz, steepness):
    time_s = np.arange(4000) * 0.02
    signal = gaussian(time_s, 3, 6) + gaussian(time_s, 40, 6) + time_s / 200
    signal += np.random.default_rng(2).normal(0, 0.05, len(time_s))
    expected = savgol_filter(signal, points, order, mode="mirror")
    if corner_hz:
        mirrored = np.concatenate([expected, expected[-2:0:-1]])
        gain = np.exp(-np.log(2) * (np.fft.rfftfreq(len(mirrored), 0.02) / corner_hz) ** steepness)
        expected = np.fft.irfft(np.fft.rfft(mirrored) * gain)[: len(signal)]
    # The rolling filter cuts the low-pass's tail at a thousandth of its centre.
    np.testing.assert_allclose(
        denoised(time_s, signal, denoise, 0.02), expected, atol=1e-3 if corner_hz else 1e-9
    )


UNEVEN_S = {
    "jitter": np.arange(600) * 0.1 + np.random.default_rng(3).uniform(0, 0.04, 600),
    "rounded": np.round(np.arange(2400) / 40 / 60, 5) * 60,
    "gaps": np.delete(np.arange(600) * 0.1, [1, 2, 3, 270, 271, 300, 330, 331, 332]),
    "faster": np.concatenate([np.arange(0, 29, 0.4), np.arange(29, 60, 0.02)]),
    "slower": np.concatenate([np.arange(0, 29, 0.02), np.arange(29, 60, 0.4)]),
}


@pytest.mark.parametrize("steps", UNEVEN_S)
def test_uneven_steps_give_the_peak_of_even_ones(steps):
    time_s, fine_s = UNEVEN_S[steps], np.arange(6000) * 0.01
    expected = np.interp(time_s, fine_s, denoised(fine_s, gaussian(fine_s, 30, 6), Denoise(6), 0.01))
    np.testing.assert_allclose(denoised(time_s, gaussian(time_s, 30, 6), Denoise(6)), expected, atol=1e-3)


def test_even_samples_come_exactly_the_delay_later():
    filter_, behind = rolling(Denoise(3), 0.1), []
    for index in range(100):
        time_min, _ = filter_.feed(np.array([index / 600]), np.zeros((1, 1)))
        behind += list(index / 10 - time_min * 60)
    assert behind
    np.testing.assert_allclose(behind, delay_s(Denoise(3), 0.1))


@given(
    st.lists(st.tuples(st.sampled_from([0.02, 0.1, 0.37, 1.0, 2.5, 20.0]), st.integers(1, 25)), max_size=6)
)
def test_published_delay_holds_whatever_the_steps(stretches):
    time_s = np.cumsum([5.0] + [step for step, count in stretches for _ in range(count)])
    filter_, delay, given_count = rolling(Denoise(3), None), delay_s(Denoise(3), None), 0
    for now in time_s:
        given_count += len(filter_.feed(np.array([now / 60]), np.zeros((1, 1)))[0])
        assert given_count >= np.sum(time_s <= now - delay)


def test_wild_jump_in_time_is_bridged_in_little_memory():
    time_s = np.concatenate([np.arange(200) * 0.1, 1e11 + np.arange(200) * 0.1])
    levels = np.repeat([1.0, 2.0], 200)
    np.testing.assert_allclose(denoised(time_s, levels, Denoise(3)), levels, atol=2e-3)


@pytest.mark.parametrize("interval_s", [0.1, None])
@pytest.mark.parametrize("count", [0, 1, 2, 3, 9, 10, 11, 35, 70])
def test_run_shorter_than_the_filter_gives_every_sample(count, interval_s):
    smooth = denoised(np.arange(count) * 0.1, np.full(count, 7.0), Denoise(3), interval_s)
    np.testing.assert_allclose(smooth, np.full(count, 7.0))


@pytest.mark.parametrize("interval_s", [0.1, None])
def test_with_both_filters_off_values_stay(interval_s):
    noise = np.random.default_rng(4).normal(size=100)
    smooth = denoised(np.arange(100) * 0.1, noise, Denoise(3, 0, cutoff_hz=0), interval_s)
    np.testing.assert_allclose(smooth, noise, atol=1e-9)
