"""Peaks and results, as they are published, stored and printed. docs/calibration.md lists the flags."""

import msgspec

from pdalive.profiles import Interferent, Shape

__all__ = ["CalibrationFigures", "Enantiomers", "PeakReport", "Point", "Result", "Results"]

QUANTIFIABLE_SNR = 10
"""ICH Q2's signal-to-noise ratio at the limit of quantitation."""


class PeakReport(msgspec.Struct, frozen=True, kw_only=True):
    """Height is in the trace's unit, and area in that times seconds."""

    trace: str
    number: int
    """Counts the peaks of its trace from 0."""
    retention_min: float
    start_min: float
    end_min: float
    height: float
    area: float
    start_baseline: float
    end_baseline: float
    width_s: float | None
    noise: float
    snr: float
    symmetry: float | None
    plates: float | None
    resolution: float | None
    unexplained: float | None = None
    shift_nm: float | None = None
    analyte: str | None = None
    concentration: float | None = None
    low: float | None = None
    high: float | None = None
    unit: str | None = None
    flags: tuple[str, ...] = ()
    snr_usp: float | None = None
    """2H/h by USP <621>, from the recorded trace. None where it has no stretch of 5 widths without peaks."""
    uncorrected_concentration: float | None = None
    split: str | None = None
    interferents: tuple[Interferent, ...] = ()
    """These three are its analyte's result's. `height` and `area` stay the integrator's."""
    apex_unexplained: float | None = None
    """As `unexplained`, at its apex alone: this says what the peak is, and that whether its area is pure."""

    @property
    def minor(self) -> bool:
        """No analyte's, and a leak, untested or too weak to be quantified: tables hide it unless asked."""
        foreign = "leak" in self.flags or "untested" in self.flags
        return self.analyte is None and (foreign or self.snr < QUANTIFIABLE_SNR)


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """One analyte in one run. Where `concentration` is None, `flags` says why."""

    trace: str
    retention_min: float | None = None
    height: float | None = None
    area: float | None = None
    snr: float | None = None
    response: float | None = None
    """What is calibrated: area, height or amplitude, over the internal standard's if there is one."""
    concentration: float | None = None
    low: float | None = None
    high: float | None = None
    """`low` and `high` bound the 95% interval."""
    unit: str
    calibration: int | None = None
    flags: tuple[str, ...] = ()
    suspected: float | None = None
    """With no peak: the response that a bump in the window would have."""
    hidden: float | None = None
    """With no peak: the response that could lie under another peak."""
    width_s: float | None = None
    symmetry: float | None = None
    plates: float | None = None
    resolution: float | None = None
    snr_usp: float | None = None
    """These five are its peak's."""
    dilution: float | None = None
    """The factor that `concentration`, `low` and `high` have been multiplied by."""
    candidate_min: float | None = None
    """With no peak: where one lies that may be the analyte, but was not taken for it."""
    uncorrected_response: float | None = None
    uncorrected_concentration: float | None = None
    """What the integrator gives, where `area`, `height` and `response` come from a fit of peak shapes."""
    response_se: float | None = None
    """That fit's standard error, which the interval includes."""
    split: str | None = None
    """How it was split from a peak with the same spectrum: a value of `pdalive.profiles.Split`."""
    interferents: tuple[Interferent, ...] = ()
    """Unknown compounds under it. They have been taken off if it is flagged `interferent_corrected`."""
    overlapped: bool = False
    """Something else is under it, so the standards' peak shapes can change this result."""
    shape: Shape | None = None
    """Its own peak's, where that is fit to serve as a standard's."""


class Enantiomers(msgspec.Struct, frozen=True, kw_only=True):
    """By area: first / second, and 100 (first - second) / (first + second)."""

    first: str
    second: str
    ratio: float | None
    excess_percent: float | None
    flags: tuple[str, ...]
    split: str | None = None
    """How the two were split, if they overlap: a value of `pdalive.profiles.Split`."""


class Results(msgspec.Struct, frozen=True):
    analytes: dict[str, Result] = {}
    enantiomers: dict[str, Enantiomers] = {}


class Point(msgspec.Struct, frozen=True):
    """One standard of a calibration. `residual` is its response less the line's."""

    run: str
    name: str
    concentration: float
    response: float
    residual: float
    outlier: bool


class CalibrationFigures(msgspec.Struct, frozen=True, kw_only=True):
    """Intervals are at 95%. `lod` and `loq` are by ICH, or by S/N where no standard is to spare."""

    id: int | None
    analyte: str
    version: int | None
    created_at: str | None
    method: str
    fingerprint: str
    response: str
    unit: str
    weights: str
    through_zero: bool
    standard_addition: bool
    slope: float
    slope_se: float | None
    slope_interval: tuple[float, float] | None
    intercept: float
    intercept_se: float | None
    intercept_interval: tuple[float, float] | None
    r2: float | None
    lod: float | None
    loq: float | None
    lod_ich: float | None
    loq_ich: float | None
    sigma_from: str | None
    lod_snr: float | None
    loq_snr: float | None
    sample_concentration: float | None
    sample_interval: tuple[float, float] | None
    points: tuple[Point, ...]
    warnings: tuple[str, ...]
