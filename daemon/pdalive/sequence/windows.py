"""Analytes' windows follow a slow drift of retention through a sequence."""

from collections.abc import Iterator, Sequence
from statistics import median

from pdalive.compiled import Analyte
from pdalive.flags import Flag, is_doubt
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
    seen = [_telling(analytes, run) for run in reversed(before)]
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


def _telling(analytes: Sequence[Analyte], run: Measurement) -> dict[str, float]:
    """The times of its sure peaks, or else of doubtful ones near their windows."""
    centres, sure, near, stayed = dict(run.conditions.windows), {}, {}, False
    for analyte in analytes:
        result = run.results.analytes.get(analyte.name)
        if result is None or (at_min := result.retention_min) is None or _WEAK & set(result.flags):
            continue
        shifted = Flag.RETENTION_SHIFTED in result.flags
        off_min = abs(at_min - centres.get(analyte.name, analyte.retention_min))
        if not shifted or off_min <= _JUMP * analyte.tolerance_min:
            near[analyte.name] = at_min
        if not any(is_doubt(flag) for flag in result.flags if flag not in _OF_AREA):
            sure[analyte.name], stayed = at_min, stayed or not shifted
    # A peak that has jumped while another stayed may be an isomer. Following it would take its flag away.
    return {name: at_min for name, at_min in sure.items() if name in near or not stayed} or near
