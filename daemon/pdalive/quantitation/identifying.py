"""What a peak's spectrum says of whether it is an analyte's. docs/peaks.md gives the rules."""

import math
from collections.abc import Sequence

import numpy as np

from pdalive.chemometrics.peaks.bunches import Lowest
from pdalive.chemometrics.sbc import selectivity
from pdalive.compiled import Analyte, CompiledMethod, Trace
from pdalive.flags import SPECTRAL, Flag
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
# changes their spectra a little too. Where it alone has moved, only a close match will do.
_LIKE, _SAME = 0.15, 0.03
# An exact match leaves no more unexplained than this many times the method's `spectrum_error`.
_ERRORS = 2.0
# So many times less unexplained is far better.
_BETTER = 4.0
# With more than this unexplained it is mostly something else, or at its apex only a bump on a tail.
_MOSTLY = 0.5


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
            heights[(at_min / REACH <= time_min) & (time_min <= at_min * REACH)] = _LEAST * height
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


def _is_slight(method: CompiledMethod, peak: PeakReport) -> bool:
    return peak.unexplained is not None and abs(peak.height) < RIVAL * _reference_height(method, peak.trace)


def _is_doubted(peak: PeakReport) -> bool:
    return any(flag in SPECTRAL for flag in peak.flags)


def hides(method: CompiledMethod, peak: PeakReport) -> bool:
    """Whether the analyte could be under it, but so little that only a calibration can tell if it matters."""
    return _is_doubted(peak) and _is_slight(method, peak)


def absence_doubts(method: CompiledMethod, peak: PeakReport) -> list[str]:
    """The flags that a peak in its window passes on to an analyte that was not found."""
    idle = {Flag.LEAK, Flag.FUSED}
    if Flag.LEAK in peak.flags:
        idle.add(Flag.BASELINE_UNCERTAIN)  # how a leak was integrated changes no result
    if hides(method, peak):
        idle |= {Flag.BASELINE_UNCERTAIN, *SPECTRAL}
    return [flag for flag in peak.flags if flag not in idle]


def _mismatch(peak: PeakReport) -> float:
    # An interferent at its foot makes its area doubtful, but does not make it another compound.
    return min((each for each in (peak.unexplained, peak.apex_unexplained) if each is not None), default=1.0)


def is_candidate(method: CompiledMethod, peak: PeakReport) -> bool:
    like = _mismatch(peak) < _LIKE and Flag.LEAK not in peak.flags
    return like and is_large(method, peak.trace, peak.height, peak.snr)


def claims(method: CompiledMethod, other: Analyte, own: Sequence[PeakReport], candidate: PeakReport) -> bool:
    """Whether a candidate may as well be `other`, whose window holds the peaks `own`."""
    trace, theirs = (method.traces[method.column(name)] for name in (candidate.trace, other.trace))
    if (
        theirs.target in trace.removes
        or abs(candidate.retention_min - other.retention_min) > other.tolerance_min
    ):
        return False
    for peak in own:
        if 120 * abs(peak.retention_min - candidate.retention_min) < (candidate.width_s or math.inf):
            return Flag.LEAK not in peak.flags and (_is_doubted(candidate) or not _is_doubted(peak))
    # The other's trace would show either compound, so it is too faint there.
    if not (trace.target and theirs.target) or trace.target in theirs.removes:
        return False
    return selectivity(method.spectra[trace.target], [method.spectra[theirs.target]]) < _LIKE


def is_close(analyte: Analyte, peak: PeakReport) -> bool:
    """Within two of its widths of the window, where ordinary drift can take the analyte itself."""
    return abs(peak.retention_min - analyte.retention_min) <= analyte.tolerance_min + (peak.width_s or 0) / 30


def is_stranger(analyte: Analyte, peak: PeakReport) -> bool:
    """Mostly another compound, and clear of the analyte's time, so that this hardly lies under it."""
    apart = not peak.start_min <= analyte.retention_min <= peak.end_min
    return apart and Flag.UNKNOWN_INTERFERENT in peak.flags and _mismatch(peak) > _MOSTLY


