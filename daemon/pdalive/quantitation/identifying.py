"""Peaks outside their analytes' windows, identified by spectrum. docs/peaks.md gives the rules."""

from collections.abc import Sequence

import numpy as np

from pdalive.chemometrics.peaks.points import Lowest
from pdalive.compiled import Analyte, CompiledMethod, Trace
from pdalive.flags import Flag
from pdalive.frames import Array
from pdalive.reports import QUANTIFIABLE_SNR, PeakReport

REACH = 1.5
"""An analyte is sought up to this factor from its retention time."""
RIVAL = 0.2
"""A second peak of this fraction of the first could as well be the analyte."""

# Of the reference spectrum's height. Related compounds of the analyte are common below this.
_LEAST = 0.02
# Of the same. Where no analyte can be, a peak under this is not worth a row of the peak table.
_NOTABLE = 0.05
# In widths: peaks this far outside a window can still touch the analyte.
_BESIDE = 6
# The part of a peak's spectrum that may be unexplained. What moves all peaks, such as another eluent,
# changes their spectra a little too. While other analytes are on time, only a close match will do.
_LIKE, _SAME = 0.15, 0.03


def has_spectrum(method: CompiledMethod, analyte: Analyte) -> bool:
    column = method.column(analyte.trace)
    tested = method.purity is not None and method.purity.traces[column] is not None
    return tested and not method.traces[column].time_derivative and analyte.name not in method.manual


def within_reach(analyte: Analyte, time_min: float) -> bool:
    return analyte.retention_min / REACH <= time_min <= analyte.retention_min * REACH


def lowest_sought(method: CompiledMethod, trace: Trace, analytes: Sequence[Analyte]) -> Lowest | None:
    """Unless all peaks are wanted: away from its analytes, a small peak can neither be one nor change one."""
    own = [analyte for analyte in analytes if analyte.trace == trace.name]
    if not (own and trace.target and method.purity) or method.purity.settings.all_peaks:
        return None
    height, beside_min = _reference_height(method, trace.name), _BESIDE * method.denoise.peak_width_s / 60

    def lowest(time_min: Array) -> Array:
        heights = np.full(len(time_min), _NOTABLE * height)
        for at_min in (analyte.retention_min for analyte in own):
            # Half, since a peak's height is only roughly known before it is measured.
            heights[(at_min / REACH <= time_min) & (time_min <= at_min * REACH)] = _LEAST / 2 * height
        for analyte in own:
            heights[np.abs(time_min - analyte.retention_min) <= analyte.tolerance_min + beside_min] = 0.0
        return heights

    return lowest


def _reference_height(method: CompiledMethod, trace: str) -> float:
    reference = method.spectra[method.traces[method.column(trace)].target or ""]
    return abs(float(reference @ method.weights[:, method.column(trace)]))


def is_large(method: CompiledMethod, trace: str, height: float, snr: float) -> bool:
    """Enough to be identified by its spectrum. The trace must have a target."""
    return snr >= QUANTIFIABLE_SNR and height >= _LEAST * _reference_height(method, trace)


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
