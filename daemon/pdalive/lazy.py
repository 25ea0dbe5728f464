"""A package's public names, imported when they are first used, so that the command starts without NumPy."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any


def on_first_use(package: str, names: Sequence[str], modules: Sequence[str]) -> Callable[[str], Any]:
    """The package's `__getattr__`. A name comes from the first of `modules` that has it."""

    def find(name: str) -> Any:
        for module in modules if name in names else ():
            if hasattr(found := importlib.import_module(f"{package}.{module}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
