"""An analyte's standards to a calibration, with its figures of merit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdalive.chemometrics.calibration import Line, fit_line, outliers
from pdalive.chemometrics.limits import low_end_sigma
from pdalive.compiled import Analyte
from pdalive.errors import CalibrationError
from pdalive.profiles import Shape
from pdalive.quantitation.processing import Processing
from pdalive.quantitation.shapes import standard_shapes
from pdalive.reports import Point, Result

__all__ = ["Calibration", "Standard"]

POOR_R2 = 0.99
_MATTERS, _CLOSE, _READS_BACK_WITHIN = 0.02, 0.05, 0.15
_UNUSABLE = {"detector_saturated", "truncated", "outside_run", "no_internal_standard"}
_DOUBTFUL = {
    "unknown_interferent",
    "baseline_uncertain",
    "spectrum_shifted",
    "several_peaks",
    "time_gap",
    "outside_blank",
}


@dataclass(frozen=True)
class Standard:
    """An analyte of known concentration in one run, and what was measured of it."""

    run: str
    name: str
    concentration: float
    result: Result
    processing: Processing


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """`id`, `version` and `created_at` are given when it is stored."""

    id: int | None = None
    version: int | None = None
    created_at: str | None = None
    measured_at: str | None = None
    """Where a sequence made it: the time of its last standard's file."""
    analyte: str
    unit: str
    method: str
    processing: Processing
    line: Line
    points: tuple[Point, ...]
    lod_snr: float | None
    """Where S/N would be 3, from the lowest standard."""
    standard_addition: bool = False
    warnings: tuple[str, ...] = ()
    shapes: tuple[Shape, ...] = ()
    """Its standards' peaks, by rising area."""
    internal_amount: float | None = None
    """How much internal standard its responses are scaled to, where the sample list gave that."""
    refit_of: int | None = None
    """The calibration whose standards were measured again to give this one."""

    @property
    def dated(self) -> str:
        """When its standards were measured, as far as is known. A file's clock may be ahead of ours."""
        return min(filter(None, [self.measured_at, self.created_at]), default="")

    def poor_at(self, concentration: float) -> bool:
        """An outlier counts only where the line without it would give another result."""
        if _scatters(self.line, self.points):
            return True
        line, others = self.line, [(p.concentration, p.response) for p in self.points if not p.outlier]
        if len(others) == len(self.points):
            return False
        x, y = np.array(others).reshape(-1, 2).T
        if len(set(x.tolist())) < 2:
            return True
        without = fit_line(x, y, line.weights, line.through_zero)
        other = without.concentration(line.intercept + line.slope * concentration)
        return abs(other - concentration) > _MATTERS * concentration

    @property
    def sigma_from(self) -> str | None:
        """Where the σ of ICH Q2's limits is from."""
        if self.line.t95 is None:
            return None
        return "residuals" if self.line.weights == "none" else "residuals at the low end"

    @cached_property
    def lod_ich(self) -> float | None:
        if self.line.t95 is None:
            return None
        x, y = np.array([(point.concentration, point.response) for point in self.points]).T
        sigma = (
            self.line.sigma if self.line.weights == "none" else low_end_sigma(x, y, self.line.through_zero)
        )
        return 3.3 * sigma / self.line.slope

    @property
    def loq_ich(self) -> float | None:
        return None if self.lod_ich is None else self.lod_ich * 10 / 3.3

    @property
    def loq_snr(self) -> float | None:
        return None if self.lod_snr is None else self.lod_snr * 10 / 3


