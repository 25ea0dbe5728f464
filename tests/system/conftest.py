import pytest

from tests.system.lab import Lab


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()
    if lab.log.exists():
        assert "Traceback" not in lab.output()
