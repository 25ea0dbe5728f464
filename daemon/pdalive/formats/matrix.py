"""A plain matrix: one row of wavelengths, then a time and a spectrum on each row.

The first cell may state the units. ChemStation leaves it empty, and pdalive's export has `time_min`.
"""

import re
from collections.abc import Sequence

import numpy as np

from pdalive.formats.cells import is_number, separator_of, split_cells
from pdalive.formats.layout import (
    HIGHEST_NM,
    LOWEST_NM,
    Context,
    Table,
    TimeColumn,
    check_wavelength_count,
    check_wavelengths,
)
from pdalive.formats.options import SET_TIME_UNIT, SET_UNIT, Unit
from pdalive.formats.text import quoted
from pdalive.formats.units import MILLISECONDS, absorbance_unit, plain

_WAVELENGTH = re.compile(r"([0-9]+(?:[.,][0-9]*)?(?:e\+?[0-9]{1,2})?) *(?:nm)?", re.IGNORECASE)
# Unknown characters stay inside their word, so that a garbled µAU is never taken for AU.
_WORD = re.compile(r"[^\s_/\\()\[\]{}:;,.=|\"#-]+")
_SPACED_PREFIX = re.compile(r"\b(m|milli|u|micro)[ -](?=au\b|abs\b)")
_TIME_WORDS = {"time", "t", "rt", "tr", "retention", *MILLISECONDS}
_UNIT_WORDS = {"unit", "units", "absorbance", "intensity"}


def recognise(line: str, title: Sequence[str], context: Context) -> "MatrixHeader | None":
    cells = split_cells(line, separator_of(line))
    if len(cells) < 3 or is_number(cells[0]):
        return None
    found = sum(nm is not None and LOWEST_NM <= nm <= HIGHEST_NM for nm in map(_wavelength, cells[1:]))
    # Under another label, a short line such as "Range,200,400" is a title.
    least = 2 if not cells[0] or _TIME_WORDS.intersection(_words(cells[0])) else 3
    return MatrixHeader(title, context) if found >= least and 2 * found > len(cells) - 1 else None


class MatrixHeader:
    def __init__(self, title: Sequence[str], context: Context) -> None:
        self._title = [_words(line) for line in title]
        self._context = context

    def take(self, line: str, number: int) -> Table:
        separator = separator_of(line)
        corner, *cells = split_cells(line, separator)
        check_wavelength_count(len(cells), self._context, number)
        wavelengths = [_wavelength(cell) for cell in cells]
        if None in wavelengths:
            column = wavelengths.index(None)
            raise self._context.fault(
                number,
                f"{quoted(cells[column])} in column {column + 2} is not a wavelength. "
                "The header must be a time column and then wavelengths in nm only.",
            )
        nm = np.array(wavelengths, dtype=np.float64)
        check_wavelengths(nm, self._context, number)
        known_as = {"": "ChemStation's layout", "time_min": "pdalive's export"}.get(corner.lower())
        return Table(
            format="matrix" if corner else "chemstation",
            columns_nm=nm,
            unit=self._unit(corner, known_as, number),
            times=TimeColumn(self._time_unit_ms(corner, number)),
            separator=separator,
        )

    def finish(self, line: str, number: int) -> None:
        """A row of wavelengths without its end may lack any number of them."""

    def _unit(self, corner: str, known_as: str | None, line: int) -> Unit:
        for words in (_words(corner), *(w for w in self._title if _UNIT_WORDS.intersection(w))):
            # On its own, "abs" names the quantity and not a unit.
            if stated := next((u for word in words if word != "abs" and (u := absorbance_unit(word))), None):
                return stated
        chosen = self._context.options.unit
        if known_as is None:
            if chosen is None:
                self._context.warn(
                    line, f"no absorbance unit is stated, so mAU is assumed. To be sure, {SET_UNIT}."
                )
            return chosen or "mAU"
        if chosen not in (None, "mAU"):
            self._context.warn(
                line,
                f"this is {known_as}, which is in mAU, so the setting unit = {chosen} is not applied. "
                f'If the file is in {chosen}, write "time (min) {chosen}" in its first cell.',
            )
        return "mAU"

    def _time_unit_ms(self, corner: str, line: int) -> int:
        for words in (
            _words(corner),
            *(w for w in self._title if "time" in w and {"unit", "units"} & set(w)),
        ):
            if stated := next((MILLISECONDS[word] for word in words if word in MILLISECONDS), None):
                return stated
        chosen = self._context.options.time_unit
        if corner:
            if chosen is None:
                self._context.warn(
                    line, f"no time unit is stated, so minutes are assumed. To be sure, {SET_TIME_UNIT}."
                )
            return MILLISECONDS[chosen or "min"]
        if chosen == "s":
            self._context.warn(
                line,
                "this is ChemStation's layout, which is in minutes, so the setting time_unit = s is not "
                'applied. If the file is in seconds, write "time (s)" in its first cell.',
            )
        return MILLISECONDS["min"]


def _wavelength(cell: str) -> float | None:
    match = _WAVELENGTH.fullmatch(cell)
    return float(match[1].replace(",", ".")) if match else None


def _words(text: str) -> list[str]:
    return _WORD.findall(_SPACED_PREFIX.sub(r"\1", plain(text)))
