"""A measured response to a concentration. The live pipeline and the sequence stage both use this."""

import math
from collections.abc import Mapping

from msgspec.structs import replace

from pdalive.compiled import Analyte, CompiledMethod
from pdalive.flags import Flag
from pdalive.quantitation.calibration import Calibration
from pdalive.quantitation.frame_checks import Notice
from pdalive.quantitation.processing import INTEGRATOR, processing_of
from pdalive.quantitation.results import flagged
from pdalive.quantitation.terms import Terms
from pdalive.reports import Result

# So that a repeat of the highest or lowest standard is not flagged every other time.
_RANGE_SLACK = 0.05
# Where no peak was found, a bump of this fraction of the lowest standard is worth a look.
_SUSPECT = 0.5


def quantified(
    result: Result, method: CompiledMethod, analyte: Analyte, calibration: Calibration | None, terms: Terms
) -> Result:
    """`result` has no concentration yet, and is not an internal standard's."""
    holds = calibration is not None and not processing_of(method, analyte).differences(calibration.processing)
    return with_concentration(result, method.name, analyte, calibration, holds, terms)


def with_concentration(
    result: Result, method: str, analyte: Analyte, calibration: Calibration | None, holds: bool, terms: Terms
) -> Result:
    """As `quantified`, where it is known whether the calibration `holds` for the run's processing."""
    if terms.skipped:
        return flagged(result, Flag.SKIPPED)
    if calibration is None:
        # If its standards failed, a method that finds no peak may be looking in the wrong place.
        flags = terms.doubts.get(analyte.name, ()) if result.response is None else [Flag.NOT_CALIBRATED]
        return flagged(result, *flags)
    result = flagged(result, *_absence_doubts(result, calibration))
    shifted = Flag.RETENTION_SHIFTED in result.flags
    if not holds or (shifted and not calibration.processing.holds_at(result.retention_min)):
        return flagged(result, Flag.RECALIBRATE)
    scale = internal_scale(calibration, terms.internal_amounts.get(analyte.internal_standard or ""))
    result = flagged(calibrated(result, calibration, scale), *terms.doubts.get(analyte.name, ()))
    if calibration.method != method and result.response is not None:
        result = flagged(result, Flag.BORROWED_CALIBRATION)
    return _diluted(result, terms.dilution)


def internal_scale(calibration: Calibration, amount: float | None) -> float:
    """The factor on a response for a run that holds another `amount` of internal standard than the
    standards."""
    return amount / calibration.internal_amount if amount and calibration.internal_amount else 1.0


def calibration_notices(
    method: CompiledMethod,
    calibrations: Mapping[str, Calibration],
    terms: Terms,
    integrator: int = INTEGRATOR,
) -> list[Notice]:
    internal = {analyte.internal_standard for analyte in method.analytes}
    notices = [
        Notice(
            "recalibrate",
            f"{analyte.name} was calibrated with other processing ({', '.join(differences)}), so it gets no "
            "concentration. Run `pdalive calibrate` with this method.",
        )
        for analyte in method.analytes
        if (calibration := calibrations.get(analyte.name)) and analyte.name not in internal
        if (differences := processing_of(method, analyte, integrator).differences(calibration.processing))
    ]
    return notices + [Notice("calibration_failed", reason) for reason in terms.failed_checks.values()]


def calibrated(result: Result, calibration: Calibration, scale: float = 1.0) -> Result:
    result = replace(result, calibration=calibration.id)
    if result.response is None:
        return result
    line = calibration.line
    value = line.concentration(scale * result.response)
    # A line that is poor at its low end must not talk away a peak as large as a standard's.
    if value <= 0 or value < min(calibration.lod_ich or 0.0, (1 - _RANGE_SLACK) * line.lowest):
        return flagged(result, Flag.NOT_DETECTED, Flag.BELOW_LOD)
    conditions = {
        Flag.BELOW_LOQ: value < max(calibration.loq_ich or 0.0, calibration.loq_snr or 0.0),
        Flag.OUTSIDE_CALIBRATED_RANGE: not (
            (1 - _RANGE_SLACK) * line.lowest <= value <= (1 + _RANGE_SLACK) * line.highest
        ),
        Flag.POOR_CALIBRATION: calibration.poor_at(value),
    }
    result = replace(result, concentration=value)
    if result.uncorrected_response is not None:
        result = replace(
            result, uncorrected_concentration=line.concentration(scale * result.uncorrected_response)
        )
    if (margin := line.margin(value)) is not None:
        margin = math.hypot(margin, 1.96 * scale * (result.response_se or 0.0) / line.slope)
        result = replace(result, low=value - margin, high=value + margin)
    return flagged(result, *(flag for flag, holds in conditions.items() if holds))


def _diluted(result: Result, dilution: float) -> Result:
    if dilution == 1 or result.concentration is None:
        return result
    amounts = {
        key: getattr(result, key) for key in ("concentration", "low", "high", "uncorrected_concentration")
    }
    return replace(
        result, dilution=dilution, **{k: v * dilution for k, v in amounts.items() if v is not None}
    )


def _absence_doubts(result: Result, calibration: Calibration) -> list[Flag]:
    """Whether something like a standard may be in the window of an analyte that has no peak."""
    lowest = min((point.response for point in calibration.points if point.concentration > 0), default=0.0)
    if Flag.NO_INTERNAL_STANDARD in result.flags:
        return []
    for flag, size in ((Flag.PEAK_SUSPECTED, result.suspected), (Flag.COVERED, result.hidden)):
        if 0 < _SUSPECT * lowest < (size or 0.0):
            return [flag]
    return []
