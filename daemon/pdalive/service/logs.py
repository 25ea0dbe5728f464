"""The daemon's log."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Log:
    def check(self, key: str) -> None:
        """Raises SettingsError, starting with `key`."""