def fit_calibration(
    method: str, analyte: Analyte, standards: Sequence[Standard], standard_addition: bool = False
) -> Calibration:
    """In a `standard_addition` the concentrations are those added to one sample."""
    if standard_addition:
        # What was added says nothing of a response's size or scatter.
        analyte = replace(analyte, weights="none", through_zero=False)
    for standard in standards:
        if differences := standard.processing.differences(standards[0].processing):
            raise CalibrationError(
                f"{analyte.name}: {standard.name} and {standards[0].name} differ in their "
                f"{' and '.join(differences)}. Record all standards with the same detector settings."
            )
    kept, warnings = _usable(analyte, standards)
    x = np.array([standard.concentration for standard in kept], dtype=np.float64)
    y = np.array([standard.result.response or 0.0 for standard in kept])
    if len(set(x.tolist()) | ({0.0} if analyte.through_zero else set())) < 2:
        cause = "Give two levels or more, or one with through_zero."
        raise CalibrationError(" ".join([f"{analyte.name}: too few standards.", *warnings, cause]))
    line = fit_line(x, y, analyte.weights, analyte.through_zero)
    if line.slope <= 2 * line.slope_se:
        pairs = ", ".join(
            f"{s.name}: {s.concentration:g} gives {r:.4g}" for s, r in zip(kept, y, strict=True)
        )
        raise CalibrationError(
            f"{analyte.name}: the response does not rise with the concentration ({pairs}). "
            "Check that each run has its own concentration."
        )
    far = outliers(x, y, line)
    points = tuple(
        Point(s.run, s.name, s.concentration, r, r - line.intercept - line.slope * s.concentration, i in far)
        for i, (s, r) in enumerate(zip(kept, y.tolist(), strict=True))
    )
    native = line.intercept / line.slope if standard_addition else 0.0
    limits = [
        3 * (s.concentration + native) / s.result.snr
        for s in kept
        if s.concentration == line.lowest and s.result.snr
    ]
    return Calibration(
        analyte=analyte.name,
        unit=analyte.unit,
        method=method,
        processing=standards[0].processing,
        line=line,
        points=points,
        lod_snr=float(np.mean(limits)) if limits else None,
        standard_addition=standard_addition,
        warnings=tuple(f"{analyte.name}: {text}" for text in (*warnings, *_doubts(line, points, native))),
        shapes=standard_shapes((s.concentration, s.result) for s in kept),
    )


def _usable(analyte: Analyte, standards: Sequence[Standard]) -> tuple[list[Standard], list[str]]:
    kept, warnings = [], []
    if analyte.through_zero and analyte.response == "peak-to-peak":
        warnings.append("peak-to-peak holds some of the main peak's curvature, so it needs an intercept.")
    for standard in standards:
        flags = set(standard.result.flags)
        if faults := flags & _UNUSABLE:
            warnings.append(f"{standard.name} is left out ({', '.join(sorted(faults))}).")
        elif "retention_shifted" in flags and not standard.processing.holds_at(standard.result.retention_min):
            warnings.append(
                f"{standard.name} is left out: its peak has moved so far that the flow may differ."
            )
        elif standard.result.response is None and standard.concentration:
            warnings.append(
                f"{standard.name} is left out: {analyte.trace} has no peak of it within "
                f"{analyte.tolerance_min:g} min of {analyte.retention_min:g} min."
            )
        else:
            kept.append(standard)
            if doubts := flags & _DOUBTFUL:
                warnings.append(f"{standard.name} is flagged {', '.join(sorted(doubts))}. Look at its peak.")
    return kept, warnings


def _scatters(line: Line, points: Sequence[Point]) -> bool:
    """R² falls as the levels come closer together, so the standards must also read back badly."""
    off = max(abs(point.residual) / line.slope / max(point.concentration, line.lowest) for point in points)
    return line.r2 is not None and line.r2 < POOR_R2 and off > _CLOSE


def _doubts(line: Line, points: Sequence[Point], native: float) -> Iterable[str]:
    if line.t95 is None:
        yield "with no standard to spare there are no intervals, and no limits by ICH. Add a level."
    if _scatters(line, points):
        yield f"R² is only {line.r2:.4f}. Check the standards, and that the highest is in the linear range."
    for point in points:
        expected = point.concentration + native
        off = point.residual / line.slope / expected if expected > 0 else 0.0
        if point.outlier:
            yield f"{point.name} is an outlier, {off:+.1%} off the line. It was kept: check it, or remove it."
        elif abs(off) > _READS_BACK_WITHIN:
            yield f"{point.name} reads back {off:+.0%} off. Check it; over a wide range use weights 1/x2."
