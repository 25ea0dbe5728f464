import pytest

from tests.method.bench import write_references


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Simulated reference runs at 2 nm."""
    return write_references(tmp_path_factory.mktemp("references"))
