"""One line as cells, and one cell as a number, under either decimal mark."""

import csv
import re
from collections.abc import Iterable

SEPARATORS = "\t;,"
OTHER_MARK = {".": ",", ",": "."}

BLANK = ' "\u00a0\udca0' + SEPARATORS
"""All that an empty row may hold."""

_GAPS = " '\u00a0\u202f\u2019\udca0\udc92"
_WHOLE = re.compile(rf"[0-9]{{1,15}}|[0-9]{{1,3}}(?:[.,{_GAPS}][0-9]{{3}}){{1,4}}")
_OPEN_CELL = re.compile(r'(?:^|[\t;,])"[^"]*$')
_PADDING = " \t\u00a0\udca0"


def _number_pattern(mark: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{OTHER_MARK[mark]}{_GAPS}][0-9]{{3}})+)"
    return re.compile(rf"([+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+))(?:[eE]([+-]?[0-9]+))?")


_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}
_TO_PYTHON = {mark: str.maketrans(mark, ".", OTHER_MARK[mark] + _GAPS) for mark in ".,"}


def separator_of(line: str) -> str:
    """A comma separates only where nothing else does, because it may be a decimal mark."""
    unquoted = re.sub(r'"[^"]*"', "", line)
    return next((s for s in SEPARATORS if s in unquoted), ",")


def split_cells(line: str, separator: str) -> list[str]:
    """The cells without quotes and padding, and without the empty ones at the end."""
    cells = line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=False))
        except csv.Error:
            return cells
    cells = [cell.strip(_PADDING) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str, mark: str, exponent: int = 0) -> float | None:
    """The double nearest to `cell` times 10**exponent, or None if it is no number under this mark."""
    match = _NUMBER[mark].fullmatch(cell.replace("\u2212", "-"))
    if match is None:
        return None
    # By way of float, because int() refuses very long digit strings.
    power = int(min(max(float(match[2] or 0), -1e9), 1e9)) + exponent
    return float(f"{match[1].translate(_TO_PYTHON[mark])}e{power}")


def is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in ".,")


def whole_number(cell: str) -> int | None:
    """A count, in which a point or a comma before three digits can only group thousands."""
    return int("".join(filter(str.isdigit, cell))) if _WHOLE.fullmatch(cell) else None


def opens_a_cell(line: str) -> bool:
    """Whether a quoted cell goes on in the next line, as a spreadsheet saves a cell of two lines."""
    return line.count('"') % 2 == 1 and _OPEN_CELL.search(line) is not None


def cells_of(line: str) -> list[str]:
    return split_cells(line, separator_of(line))


def mark_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark that some cell proves: 0,125 and 1,5 prove a comma, 1,125 proves nothing."""
    for cell in cells:
        if "." in cell or "," in cell:
            possible = [mark for mark in ".," if number(cell, mark) is not None]
            if len(possible) == 1:
                return possible[0]
    return None
