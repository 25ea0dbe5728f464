"""A ChromNAV export as a source, read a block at a time."""

import codecs
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from pdalive_simulator.errors import SimulatorError
from pdalive_simulator.source import BLOCK_FRAMES, Floats, Source, resample

__all__ = ["replay"]

Lines = Iterator[tuple[int, str]]

_SECONDS = {"msec": 0.001, "ms": 0.001, "sec": 1.0, "s": 1.0, "min": 60.0}
_NANOMETRES = {"nm": 1.0}
_MAU = {"microau": 0.001, "uau": 0.001, "µau": 0.001, "μau": 0.001, "milliau": 1.0, "mau": 1.0, "au": 1000.0}
_LONGEST_HEADER = 100


def replay(file: str | Path, rate_hz: float | None = None) -> Source:
    """The frames of the export `file`: unchanged, or resampled to `rate_hz`.

    The file is read through once now, so a broken one is refused before anything is written.
    """
    path = Path(file)
    header = _read_header(path, _lines(path))
    interval_s = _quantity(path, header, "TIME_INTERVAL", _SECONDS)
    step_nm = _quantity(path, header, "WL_INTERVAL", _NANOMETRES)
    first_nm = _quantity(path, header, "START_WL", _NANOMETRES)
    columns = int(_quantity(path, header, "WL_NPOINTS", {"": 1}))
    start_min = _quantity(path, header, "START_TIME", _SECONDS) / 60
    end_min = _quantity(path, header, "END_TIME", _SECONDS) / 60 if "END_TIME" in header else None
    if min(interval_s, step_nm, columns) <= 0:
        raise SimulatorError(
            f"{path}: TIME_INTERVAL, WL_INTERVAL and WL_NPOINTS must be above 0. Export again."
        )
    if "END_WL" in header:
        last_nm = _quantity(path, header, "END_WL", _NANOMETRES)
        step_nm = math.copysign(step_nm, last_nm - first_nm)
        if abs(first_nm + (columns - 1) * step_nm - last_nm) > 0.011:  # the header rounds to 0.01 nm
            raise SimulatorError(
                f"{path}: WL_NPOINTS steps of WL_INTERVAL do not lead from START_WL to END_WL. Export again."
            )
    unit = header.get("INTENSITY_UNIT", "")
    if unit.lower() not in _MAU:
        raise SimulatorError(f'{path}: INTENSITY_UNIT is "{unit}". Export it in microAU, mAU or AU.')

    def blocks(limit: int | None = None) -> Iterator[Floats]:
        lines = _lines(path)
        _read_header(path, lines)
        rows = itertools.islice((line for line in lines if line[1].strip()), limit)
        while batch := list(itertools.islice(rows, BLOCK_FRAMES)):
            yield np.array([_row(path, *line, columns) for line in batch]) * _MAU[unit.lower()]

    frames = sum(len(block) for block in blocks())
    if not frames:
        raise SimulatorError(f"{path}: there are no frames after the header. Replay a finished export.")
    wavelengths_nm = first_nm + step_nm * np.arange(columns, dtype=np.float64)
    source = Source(wavelengths_nm, start_min, interval_s, frames, lambda: blocks(frames), end_min)
    return source if rate_hz is None else resample(source, rate_hz)


def _lines(path: Path) -> Lines:
    try:
        with path.open("rb") as raw:
            start = raw.read(4096)
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif start.startswith(codecs.BOM_UTF8) or "\ufffd" not in start.decode("utf-8", "replace"):
            encoding = "utf-8-sig"
        else:
            encoding = "latin-1"  # a Windows code page; only its µ matters here
        with path.open(encoding=encoding, errors="replace") as text:
            yield from enumerate(text, start=1)
    except OSError as error:
        raise SimulatorError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error


def _read_header(path: Path, lines: Lines) -> dict[str, str]:
    header: dict[str, str] = {}
    for _, line in itertools.islice(lines, _LONGEST_HEADER):
        key, _, value = line.strip().partition("\t")
        if key == "INTENSITY":
            return header
        header[key] = value.strip()
    raise SimulatorError(
        f"{path}: not a ChromNAV PDA export, as no INTENSITY line ends a header. Give a '... (PDA).txt' file."
    )


def _quantity(path: Path, header: Mapping[str, str], key: str, units: Mapping[str, float]) -> float:
    match = re.fullmatch(r"(-?\d+(?:[.,]\d+)?)\s*([a-z]*)", header.get(key, "").lower())
    if not match or match[2] not in units:
        found = f'"{header[key]}", which is not understood' if key in header else "missing"
        raise SimulatorError(f"{path}: the header's {key} is {found}. Export the run again.")
    return float(match[1].replace(",", ".")) * units[match[2]]


def _row(path: Path, number: int, line: str, columns: int) -> Floats:
    cells = line.replace(",", ".").split()
    cause = f"{len(cells)} values where the header says {columns}"
    if not line[-1].isspace():
        cause = "the file ends in the middle of this row"
    elif len(cells) == columns:
        cause = "a value is not a number"
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            pass
        else:
            if np.isfinite(values).all():
                return values
    raise SimulatorError(f"{path}, line {number}: {cause}. Mend that line or export the run again.")
