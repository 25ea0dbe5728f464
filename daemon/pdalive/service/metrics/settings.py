"""The config's `[metrics]`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Metrics:
    listen: str = "127.0.0.1:9556"

    def check(self, key: str) -> None:
        """Raises SettingsError, starting with `key`."""
