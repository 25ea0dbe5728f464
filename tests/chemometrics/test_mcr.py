import numpy as np
import pytest

from pdalive.chemometrics.mcr import estimate_rank, has_selective_region, resolve, simplisma
from tests.validation.resolving import TIME_MIN, profile, spectrum

ROWS = (TIME_MIN > 1.75) & (TIME_MIN < 2.65)


def window(times_min, tail=0.0, noise_mau=0.05):
    profiles = np.array([profile(at_min, tail)[ROWS] for at_min in times_min]).reshape(-1, ROWS.sum()).T
    spectra = 100 * np.array([spectrum(name) for name in "abc"])[: len(times_min)]
    mau = profiles @ spectra
    return mau + np.random.default_rng(0).normal(0, noise_mau, mau.shape), profiles, spectra


@pytest.mark.parametrize("noise_mau", [0.01, 2])
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_rank_counts_the_compounds(count, noise_mau):
    assert estimate_rank(window([2, 2.1, 2.2][:count], noise_mau=noise_mau)[0]) == count


def test_simplisma_picks_a_nearly_pure_frame_of_each():
    mau, profiles, _ = window([2, 2.1, 2.2])
    chosen = profiles[simplisma(mau, 3)]
    assert sorted(chosen.argmax(axis=1)) == [0, 1, 2]
    assert (chosen.max(axis=1) / chosen.sum(axis=1)).min() > 0.9


def test_spectra_come_back_in_mau_at_the_apex():
    mau, profiles, spectra = window([2, 2.12, 2.24])
    found = resolve(mau, 3)
    assert found.converged
    np.testing.assert_allclose(found.spectra, spectra, atol=1)
    np.testing.assert_allclose(found.profiles, profiles, atol=0.01)


def test_constraints_hold_in_noise():
    found = resolve(window([2, 2.1], noise_mau=2)[0], 2)
    assert found.spectra.min() >= 0
    for column in found.profiles.T:
        apex = column.argmax()
        assert column.min() >= 0
        assert (np.diff(column[: apex + 1]) >= 0).all()
        assert (np.diff(column[apex:]) <= 0).all()


@pytest.mark.parametrize(
    ("times_min", "tail", "expected"),
    [([2, 2.1], 0, [True, True]), ([2, 2.03], 0, [False, False]), ([2, 2.14], 1.5, [True, False])],
)
def test_close_or_tailing_peaks_have_no_selective_region(times_min, tail, expected):
    found = resolve(window(times_min, tail)[0], 2)
    assert [has_selective_region(found, number) for number in (0, 1)] == expected


def test_nothing_cannot_be_resolved():
    with pytest.raises(ValueError, match="components"):
        resolve(np.zeros((20, 20)), 2)
