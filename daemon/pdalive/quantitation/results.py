"""An analyte's peak to its result."""

from msgspec.structs import replace

from pdalive.compiled import Analyte
from pdalive.quantitation.calibration import POOR_R2, Calibration
from pdalive.reports import Enantiomers, PeakReport, Result

QUANTIFIABLE_SNR = 10
# So that a repeat of the highest or lowest standard is not flagged every other time.
_RANGE_SLACK = 0.05
# What is wrong with one peak is wrong with a ratio to it.
_CARRIED = {
    "detector_saturated", "truncated", "time_gap", "outside_blank", "outside_run", "unknown_interferent",
    "spectrum_shifted", "several_peaks", "baseline_uncertain",
}  # fmt: skip


def measured(analyte: Analyte, peak: PeakReport, flags: tuple[str, ...]) -> Result:
    """A result without a concentration yet."""
    weak = ("below_loq",) if peak.snr < QUANTIFIABLE_SNR else ()
    return Result(
        trace=analyte.trace,
        retention_min=peak.retention_min,
        height=peak.height,
        area=peak.area,
        snr=peak.snr,
        response=peak.area if analyte.response == "area" else peak.height,
        unit=analyte.unit,
        flags=(*peak.flags, *flags, *weak),
    )


def flagged(result: Result, *flags: str) -> Result:
    return replace(result, flags=tuple(dict.fromkeys((*result.flags, *flags))))


def relative_to(result: Result, internal_standard: Result) -> Result:
    if not internal_standard.response:
        return flagged(replace(result, response=None), "no_internal_standard")
    if result.response is None:
        return result
    result = replace(result, response=result.response / internal_standard.response)
    return flagged(result, *(flag for flag in internal_standard.flags if flag in _CARRIED | {"below_loq"}))


def calibrated(result: Result, calibration: Calibration) -> Result:
    result = replace(result, calibration=calibration.id)
    if result.response is None:
        return result
    line = calibration.line
    value = line.concentration(result.response)
    # A line that is poor at its low end must not talk away a peak as large as a standard's.
    if value <= 0 or value < min(calibration.lod_ich or 0.0, (1 - _RANGE_SLACK) * line.lowest):
        return flagged(result, "not_detected", "below_lod")
    conditions = {
        "below_loq": value < max(calibration.loq_ich or 0.0, calibration.loq_snr or 0.0),
        "outside_calibrated_range": not (
            (1 - _RANGE_SLACK) * line.lowest <= value <= (1 + _RANGE_SLACK) * line.highest
        ),
        "poor_calibration": (line.r2 is not None and line.r2 < POOR_R2)
        or any(point.outlier for point in calibration.points),
    }
    result = replace(result, concentration=value)
    if (margin := line.margin(value)) is not None:
        result = replace(result, low=value - margin, high=value + margin)
    return flagged(result, *(flag for flag, holds in conditions.items() if holds))


def enantiomers(names: tuple[str, str], results: dict[str, Result]) -> Enantiomers:
    """Enantiomers respond alike, so areas need no calibration."""
    pair = [results[name] for name in names]
    first, second = (result.area or 0.0 for result in pair)
    flags = [
        flag
        for result in pair
        for flag in result.flags
        if flag in _CARRIED | {"fused", "peak_suspected", "covered"}
    ]
    flags += ["below_loq" for result in pair if result.snr is not None and result.snr < QUANTIFIABLE_SNR]
    known = "outside_run" not in flags
    if known and not (first and second):
        flags.append("not_detected")
    return Enantiomers(
        first=names[0],
        second=names[1],
        ratio=first / second if known and first and second else None,
        excess_percent=100 * (first - second) / (first + second) if known and first + second else None,
        flags=tuple(dict.fromkeys(flags)),
    )
