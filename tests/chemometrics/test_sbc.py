import numpy as np
import pytest
from scipy.linalg import pinv, solve

from pdalive.chemometrics.sbc import (
    Noise,
    default_ridge,
    detector_noise_mau,
    find_target,
    sbc_weights,
    selectivity,
)
from tests.method import drugs

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 30)) @ RNG.normal(size=(30, 30)) + 5
G, OTHER = RNG.uniform(size=(2, 30))


@pytest.mark.parametrize("frames", [200, 12])
def test_no_ridge_is_equations_3_to_5(frames):
    centred = X[:frames] - X[:frames].mean(axis=0)
    inverse = pinv(centred.T @ centred / (frames - 1))
    covariance = Noise.of(X[:frames]).covariance
    np.testing.assert_allclose(
        sbc_weights(G, covariance, ridge=0), inverse @ G / (G @ inverse @ G), atol=1e-9
    )
    equation_4 = 0.3**2 * inverse @ G / (1 + 0.3**2 * G @ inverse @ G)
    np.testing.assert_allclose(sbc_weights(G, covariance, ridge=0, sigma_y=0.3), equation_4, atol=1e-9)


def test_remove_is_the_limit_of_a_heavy_row_in_the_noise():
    b = solve(np.cov(X.T) + 0.5 * np.eye(30) + 1e8 * np.outer(OTHER, OTHER), G)
    weights = sbc_weights(G, np.cov(X.T), [OTHER, 2 * OTHER], ridge=0.5)
    np.testing.assert_allclose(weights, b / (G @ b), atol=1e-6)
    assert weights @ OTHER == pytest.approx(0, abs=1e-12)


def test_no_noise_is_least_squares():
    np.testing.assert_allclose(sbc_weights(G, None, [OTHER], ridge=0), pinv(np.c_[G, OTHER])[0], atol=1e-12)


def test_pooled_sets_equal_one_set():
    pooled = Noise.pool([Noise.of(X[:50]), Noise.of(X[50:] + 3)])
    np.testing.assert_allclose(pooled.covariance, np.cov(np.r_[X[:50], X[50:] + 3].T))


def test_target_that_is_removed_is_refused():
    assert selectivity(np.array([1.0, 1]), [np.array([1.0, 0])]) == pytest.approx(0.5**0.5)
    with pytest.raises(ValueError, match="nothing of the target"):
        sbc_weights(G, None, [3 * G], ridge=0)


def test_ridge_is_largest_where_the_noise_asks_for_nothing():
    assert default_ridge(G, np.eye(30)) == pytest.approx(0.01**2 * np.mean(G**2))


@pytest.mark.parametrize("index", range(11))
def test_eleven_similar_drugs_on_a_gradient_in_situation_b(index):
    at_min, bands = drugs.DRUGS[index]
    window = abs(drugs.TIME_MIN - at_min) < 0.25
    # The spiked blank without this drug, as in the paper.
    noise = Noise.of(drugs.run(200 * (np.arange(11) != index), seed=1))
    target = 200 * drugs.spectrum(bands)
    b = sbc_weights(target, noise.covariance, ridge=default_ridge(target, noise.covariance))
    heights = np.random.default_rng(2).uniform(100, 300, 11)
    trace = 200 * (drugs.run(heights, seed=3, drift_mau=330) - noise.mean) @ b
    area = trace[window].sum() * 0.01
    assert area == pytest.approx(heights[index] * drugs.SIGMA_MIN * np.sqrt(2 * np.pi), rel=0.02)
    assert abs(trace[~window]).max() < 0.08 * 200


@pytest.mark.parametrize("index", range(11))
def test_target_is_found_in_noise_and_its_like_is_not(index):
    at_min, bands = drugs.DRUGS[index]
    target = 200 * drugs.spectrum(bands)
    assert drugs.TIME_MIN[find_target(target, drugs.run([200] * 11, 1))] == pytest.approx(at_min, abs=0.05)
    assert find_target(target, drugs.run(200 * (np.arange(11) != index), 1)) is None


def test_detector_noise_is_told_from_peaks_and_drift():
    assert detector_noise_mau(drugs.run([200] * 11, 1)) == pytest.approx(0.02, rel=0.1)
    assert detector_noise_mau(X[:20]) == 0


def test_a_weak_target_is_not_given_up_to_noise_and_a_strong_one_keeps_its_ridge():
    mau = drugs.run(5 * (np.arange(11) != 7), seed=1)
    covariance, weak = Noise.of(mau).covariance, 5 * drugs.spectrum(drugs.DRUGS[7][1])
    before, after = (
        sbc_weights(weak, covariance, ridge=default_ridge(weak, covariance, (), rms)) for rms in (0, 0.02)
    )
    assert np.linalg.norm(after) < np.linalg.norm(before) / 2
    strong = 1000 * weak
    assert default_ridge(strong, covariance, (), 0.02) == default_ridge(strong, covariance)
