import os
import shutil

import pytest

from tests.system.conftest import lab

__all__ = ["lab"]


@pytest.fixture
def tool():
    """Finds a program that CI must have, and others may lack."""

    def find(name):
        if path := shutil.which(name):
            return path
        return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")

    return find
