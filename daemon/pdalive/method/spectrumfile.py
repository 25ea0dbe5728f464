"""A spectrum in a two-column text file: nm, then absorbance."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdalive.errors import FormatError
from pdalive.formats.cells import is_number, number, separator_of, split_cells
from pdalive.formats.files import read_pieces
from pdalive.formats.options import DecimalMark
from pdalive.formats.text import MAX_LINE_CHARS, LineSplitter, quoted
from pdalive.formats.units import TO_MAU_EXPONENT, absorbance_unit, plain
from pdalive.frames import Spectrum

_LAYOUT = "Give two columns, nm and absorbance; to take a spectrum from a run, add between_min."
_LOWEST_NM, _HIGHEST_NM = 100, 3500
_MAX_HEADING_LINES = 200
_NM = re.compile(r"\bnm\b|wavelength", re.IGNORECASE)
_TRANSMITTANCE = re.compile(r"% ?t\b|\bt ?\(?%|transmittance")


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    cells: list[str]

    @property
    def is_point(self) -> bool:
        return [is_number(cell) for cell in self.cells] == [True, True] + [False] * (len(self.cells) - 2)

    @property
    def starts_with_nm(self) -> bool:
        whole = re.match(r"[0-9]{3,4}(?![\w/-])", self.cells[0])
        return whole is not None and _LOWEST_NM <= int(whole[0]) <= 1100


def read_spectrum(path: Path, decimal: DecimalMark | None = None) -> Spectrum:
    """In mAU where the heading names a unit. Text above and below the numbers is skipped.

    Wavelengths may rise or fall. `decimal` settles the mark where the file leaves it open.
    """
    heading, points = _heading_and_points(path)
    if any(_TRANSMITTANCE.search(line.text.lower()) for line in heading[-1:]):
        raise FormatError(str(path), heading[-1].number, "this is transmittance. Export it as absorbance.")
    words = (
        re.findall(r"(?:\b(?:m|u|milli|micro)[ -](?=au))?[a-z]+", plain(heading[-1].text)) if heading else []
    )
    units = [unit for word in words if (unit := absorbance_unit(word))]
    exponent = TO_MAU_EXPONENT[units[-1]] if units else 0
    nm_first = not heading or [bool(_NM.search(cell)) for cell in heading[-1].cells] != [False, True]
    readings: dict[str, dict[float, float]] = {}
    faults: list[tuple[int, FormatError]] = []
    for mark in ".,":
        values: dict[float, float] = {}
        for line in points:
            nm_cell, mau_cell = line.cells[:2] if nm_first else line.cells[1::-1]
            nm, mau = number(nm_cell, mark), number(mau_cell, mark, exponent)
            if nm is None or mau is None or not math.isfinite(mau):
                cause = f"{quoted(line.text)} is not two numbers like those above. Use one decimal mark."
            elif not _LOWEST_NM <= nm <= _HIGHEST_NM:
                cause = f"{quoted(nm_cell)} is no wavelength in nm. {_LAYOUT}"
            elif nm in values:
                cause = f"{nm:g} nm comes twice. Keep one line for it."
            else:
                values[nm] = mau
                continue
            faults.append((line.number, FormatError(str(path), line.number, cause)))
            break
        else:
            readings[mark] = values
    if not readings:
        raise max(faults, key=lambda fault: fault[0])[1]
    if len(readings) == 2 and readings["."] != readings[","]:
        readings = {"": readings[decimal or _open_mark(path, points)]}
    wavelengths_nm, absorbance = np.array(sorted(readings.popitem()[1].items())).T
    return Spectrum(wavelengths_nm, absorbance)


def _open_mark(path: Path, points: list[_Line]) -> str:
    line = next(line for line in points if re.search("[.,]", "".join(line.cells)))
    if "," in line.text and "," not in "".join(line.cells):
        return "."
    raise FormatError(
        str(path),
        line.number,
        f"the mark in {quoted(line.text)} may part decimals or thousands. "
        'Set decimal in the [read] table to "." or ",".',
    )


def _heading_and_points(path: Path) -> tuple[list[_Line], list[_Line]]:
    heading: list[_Line] = []
    points: list[_Line] = []
    below: _Line | None = None
    for line in _lines(path):
        if line.is_point:
            # Text is a fault between two points, and so is a damaged first or last point.
            damaged = heading[-1] if heading and not points and heading[-1].starts_with_nm else below
            if damaged is not None:
                raise _not_a_point(path, damaged)
            points.append(line)
        elif not points:
            heading.append(line)
            if len(heading) > _MAX_HEADING_LINES:
                break
        elif below is None:
            if line.starts_with_nm:
                raise _not_a_point(path, line)
            below = line
    if not points and (numeric := [line for line in heading if is_number(line.cells[0])]):
        raise _not_a_point(path, numeric[0])
    if len(points) < 5:
        raise FormatError(str(path), None, f"{len(points)} lines of numbers are too few. {_LAYOUT}")
    return heading, points


def _not_a_point(path: Path, line: _Line) -> FormatError:
    return FormatError(str(path), line.number, f"{quoted(line.text)} is not two numbers. {_LAYOUT}")


def _lines(path: Path) -> Iterator[_Line]:
    """Those that are neither empty nor a comment."""
    for count, text in enumerate(_texts(path), 1):
        bare = text.strip(" \t,;|")
        separator = "|" if "|" in bare else separator_of(bare)
        if separator == "," and '"' not in bare and (" " in bare or bare.count(",") != 1):
            # Where spaces part the columns, a comma inside a number is a decimal mark.
            cells = re.split(r" *, +| +, *| +", bare) if " " in bare else bare.split(",")
        else:
            cells = split_cells(bare, " " if separator == "," and '" "' in bare else separator)
        cells = [cell.strip(" \t,;") for cell in cells if cell.strip(" \t,;")]
        if cells and not cells[0].startswith("#"):
            yield _Line(count, text, cells)


def _texts(path: Path) -> Iterator[str]:
    splitter = LineSplitter()
    for piece in read_pieces(path):
        yield from splitter.feed(piece)
        if len(splitter.pending) > MAX_LINE_CHARS:
            raise FormatError(str(path), None, f"a line is over 1 MB long. {_LAYOUT}")
    yield splitter.finish()
