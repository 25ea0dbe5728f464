import pytest

from tests.system.faults import fault_run
from tests.system.faults_tools import LINUX


@pytest.mark.skipif(not LINUX, reason="it needs prlimit, and renames folders that are in use")
def test_kills_at_random_moments_amid_other_faults_lose_and_double_nothing(lab):
    assert fault_run(lab, kills=10, seed=1)["resumes"]