def likeliest_first(method: CompiledMethod, by_size: list[PeakReport]) -> list[PeakReport]:
    """Of one window's peaks. The largest, if it is doubtful, gives way to one with a far better spectrum."""
    if not by_size or not _is_doubted(by_size[0]):
        return by_size
    better = (
        p for p in by_size if is_candidate(method, p) and _BETTER * _mismatch(p) < _mismatch(by_size[0])
    )
    first = next(better, by_size[0])
    return [first, *(peak for peak in by_size if peak is not first)]


def _is_stray(method: CompiledMethod, peak: PeakReport) -> bool:
    return (peak.unexplained or 0.0) >= _LIKE / 2 and not is_large(method, peak.trace, peak.height, peak.snr)


def is_unsure(method: CompiledMethod, peak: PeakReport) -> bool:
    """Whether a peak in the window is so low and so unlike the analyte that a candidate could replace it."""
    unlike = (peak.apex_unexplained or 0.0) > (_SAME if _is_doubted(peak) else _MOSTLY)
    return _is_stray(method, peak) or (unlike and _is_slight(method, peak))


def shows_drift(peak: PeakReport) -> bool:
    """Whether the peak in an analyte's window is surely that analyte, so that it tells how the run went."""
    return peak.snr >= QUANTIFIABLE_SNR and (peak.unexplained is None or _mismatch(peak) < _LIKE)


def in_order(
    method: CompiledMethod,
    group: Sequence[Analyte],
    in_windows: Sequence[PeakReport],
    candidates: Sequence[PeakReport],
    drifts: Sequence[float],
) -> list[PeakReport] | None:
    """The peaks of analytes that share a spectrum, in their order. None unless there is just one way.

    `drifts` are the other analytes' retention times in this run, as fractions of the expected ones.
    """
    assert method.purity is not None
    sure, count = [peak for peak in in_windows if not is_unsure(method, peak)], len(group)
    exact = _ERRORS * method.purity.settings.spectrum_error
    # Beside enough exact matches, the others are only like the analyte.
    matches = [peak for peak in candidates if _mismatch(peak) <= exact]
    peaks = [*sure, *(matches if len(sure) + len(matches) >= count else candidates)]
    peaks.sort(key=lambda peak: -peak.area)
    if len(peaks) < count or any(peak.area > RIVAL * peaks[count - 1].area for peak in peaks[count:]):
        return None
    taken = sorted(peaks[:count], key=lambda peak: peak.retention_min)
    replaced = [peak for peak in in_windows if peak not in sure and not _is_stray(method, peak)]
    for analyte, peak in (pair for pair in zip(group, taken, strict=True) if pair[1] in candidates):
        off_min = (abs(peak.retention_min - drift * analyte.retention_min) for drift in drifts)
        alone = min(off_min, default=0.0) > analyte.tolerance_min
        if alone and ((peak.unexplained or 0.0) > _SAME or Flag.UNKNOWN_INTERFERENT in peak.flags):
            return None
        if replaced and (alone or peak not in matches or not _outweighs(method, peak, replaced)):
            return None
    return taken


def _outweighs(method: CompiledMethod, candidate: PeakReport, held: Sequence[PeakReport]) -> bool:
    """One far above the reference is rather a main compound, of which the analyte is an impurity."""
    usual = RIVAL * candidate.height < _reference_height(method, candidate.trace)
    return usual and all(peak.area < RIVAL * candidate.area for peak in held)


def contests(analyte: Analyte, taken: PeakReport, other: PeakReport) -> bool:
    """Whether a candidate that lost by its spectrum alone is nearer to the window, and of a like size."""
    nearer, own = (abs(peak.retention_min - analyte.retention_min) for peak in (other, taken))
    return nearer < own and other.area > RIVAL * taken.area
