"""Clients of a pdalive daemon. docs/python.md describes the names that are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdalive_clients.connection import Address, NoAnswerError, QueryError
    from pdalive_clients.remote import Remote
    from pdalive_clients.run_data import RunData, Series, Spectra
    from pdalive_clients.subscriber import Connection, Subscriber

__all__ = [
    "Address",
    "Connection",
    "NoAnswerError",
    "QueryError",
    "Remote",
    "RunData",
    "Series",
    "Spectra",
    "Subscriber",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command starts without NumPy."""
    if name in __all__:
        for module in ("connection", "run_data", "remote", "subscriber"):
            if name in (found := importlib.import_module(f"{__name__}.{module}")).__all__:
                return getattr(found, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
