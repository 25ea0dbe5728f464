"""Peaks outside their analytes' windows, identified by spectrum. docs/peaks.md gives the rules."""

from collections.abc import Sequence

from pdalive.compiled import Analyte, CompiledMethod
from pdalive.flags import Flag
from pdalive.reports import QUANTIFIABLE_SNR, PeakReport

REACH = 1.5
"""An analyte is sought up to this factor from its retention time."""
RIVAL = 0.2
"""A second peak of this fraction of the first could as well be the analyte."""

# Of the reference spectrum's height. Related compounds of the analyte are common below this.
_LEAST = 0.02
# The part of a peak's spectrum that may be unexplained. What moves all peaks, such as another eluent,
# changes their spectra a little too. While other analytes are on time, only a close match will do.
_LIKE, _SAME = 0.15, 0.03


def has_spectrum(method: CompiledMethod, analyte: Analyte) -> bool:
    column = method.column(analyte.trace)
    tested = method.purity is not None and method.purity.traces[column] is not None
    return tested and not method.traces[column].time_derivative and analyte.name not in method.manual


def within_reach(analyte: Analyte, time_min: float) -> bool:
    return analyte.retention_min / REACH <= time_min <= analyte.retention_min * REACH


def large_height(method: CompiledMethod, trace: str) -> float:
    """Enough to be identified by its spectrum. The trace must have a target."""
    reference = method.spectra[method.traces[method.column(trace)].target or ""]
    return _LEAST * abs(float(reference @ method.weights[:, method.column(trace)]))


def is_large(method: CompiledMethod, trace: str, height: float, snr: float) -> bool:
    return snr >= QUANTIFIABLE_SNR and height >= large_height(method, trace)


def is_candidate(method: CompiledMethod, peak: PeakReport) -> bool:
    # An interferent at its foot makes its area doubtful, but does not make it another compound.
    misfits = (each for each in (peak.unexplained, peak.apex_unexplained) if each is not None)
    like = min(misfits, default=1.0) < _LIKE and Flag.LEAK not in peak.flags
    return like and is_large(method, peak.trace, peak.height, peak.snr)


def is_close(analyte: Analyte, peak: PeakReport) -> bool:
    """Within two of its widths of the window, where ordinary drift can take the analyte itself."""
    return abs(peak.retention_min - analyte.retention_min) <= analyte.tolerance_min + (peak.width_s or 0) / 30


def is_stray(method: CompiledMethod, peak: PeakReport) -> bool:
    return (peak.unexplained or 0.0) >= _LIKE / 2 and not is_large(method, peak.trace, peak.height, peak.snr)


def in_order(
    count: int, in_windows: Sequence[PeakReport], candidates: Sequence[PeakReport], others_on_time: bool
) -> list[PeakReport] | None:
    """The peaks of `count` analytes that share a spectrum, in their order. None unless there is just one
    way."""
    peaks = sorted([*in_windows, *candidates], key=lambda peak: -peak.area)
    taken, rest = peaks[:count], peaks[count:]
    if len(taken) < count or any(peak.area > RIVAL * taken[-1].area for peak in rest):
        return None
    for peak in (peak for peak in taken if peak in candidates):
        if others_on_time and ((peak.unexplained or 0.0) > _SAME or Flag.UNKNOWN_INTERFERENT in peak.flags):
            return None
    return sorted(taken, key=lambda peak: peak.retention_min)
