"""Faults that a user can mend. Each message gives the place, the cause and the way out."""


class PdaliveError(Exception):
    """The base of every error that pdalive raises on purpose."""


class FormatError(PdaliveError):
    """A data file cannot be read past some point."""

    def __init__(self, source: str, line: int | None, cause: str) -> None:
        super().__init__(f"{source}: {cause}" if line is None else f"{source}, line {line}: {cause}")
        self.source = source
        self.line = line
        self.cause = cause


class NotARunError(FormatError):
    """A file is no PDA run at all: a single channel, a peak table, a lock file."""


class SettingsError(PdaliveError):
    """A file that a person typed, or an option, is wrong."""


class MethodError(SettingsError):
    """A method cannot work, at all or on one run."""


class StoreError(PdaliveError):
    """The database cannot be opened, read or written."""


class CalibrationError(PdaliveError):
    """Standards give no calibration."""
