"""Waters Empower's .arw: optional names and values in quotes, a row `Wavelength`, a line `Time`, then rows.

The layout is that of a real fluorescence scan. No real PDA export has confirmed it, nor its unit.
"""

from collections.abc import Sequence

from pdalive.formats.axes import mark_in_wavelengths, open_unit, unknown_unit, wavelength, wavelength_row
from pdalive.formats.cells import cells_of, separator_of
from pdalive.formats.layout import Context, Line, Table, TimeColumn, WholeHeader
from pdalive.formats.options import Unit
from pdalive.formats.units import MILLISECONDS, absorbance_unit, absorbance_unit_in, time_unit_in, words_of


def recognise(line: Line, title: Sequence[Line], context: Context) -> WholeHeader | None:
    if not title or words_of(line.text[:100])[:1] != ["time"] or len(cells_of(line.text)) != 1:
        return None
    head = title[-1]
    if not may_begin(head.text):
        return None
    cells = cells_of(head.text)[1:]
    table = Table(
        format="empower",
        columns_nm=wavelength_row(cells, 2, context, head.number),
        times=TimeColumn(time_unit_in(line.text) or MILLISECONDS["min"]),
        unit=absorbance_unit_in(line.text) or unit_of(title[:-1], context, head.number),
        separator=separator_of(head.text),
        header_mark=mark_in_wavelengths(cells),
    )
    return WholeHeader(table)


def may_begin(line: str) -> bool:
    """Whether `line` is Empower's row of wavelengths."""
    cells = cells_of(line)
    return len(cells) > 2 and words_of(cells[0])[:1] == ["wavelength"] and any(map(wavelength, cells[1:]))


def unit_of(fields: Sequence[Line], context: Context, line: int) -> Unit:
    """By a field "Units", with the names either across or down; else AU, aloud."""
    rows = [(cells_of(text), number) for text, number in fields]
    for index, (cells, number) in enumerate(rows):
        for column, name in enumerate(cells):
            if name.lower() not in ("units", "unit", "det. units", "detector units"):
                continue
            below = rows[index + 1][0][column : column + 1] if index + 1 < len(rows) else []
            beside = cells[1:] if len(cells) == 2 and column == 0 else []
            if stated := next(filter(None, map(absorbance_unit, beside + below)), None):
                return stated
            if other := next(filter(None, beside + below), None):
                return unknown_unit(other, context, number)
    return open_unit("AU", context, line)
