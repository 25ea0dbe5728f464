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
# In tolerances: a drift does not get a peak so far from a window that follows it.
_JUMP = 2
_WEAK = {Flag.BELOW_LOQ, Flag.MANUAL}
# These doubts leave no question of which peak it is, or when.
_OF_AREA = {Flag.BASELINE_UNCERTAIN, Flag.DETECTOR_SATURATED, Flag.OUTSIDE_BLANK}


def windows(analytes: Sequence[Analyte], before: Sequence[Measurement]) -> tuple[tuple[str, float], ...]:
    """The centres that differ from the method's. `before` are the measured runs, the latest first."""
    centres = dict(before[0].conditions.windows) if before else {}
    nominal = {analyte.name: analyte.retention_min for analyte in analytes}
    seen = [_sure_times(analytes, run) for run in reversed(before)]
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


def _sure_times(analytes: Sequence[Analyte], run: Measurement) -> dict[str, float]:
    """A peak that has jumped while another stayed may be an isomer. Following it would take its flag away."""
    sure = {name: each for name, each in run.results.analytes.items() if _sure(each)}
    times = {name: each.retention_min or 0.0 for name, each in sure.items()}
    if any(Flag.RETENTION_SHIFTED not in each.flags for each in sure.values()):
        centres = dict(run.conditions.windows)
        for a in (a for a in analytes if a.name in sure and Flag.RETENTION_SHIFTED in sure[a.name].flags):
            if abs(times[a.name] - centres.get(a.name, a.retention_min)) > _JUMP * a.tolerance_min:
                del times[a.name]
    return times


def _sure(result: Result) -> bool:
    unsure = (flag in _WEAK or (is_doubt(flag) and flag not in _OF_AREA) for flag in result.flags)
    return result.retention_min is not None and not any(unsure)
