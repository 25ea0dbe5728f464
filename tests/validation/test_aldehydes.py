import numpy as np
import pytest

from tests.validation import aldehydes


@pytest.fixture(scope="module")
def sums(real_data):
    return aldehydes.Sums(real_data / "aldehydes")


def test_commands_calibrate_measure_the_mixtures_and_find_nothing_absent(real_data):
    r2, errors, absent, doubtful = aldehydes.by_commands(real_data / "aldehydes")
    assert min(r2[name] for name in aldehydes.NAMES) > 0.999
    assert np.mean(list(errors.values())) < 0.04
    assert [aldehydes.not_detected(result) for result in absent] == [True] * 30
    assert not doubtful


def test_sbc_measures_the_64_summed_standards(sums):
    errors = sums.sbc_errors()
    assert len(errors) == 64 * 3
    assert np.mean(errors) < 0.015
    assert max(errors) < 0.05


def test_desc_measures_each_aldehyde_under_each_other(sums):
    for pair, errors in sums.desc_errors().items():
        assert np.mean(errors) < 0.02, pair
