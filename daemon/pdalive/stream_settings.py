"""The config's `[stream]`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stream:
    publish: str = "tcp://127.0.0.1:5556"
    query: str = "tcp://127.0.0.1:5557"

    def check(self, key: str) -> None:
        """Raises SettingsError, starting with `key`."""
