"""The units of a plain matrix, from its first cell and its title."""

import re
from collections.abc import Sequence

from pdalive.formats.axes import open_time_unit_ms, open_unit, unknown_unit
from pdalive.formats.cells import BLANK
from pdalive.formats.layout import Context, Line
from pdalive.formats.options import SET_TIME_UNIT, Unit
from pdalive.formats.text import quoted
from pdalive.formats.units import MILLISECONDS, absorbance_unit, absorbance_unit_in, time_unit_in, words_of

_UNIT_WORDS = {"unit", "units", "absorbance", "intensity", "signal", "values"}
_OTHER_SIGNALS = {"v", "mv", "µv", "volt", "volts", "counts", "cps", "eu", "lu", "rfu", "%t", "pa", "nriu"}
_UNIT_LINE = re.compile(
    r'[ "#]*(?:(?:absorbance|intensity|signal)[ _])?units?[ "]*[:=\t;,](.*)', re.IGNORECASE
)
_TIME_AND_UNIT = re.compile(r"\btime *[(\[]([^)\]]+)", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_KNOWN_AS = {"": "ChemStation's layout", "time_min": "pdalive's export"}


def labelled_unit(corner: Line, title: Sequence[Line], context: Context) -> Unit:
    if stated := absorbance_unit_in(corner.text):
        return stated
    if other := other_unit_in(corner.text):
        return unknown_unit(other, context, corner.number)
    for text, number in title:
        if (match := _UNIT_LINE.match(text)) and (value := match[1].strip(BLANK)):
            if stated := absorbance_unit_in(value) or absorbance_unit(value):
                return stated
            if not time_unit_in(value) and value.lower() != "nm":
                return unknown_unit(value, context, number)
        elif _UNIT_WORDS.intersection(words_of(text)) and (stated := absorbance_unit_in(text)):
            return stated
    known_as, chosen = _KNOWN_AS.get(corner.text.lower()), context.options.unit
    if known_as is None:
        return open_unit("mAU", context, corner.number)
    if chosen not in (None, "mAU"):
        context.warn(
            corner.number,
            f"this is {known_as}, which is in mAU, so the setting unit = {chosen} is not applied. "
            f'If the file is in {chosen}, write "time (min) {chosen}" in its first cell.',
        )
    return "mAU"


def other_unit_in(label: str) -> str | None:
    """What a label gives as a unit, if that is none of absorbance, time or wavelength."""
    for text in _BRACKETS.findall(_TIME_AND_UNIT.sub("", label)):
        if not (time_unit_in(text) or absorbance_unit(text) or text.strip().lower() in ("nm", "")):
            return str(text)
    return next((word for word in words_of(label) if word in _OTHER_SIGNALS), None)


def labelled_time_unit_ms(corner: Line, title: Sequence[Line], context: Context) -> int:
    lines = (t for t, _ in title if "time" in (words := words_of(t)) and {"unit", "units"} & set(words))
    for text in (corner.text, *lines):
        if stated := time_unit_in(text):
            return stated
    chosen = context.options.time_unit
    if (match := _TIME_AND_UNIT.search(corner.text)) and not absorbance_unit(match[1]) and chosen is None:
        raise context.fault(
            corner.number, f"the time unit {quoted(match[1])} is unknown. Mend it, or {SET_TIME_UNIT}."
        )
    if corner.text:
        return open_time_unit_ms(context, corner.number)
    if chosen == "s":
        context.warn(
            corner.number,
            "this is ChemStation's layout, which is in minutes, so the setting time_unit = s is not "
            'applied. If the file is in seconds, write "time (s)" in its first cell.',
        )
    return MILLISECONDS["min"]
