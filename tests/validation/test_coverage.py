import numpy as np
import pytest

from tests.validation import coverage


@pytest.mark.parametrize("case", coverage.CASES)
def test_95_percent_intervals_hold_the_truth_in_92_to_98_percent_of_runs(case):
    # 500 samples give a standard error of about 1.1%.
    assert 0.92 <= np.mean(coverage.covered(case, calibrations=250)) <= 0.98
