import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from pdalive.chemometrics.resample import band_weights, resampling_matrix, resolved_directions


def test_resampling_is_scipys_spline():
    rng = np.random.default_rng(0)
    old = 200 + np.cumsum(rng.uniform(0.5, 3, 40))
    new, mau = np.linspace(old[0], old[-1], 97), rng.normal(size=40)
    np.testing.assert_allclose(resampling_matrix(old, new) @ mau, CubicSpline(old, mau)(new), atol=1e-10)


def test_finer_axis_gains_no_directions():
    coarse, fine = np.arange(200.0, 301, 4), np.arange(200.0, 301)
    assert resolved_directions(resampling_matrix(coarse, fine)).shape == (101, 26)
    assert resolved_directions(resampling_matrix(fine, coarse)).shape == (26, 26)


def test_band_is_the_mean_over_its_width():
    nm = np.arange(240.0, 271, 2)
    assert band_weights(nm, 254, 4)[6:9] == pytest.approx([0.25, 0.5, 0.25])
    assert band_weights(nm, 254.7, 5.1) @ nm == pytest.approx(254.7)
