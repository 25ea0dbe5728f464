"""What a layout module provides. It reads a header; the rows below are read by shared code."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pdalive.errors import FormatError
from pdalive.formats.options import ReadOptions, Unit
from pdalive.frames import Array

MAX_WAVELENGTHS = 4096
LOWEST_NM, HIGHEST_NM = 100.0, 3000.0


@dataclass(frozen=True, eq=False)
class Context:
    """The file that is being read."""

    source: str
    options: ReadOptions
    warnings: list[str]

    def fault(self, line: int | None, cause: str) -> FormatError:
        return FormatError(self.source, line, cause)

    def warn(self, line: int | None, text: str) -> None:
        self.warnings.append(
            f"{self.source}: {text}" if line is None else f"{self.source}, line {line}: {text}"
        )


@dataclass(frozen=True)
class TimeColumn:
    """Each row starts with its time."""

    unit_ms: int


@dataclass(frozen=True)
class EvenTimes:
    """Rows carry no time; it follows from their count."""

    start_min: float
    interval_ms: float


@dataclass(frozen=True, eq=False)
class Table:
    """How to read the rows below a header."""

    format: str
    columns_nm: Array
    """In the file's order, which may descend."""
    times: TimeColumn | EvenTimes
    unit: Unit
    separator: str
    declared_frames: int | None = None
    header_mark: str | None = None
    """The header's decimal mark, for rows that do not prove their own."""
    whole_numbers: bool = False
    """The instrument writes integers, so a mark among them is suspect."""
    closed_rows: bool = False
    """The instrument ends each row with a separator."""


class HeaderParser(Protocol):
    def take(self, line: str, number: int) -> Table | None:
        """Called for each line from the one that was recognised, until it returns the table."""

    def finish(self, line: str, number: int) -> Table | None:
        """The file ends in the header, with `line` unfinished. None if the header is not whole."""


Recogniser = Callable[[str, Sequence[str], Context], HeaderParser | None]
"""Given a line and the title lines above it, a parser if this layout's header starts there."""


def check_wavelength_count(count: int, context: Context, line: int) -> None:
    if count > MAX_WAVELENGTHS:
        raise context.fault(
            line,
            f"{count} wavelengths are more than the limit of {MAX_WAVELENGTHS}. Export a narrower range.",
        )


def check_wavelengths(nm: Array, context: Context, line: int) -> None:
    """Refuses an axis that no detector has, or that neither rises nor falls throughout."""
    outside = nm[~((nm >= LOWEST_NM) & (nm <= HIGHEST_NM))]
    if len(outside):
        raise context.fault(
            line,
            f"{outside[0]:g} is no wavelength between {LOWEST_NM:g} and {HIGHEST_NM:g} nm. "
            "Export the run with wavelengths in nm across and times down.",
        )
    values, counts = np.unique(nm, return_counts=True)
    if counts.max() > 1:
        raise context.fault(
            line, f"the wavelength {values[counts > 1][0]:g} nm is repeated. Export each wavelength once."
        )
    steps = np.sign(np.diff(nm))
    if (steps != steps[0]).any():
        stray = nm[1:][steps != steps[0]][0]
        raise context.fault(line, f"the wavelength {stray:g} nm is out of order. Sort the columns.")
