from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from pdalive_simulator import SCENARIOS, Band, Gradient, SimulatorError, simulate
from tests.simulator.exports import played, values

AMINO_ACIDS = SCENARIOS["amino-acids"]
FLAT = replace(AMINO_ACIDS, gradient=Gradient(), last_nm=300.0)
CLEAN = replace(FLAT, noise_scale=0.0)


def test_seed_decides_every_byte():
    first, again, other = (played(simulate(seed=seed, duration_min=0.05)) for seed in (7, 7, 8))
    assert first == again != other


def test_fresh_seed_is_recorded_and_repeats_the_run():
    source = simulate(duration_min=0.02)
    assert played(source) == played(simulate(seed=source.truth["seed"], duration_min=0.02))
    assert source.truth["seed"] != simulate().truth["seed"]


def test_blank_does_not_share_the_noise_of_a_sample_with_its_seed():
    blank, sample = (values(simulate(FLAT, name, seed=1, duration_min=0.1)) for name in ("blank", "sample"))
    assert abs(np.corrcoef(np.diff(blank, axis=0).ravel(), np.diff(sample, axis=0).ravel())[0, 1]) < 0.05


@pytest.mark.parametrize("name", [peak.name for peak in AMINO_ACIDS.peaks])
def test_peak_has_the_area_apex_height_and_tail_of_its_truth(name):
    source = simulate(CLEAN, {name: 0.5}, seed=0)
    (truth,) = source.truth["peaks"]
    trace = values(source)[:, source.truth["wavelengths_nm"].index(truth["strongest_nm"])]
    time_s = np.arange(len(trace)) / 50
    area = integrate.trapezoid(trace, time_s)
    assert area == pytest.approx(truth["area_mau_s"], rel=1e-6)
    assert time_s[trace.argmax()] == pytest.approx(truth["apex_min"] * 60, abs=0.01)
    assert trace.max() == pytest.approx(truth["height_mau"], rel=1e-6)
    # The mean of an exponentially modified Gaussian lies one tail constant after the Gaussian's centre.
    centre_s = integrate.trapezoid(trace * time_s, time_s) / area - truth["tail_s"]
    shape = stats.exponnorm(truth["tail_s"] / truth["sigma_s"], centre_s, truth["sigma_s"])
    np.testing.assert_allclose(trace, area * shape.pdf(time_s), atol=1e-5 * trace.max())
    assert shape.cdf(truth["apex_min"] * 60) < 0.49


def test_mixture_is_the_sum_of_its_truths_areas_times_spectra():
    source = simulate(CLEAN, seed=0, rate_hz=10)
    truth = source.truth
    expected = sum(
        peak["area_mau_s"] * np.array(truth["spectra"][peak["compound"]]) for peak in truth["peaks"]
    )
    np.testing.assert_allclose(values(source).sum(axis=0) / 10, expected, atol=1e-3)


def test_four_amino_acids_show_as_three_peaks():
    trace = values(simulate(CLEAN, seed=0, rate_hz=10))[:, 15]
    apexes = np.flatnonzero((trace[1:-1] > trace[:-2]) & (trace[1:-1] > trace[2:]) & (trace[1:-1] > 1)) + 1
    assert apexes / 600 == pytest.approx([0.8, 1.205, 1.7], abs=0.006)


@pytest.mark.parametrize("rate_hz", [10, 50])
def test_noise_has_a_real_detectors_level_and_is_correlated_in_time_and_wavelength(rate_hz):
    noise = values(simulate(FLAT, "blank", seed=3, rate_hz=rate_hz, duration_min=4)) * 1000
    assert 5 < noise[:, 54].std() < 9  # µAU at 254 nm
    assert 7 < noise[:, 10].std() < 20
    unit = stats.zscore(noise)
    half_second = rate_hz // 2
    assert (unit[half_second:] * unit[:-half_second]).mean() == pytest.approx(0.63, abs=0.05)
    assert (unit[:, 2:] * unit[:, :-2]).mean() == pytest.approx(0.33, abs=0.05)
    assert abs((unit[:, 50:] * unit[:, :-50]).mean()) < 0.1


def test_baseline_follows_the_gradient_with_the_solvents_spectrum():
    gradient = Gradient(program=((0, 0.2), (0.1, 0.2), (0.3, 0.7)), bands=(Band(200, 20, -100),))
    mau = values(simulate(replace(CLEAN, gradient=gradient), "blank", seed=0, rate_hz=1, duration_min=0.4))
    assert mau[::6, 0] == pytest.approx([0, 0, -25, -50, -50])
    assert mau[-1, 20] == pytest.approx(-50 * np.exp(-0.5))


def test_shipped_scenario_drifts_far_beyond_its_noise():
    assert values(simulate(injection="blank", seed=0, rate_hz=2))[-1, 10] < -10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "tea"}, "Choose from amino-acids"),
        ({"injection": "tea"}, "Choose from sample, non-racemic, blank"),
        ({"injection": {"tea": 1}}, 'no peak "tea"'),
        ({"injection": {"l_tryptophan": -1}}, "concentration of l_tryptophan is -1"),
        ({"rate_hz": 0}, "rate is 0 Hz"),
        ({"duration_min": float("nan")}, "duration is nan"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_impossible_run_is_refused_with_the_reason(options, message):
    with pytest.raises(SimulatorError, match=message):
        simulate(**options)
