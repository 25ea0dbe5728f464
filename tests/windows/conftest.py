from tests.system.conftest import lab

__all__ = ["lab"]
