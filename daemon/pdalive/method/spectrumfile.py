"""A spectrum in a two-column text file: nm, then absorbance."""

import math
import re
from pathlib import Path

import numpy as np

from pdalive.errors import FormatError
from pdalive.frames import Spectrum

_LAYOUT = "Give two columns, nm and absorbance; to take a spectrum from a run, add between_min."


def read_spectrum(path: Path) -> Spectrum:
    """Lines of text before the numbers are skipped. Wavelengths may rise or fall."""
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    rows: dict[float, float] = {}
    for number, line in enumerate(text.splitlines(), 1):
        line = line.replace('"', "").strip(" \t,;")
        if not line or line.startswith("#"):
            continue
        values = _numbers(line)
        if values is None and not rows:
            continue
        if values is None or len(values) != 2 or not all(map(math.isfinite, values)):
            raise FormatError(str(path), number, f'"{line[:40]}" is not two numbers. {_LAYOUT}')
        if values[0] in rows:
            raise FormatError(str(path), number, f"{values[0]:g} nm comes twice. Keep one line for it.")
        rows[values[0]] = values[1]
    if len(rows) < 5:
        raise FormatError(str(path), None, f"{len(rows)} lines of numbers are too few. {_LAYOUT}")
    wavelengths_nm, mau = np.array(sorted(rows.items())).T
    return Spectrum(wavelengths_nm, mau)


def _numbers(line: str) -> list[float] | None:
    # Where anything else parts the columns, a comma is a decimal mark.
    cells = re.split(r"\s*;\s*|\s*,\s+|\s+,\s*|\s+", line)
    cells = line.split(",") if len(cells) == 1 else [cell.replace(",", ".") for cell in cells]
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        return None
