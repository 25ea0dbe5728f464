"""The steps of learning, in order."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from pdalive.errors import SettingsError
from pdalive.formats import ReadOptions
from pdalive.method.learning.choosing import choose
from pdalive.method.learning.compounds import analytes_of
from pdalive.method.learning.identifying import Identified, held_in_blank, identify
from pdalive.method.learning.outcome import Learnt
from pdalive.method.learning.standards import Read, Standards, read_standards
from pdalive.method.learning.writing import write
from pdalive.sequence.sample_list import SampleList
from pdalive.settings.tomlfile import suggest


def learn(
    listed: SampleList,
    read: Read,
    name: str = "learnt",
    peaks: Mapping[str, float] | None = None,
    options: ReadOptions | None = None,
) -> Learnt:
    """A method called `name`, from the list's standards and their blanks. `read` is given no other row.

    `peaks` holds retention times in minutes, by analyte, and `options` go into the method's `[read]`.
    Raises PeakQuestion where the amounts do not say which peak is which, and else SettingsError.
    """
    peaks, warnings = peaks or {}, list[str]()
    names = [*listed.units, *filter(None, [listed.internal_standard])]
    for given, at_min in peaks.items():
        if given not in names:
            raise SettingsError(f'{listed.source} has no analyte "{given}". {suggest(given, names)}')
        if not 0 < at_min < math.inf:
            raise SettingsError(f"{given}: {at_min:g} is no retention time. Give one in minutes, above 0.")
    standards = read_standards(listed, read, warnings)
    standards, identified = _identified(standards, peaks, warnings)
    plan = choose(standards, analytes_of(standards, identified), identified)
    warnings += identified.warnings
    return write(listed, standards, identified, plan, name, options or ReadOptions(), warnings)


def _identified(
    standards: Standards, peaks: Mapping[str, float], warnings: list[str]
) -> tuple[Standards, Identified]:
    """A blank that holds an analyte takes it out of the low standards. Then they are tried without it."""
    try:
        return standards, identify(standards, peaks)
    except SettingsError:
        if any(run.blank for run in standards.runs):
            alone = replace(standards, runs=tuple(replace(run, blank=None) for run in standards.runs))
            with suppress(SettingsError):
                identified = identify(alone, peaks)
                if held := held_in_blank(standards, identified):
                    warnings.append(held)
                    return alone, identified
        raise
