"""A single-channel chromatogram in a text file: time, then signal."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdalive.errors import FormatError
from pdalive.formats.cells import is_number, mark_shown, number, separator_of, split_cells
from pdalive.formats.files import read_pieces
from pdalive.formats.options import SET_DECIMAL, SET_UNIT, ReadOptions, Unit
from pdalive.formats.reader import NO_OPTIONS
from pdalive.formats.text import LineSplitter, is_binary, quoted
from pdalive.formats.units import MILLISECONDS, TO_MAU_EXPONENT, absorbance_unit, plain
from pdalive.frames import Array

__all__ = ["Chromatogram", "NotAChromatogramError", "read_chromatogram"]

_LAYOUT = "Give two columns: time in minutes, then the signal."
# ChromNAV's single-channel export names no unit; its values are a thousand times the PDA export's mAU.
_CHROMNAV_HEADING = ["min", "Intensity"]

_Row = tuple[int, list[str]]


class NotAChromatogramError(FormatError):
    """A file does not start as two columns of numbers. It may be a PDA run."""


@dataclass(frozen=True, eq=False)
class Chromatogram:
    """Both of shape (points,). All values are finite and times rise strictly."""

    time_min: Array
    mau: Array
    warnings: tuple[str, ...] = ()


def read_chromatogram(path: Path, options: ReadOptions = NO_OPTIONS) -> Chromatogram:
    """Text before the numbers is skipped, but for units in its last line. Without any: minutes and mAU."""
    source, warnings = str(path), list[str]()
    heading, rows = _table(source, _lines(path))
    mark = mark_shown(cell for _, cells in rows for cell in cells) or options.decimal
    if mark is None and any("," in cell for _, cells in rows for cell in cells):
        raise FormatError(source, None, f"its commas may be decimal marks or not; {SET_DECIMAL}.")
    time_words, signal_words = (re.findall("[a-z]+", plain(cell)) for cell in [*heading, "", ""][:2])
    time_unit = next((word for word in time_words if word in MILLISECONDS), options.time_unit or "min")
    unit: Unit | None = options.unit
    for word in signal_words:
        # "Abs" alone is a column's name more often than its unit.
        unit = (absorbance_unit(word) if word != "abs" else None) or unit
    if unit is None and heading == _CHROMNAV_HEADING:
        unit = "uAU"
        warnings.append(f"Read as ChromNAV's single channel, in µAU. If it is not, {SET_UNIT}.")
    values = np.empty((len(rows), 2))
    for index, (line, cells) in enumerate(rows):
        for column, exponent in enumerate((0, TO_MAU_EXPONENT[unit or "mAU"])):
            value = number(cells[column], mark or ".", exponent)
            if value is None or not math.isfinite(value):
                raise FormatError(source, line, f"{quoted(cells[column])} is not a number. {_LAYOUT}")
            values[index, column] = value
    if len(back := np.flatnonzero(np.diff(values[:, 0]) <= 0)):
        line = rows[back[0] + 1][0]
        raise FormatError(source, line, "the time does not rise. Export one run, with more decimals.")
    return Chromatogram(values[:, 0] / (60_000 / MILLISECONDS[time_unit]), values[:, 1], tuple(warnings))


def _lines(path: Path) -> Iterator[str]:
    splitter = LineSplitter()
    for piece in read_pieces(path):
        yield from splitter.feed(piece)
    yield splitter.finish()


def _cells(line: str) -> list[str]:
    spaced = line.split()
    if len(spaced) > 1 and all(is_number(cell) and not cell.endswith(",") for cell in spaced):
        return spaced
    return split_cells(line, separator_of(line))


def _table(source: str, lines: Iterator[str]) -> tuple[list[str], list[_Row]]:
    heading: list[str] = []
    rows: list[_Row] = []
    for place, line in enumerate(lines, 1):
        if not (cells := _cells(line)):
            continue
        if rows and len(cells) != 2:
            raise FormatError(source, place, f"{quoted(line)} is not two numbers. {_LAYOUT}")
        if rows or (len(cells) == 2 and all(map(is_number, cells))):
            rows.append((place, cells))
        elif is_binary(line) or (len(cells) > 2 and all(map(is_number, cells))):
            raise NotAChromatogramError(source, place, f"{quoted(line)} is not two numbers. {_LAYOUT}")
        else:
            heading = cells if len(cells) > 1 else re.split(r"\s+(?![(\[])", cells[0], maxsplit=1)
    if not rows:
        raise NotAChromatogramError(source, None, f"it has no lines of two numbers. {_LAYOUT}")
    return heading, rows
