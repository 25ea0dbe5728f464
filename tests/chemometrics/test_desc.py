import numpy as np
import pytest
from scipy.interpolate import interp1d
from scipy.optimize import brentq
from scipy.signal import savgol_filter

from pdalive.chemometrics.desc import Derivative, desc_weights, rank_crossings, zero_crossings
from pdalive.frames import Spectrum

NM = np.arange(200.0, 341.0)


def band(centre, width, nm=NM):
    return np.exp(-0.5 * ((nm - centre) / width) ** 2)


def paper(mau, nm, smooth_points, points, order):
    """The note's steps: smooth, differentiate, both with reflected edges, then interpolate."""
    if smooth_points:
        mau = savgol_filter(mau, smooth_points, order, mode="mirror")
    return interp1d(nm, savgol_filter(mau, points, order, deriv=1, delta=nm[1] - nm[0], mode="mirror"))


@pytest.mark.parametrize(
    ("step", "derivative", "smooth_points", "points"),
    [
        (1, Derivative(), 9, 9),
        (2, Derivative(), 5, 5),
        (1, Derivative(14, 0, 3), 0, 15),
        (4, Derivative(8, 16), 5, 3),
    ],
)
def test_weights_are_the_papers_steps(step, derivative, smooth_points, points):
    nm = NM[::step]
    mau = np.random.default_rng(0).normal(size=(20, len(nm)))
    expected = paper(mau, nm, smooth_points, points, derivative.order)
    for at in (200.5, 203, 219.56, 231.67, 339.2):
        np.testing.assert_allclose(mau @ desc_weights(nm, at, derivative), expected(at), atol=1e-12)


def test_crossing_is_the_root_of_the_applied_operator():
    mau = band(250, 9) + 0.6 * band(262, 14)
    root = brentq(paper(mau, NM, 9, 9, 2), 240, 270)
    assert pytest.approx(root, abs=1e-9) in zero_crossings(Spectrum(NM, mau))


def test_uneven_axis_gives_the_true_slope_and_maximum():
    nm = np.cumsum(np.random.default_rng(1).uniform(0.6, 1.8, 100)) + 200
    assert (nm - 250) ** 2 @ desc_weights(nm, 263.3) == pytest.approx(2 * 13.3)
    assert zero_crossings(Spectrum(nm, band(261.4, 20, nm))) == pytest.approx([261.4], abs=0.03)


def test_reflection_makes_no_crossing():
    assert zero_crossings(Spectrum(NM, np.exp(-NM / 30))) == []
    assert zero_crossings(Spectrum(NM, NM.copy()), Derivative(20, 20, 4)) == []


def test_crossing_at_which_the_target_is_flat_too_comes_last():
    remove = Spectrum(NM, band(230, 8) + band(300, 8))
    ranked = rank_crossings(Spectrum(NM, band(240, 10) + band(300, 12)), remove)
    assert ranked[0].nm == pytest.approx(230, abs=0.01)
    assert ranked[0].slope_per_nm == pytest.approx(np.exp(-0.5) / 10, rel=0.08)
    assert ranked[-1].nm == pytest.approx(300, abs=0.01)
    assert (ranked[0].usable, ranked[-1].usable) == (True, False)


def test_stretch_where_the_interferent_is_exactly_zero_serves():
    remove = Spectrum(NM, np.where(NM < 270, band(230, 8), 0))
    best = rank_crossings(Spectrum(NM, band(310, 10)), remove)[0]
    assert abs(best.nm - 310) == pytest.approx(10, abs=1.5)


def test_enantiomers_have_no_usable_crossing():
    one, other = band(230, 8) + band(280, 12) + np.random.default_rng(2).normal(0, 1e-3, (2, len(NM)))
    ranked = rank_crossings(Spectrum(NM, one), Spectrum(NM, other))
    assert ranked
    assert not any(crossing.usable for crossing in ranked)
