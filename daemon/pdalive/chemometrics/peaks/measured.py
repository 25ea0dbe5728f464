"""What is known of one peak of one trace."""

import math
from dataclasses import dataclass

from msgspec import Struct


@dataclass(frozen=True)
class PeakSettings:
    """The method's `[peaks]` table."""

    min_snr: float = 3.0
    """The least signal-to-noise ratio, 2H/h, of a peak that is reported."""
    min_height: float = 0.0
    """In the trace's unit."""
    split_by_shape: bool = True
    """Fit overlapped analytes of one trace with peak shapes, in place of the perpendicular drop."""


class Measured(Struct, frozen=True, kw_only=True):
    """Height and area are above the baseline, in the trace's unit; both are negative for a negative peak."""

    retention_min: float
    start_min: float
    end_min: float
    height: float
    area: float
    """Times seconds."""
    noise: float
    """The RMS noise of the denoised trace beside the peak."""
    snr: float
    snr_usp: float | None = None
    """2H/h by USP <621>, from the recorded trace."""
    width_s: float | None = None
    """At half height."""
    symmetry: float | None = None
    plates: float | None = None
    resolution: float | None = None
    """From the peak before it."""
    baseline_min: tuple[float, float]
    """Where the baseline meets the trace. Fused peaks share one, which reaches beyond their own limits."""
    baseline: tuple[float, float]
    """The baseline's values at `baseline_min`."""
    fused: bool = False
    """It touches a neighbour: at a drop line, or where the trace crosses the baseline into a dip."""
    truncated: bool = False
    """The run's start or end cuts it."""
    baseline_uncertain: bool = False
    """The trace bends or steps under it by enough to move its area, or never comes back to a baseline."""
    settled_min: float = -math.inf
    """Its finder's `settled_min` before it was given."""
