"""Analytes' windows follow a slow drift of retention through a sequence."""

from collections.abc import Iterator, Sequence
from statistics import median

from pdalive.compiled import Analyte
from pdalive.flags import Flag, is_doubt
from pdalive.reports import Result
from pdalive.sequence.record import Measurement

LOOK_BACK = 10
"""So many runs are searched for an analyte's last peaks."""
# The median of three is not led astray by one odd run.
_PEAKS = 3


def windows(analytes: Sequence[Analyte], before: Sequence[Measurement]) -> tuple[tuple[str, float], ...]:
    """The centres that differ from the method's. `before` are the measured runs, the latest first."""
    centres = dict(before[0].conditions.windows) if before else {}
    nominal = {analyte.name: analyte.retention_min for analyte in analytes}
    seen = [
        {name: each.retention_min or 0.0 for name, each in run.results.analytes.items() if _sure(each)}
        for run in reversed(before)
    ]
    for analyte in analytes:
        times = list(_times(analyte.name, seen, nominal))[-_PEAKS:]
        centre = centres.get(analyte.name, analyte.retention_min)
        # A window moves only in steps, or no two runs could be measured side by side.
        if len(times) == _PEAKS and abs(median(times) - centre) > analyte.tolerance_min / 2:
            centres[analyte.name] = round(median(times), 3)
    return tuple((each.name, centres[each.name]) for each in analytes if each.name in centres)


def _times(name: str, seen: list[dict[str, float]], last: dict[str, float]) -> Iterator[float]:
    """Its time in each run. Where it has no sure peak, it has moved as the others have since it last had."""
    for times in seen:
        if name in times:
            last = times
            yield times[name]
        elif ratios := [at_min / last[other] for other, at_min in times.items() if last.get(other)]:
            yield last[name] * median(ratios)


def _sure(result: Result) -> bool:
    weak = {Flag.BELOW_LOQ, Flag.MANUAL} & set(result.flags)
    return result.retention_min is not None and not weak and not any(map(is_doubt, result.flags))
