"""The config's `[serial]`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Serial:
    def check(self, key: str) -> None:
        """Raises SettingsError, starting with `key`."""
