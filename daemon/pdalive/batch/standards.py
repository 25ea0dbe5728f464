"""The standards CSV: which run holds how much of what."""

import csv
import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from pdalive.errors import SettingsError
from pdalive.tomlfile import read_text, suggest

_COLUMNS = ("file", "analyte", "concentration")


@dataclass(frozen=True)
class Level:
    """One row."""

    place: str
    """The CSV and the line, for messages."""
    source: str
    """A file, or a stored run's id or name."""
    analyte: str
    concentration: float


def read_standards(path: Path, analytes: Collection[str]) -> list[Level]:
    lines = read_text(path).splitlines()
    heading = next((line for line in lines if line.strip()), "")
    rows = csv.reader(lines, delimiter=max(",;\t", key=heading.count))
    filled = [(rows.line_num, [cell.strip() for cell in row]) for row in rows if "".join(row).strip()]
    names = [cell.lower() for cell in filled[0][1]] if filled else []
    if not set(_COLUMNS) <= set(names) or len(filled) < 2:
        raise SettingsError(
            f"{path}: it needs the heading {','.join(_COLUMNS)}, then a row for each standard."
        )
    levels: dict[tuple[str, str], Level] = {}
    for number, cells in filled[1:]:
        place, row = f"{path}, line {number}", dict(zip(names, cells, strict=False))
        source, analyte, amount = (row.get(column, "") for column in _COLUMNS)
        if not source or any(cells[len(names) :]):
            raise SettingsError(f"{place}: give one value in each of the columns {', '.join(names)}.")
        if analyte not in analytes:
            raise SettingsError(
                f'{place}: the method has no analyte "{analyte}". {suggest(analyte, analytes)}'
            )
        if (source, analyte) in levels:
            raise SettingsError(
                f"{place}: {source} is listed for {analyte} already. Keep one of the two rows."
            )
        levels[source, analyte] = Level(place, source, analyte, _concentration(amount, place))
    return list(levels.values())


def _concentration(text: str, place: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise SettingsError(f'{place}: "{text}" is no concentration. Give a number from 0 up, with no unit.')
    return value
