"""Clients of a pdalive daemon. docs/python.md describes the names that are public."""

from typing import TYPE_CHECKING

from pdalive.lazy import on_first_use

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

__getattr__ = on_first_use(__name__, __all__, ["connection", "run_data", "remote", "subscriber"])
