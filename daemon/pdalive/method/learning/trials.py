"""A trace tried on the standards, with the pipeline's own integrator, and the error to expect of it."""

import math
from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.calibration import fit_line
from pdalive.frames import Array
from pdalive.method.learning.compounds import Compound
from pdalive.method.learning.designs import SHIFT_NM, Design
from pdalive.method.learning.standards import Standards
from pdalive.method.overview import overview_peaks

# The integrator needs this many widths either side of a peak for its baseline and its noise.
_AROUND_WIDTHS = 15
# More standards than this tell no more about a trace.
_MOST_STANDARDS = 8
# A trace must beat a more selective kind by this much and by this fraction: a few standards prove no less,
# and samples hold more than standards do.
_MARGIN, _MARGIN_FRACTION = 0.003, 0.25
# Samples hold more than standards do: assume an unknown compound of this fraction under the analyte, with an
# absorption band of this standard deviation.
_UNKNOWN, _BAND_NM = 0.03, 12.0


@dataclass(frozen=True, eq=False)
class Tried:
    design: Design
    areas: dict[int, float]
    """By standard; 0 where it shows no peak."""
    parts: dict[str, float]
    """The relative error from each cause."""

    @property
    def error(self) -> float:
        return math.hypot(*self.parts.values()) if self.parts else math.inf


def try_out(
    standards: Standards,
    design: Design,
    target: Compound,
    others: list[Compound],
    width_s: float,
    volumes: dict[int, float],
) -> Tried:
    """`volumes` is how much of each standard was injected, by its internal standard, where that is known."""
    if (weights := design.weights) is None:
        return Tried(design, {}, {})
    amounts = standards.amounts(target.name)
    runs = sorted(target.found, key=amounts.__getitem__)
    runs = [runs[n] for n in np.unique(np.linspace(0, len(runs) - 1, _MOST_STANDARDS).round().astype(int))]
    areas, noises = {}, []
    for number in runs:
        run, seen = standards.runs[number], target.found[number]
        reach_min = _AROUND_WIDTHS * target.width_s / 60
        rows = run.rows(seen.span_min[0] - reach_min, seen.span_min[1] + reach_min)
        peaks = overview_peaks(*run.chromatogram(weights, rows), width_s)
        near = [peak for peak in peaks if 60 * abs(peak.retention_min - seen.apex_min) <= 0.75 * seen.width_s]
        peak = max(near, key=lambda peak: peak.height, default=None)
        areas[number] = peak.area if peak else 0.0
        noises += [peak.noise / peak.height] if peak else []
    if not noises or (own := float(weights @ target.area)) <= 0:
        return Tried(design, areas, {})
    slope = np.array(np.gradient(np.eye(len(weights)), standards.wavelengths_nm, axis=0)).T @ weights
    # Each neighbour as its own standards have it, since a null is exact only for the mean spectrum.
    leaks = [target.overlap(other) * _leak(weights, other) for other in others]
    shifts = [
        float(slope @ target.area),
        *(target.overlap(other) * float(slope @ other.area) for other in others),
    ]
    responses = np.array([areas[number] / volumes.get(number, 1.0) for number in runs])
    parts = {
        "misfit": _misfit(amounts[runs], responses),
        "neighbours": math.hypot(*leaks) / own,
        "noise": noises[0],
        "unknown compounds": _UNKNOWN * _openness(standards.wavelengths_nm, weights, target.area) / own,
        "wavelength drift": SHIFT_NM * math.hypot(*shifts) / own,
    }
    return Tried(design, areas, parts)


def best_of(tried: list[Tried]) -> Tried:
    """`tried` has the most selective kind first."""
    least = min(each.error for each in tried)
    return next(t for t in tried if t.error <= least + max(_MARGIN, _MARGIN_FRACTION * least))


def calibration_keys(amounts: Array, responses: Array) -> dict[str, object]:
    """`weights` and `through_zero`, where the standards call for them."""
    amounts, responses = amounts[responses > 0], responses[responses > 0]
    levels = np.unique(amounts)
    if len(levels) < 3:
        return {"through_zero": True}
    # An intercept that is only scatter would bias every low result.
    if levels[-1] < 10 * levels[0]:
        line = fit_line(amounts, responses)
        return {} if abs(line.intercept) > (line.t95 or 0) * line.intercept_se else {"through_zero": True}
    # Scatter grows with the amount, which begins to matter over a decade. The weighting is then the one
    # with the best back-calculated accuracy.
    errors = {kind: _back_calculated(amounts, responses, kind, False) for kind in ("1/x", "1/x2")}
    return {"weights": "1/x2" if errors["1/x2"] < (1 - _MARGIN_FRACTION) * errors["1/x"] else "1/x"}


def _misfit(amounts: Array, responses: Array) -> float:
    return _back_calculated(amounts, responses, "1/x2", len(np.unique(amounts)) < 3)


def _back_calculated(amounts: Array, responses: Array, weights: str, through_zero: bool) -> float:
    """The RMS relative error of the standards' concentrations."""
    line = fit_line(amounts, responses, weights, through_zero)
    if line.slope <= 0:
        return 1.0
    errors = (responses - line.intercept) / line.slope / amounts - 1
    return math.sqrt(errors @ errors / max(len(amounts) - (1 if through_zero else 2), 1))


def _openness(nm: Array, weights: Array, area: Array) -> float:
    """The RMS area that one band, as large as the analyte and anywhere in the range, leaves on the trace."""
    bands = np.exp(-0.5 * (np.subtract.outer(nm, nm) / _BAND_NM) ** 2)
    # Unknown compounds absorb most where known ones do: towards the far UV.
    return float(np.linalg.norm(bands @ weights * area) / np.linalg.norm(area) * area.max())


def _leak(weights: Array, other: Compound) -> float:
    """The area that a middle standard of `other` leaves on the trace."""
    found = list(other.found.values())
    if not all(each.alone for each in found):
        return abs(float(weights @ other.area))
    read, sizes = np.array([(weights @ each.area, each.size) for each in found]).T
    return float(np.linalg.norm(read) / np.linalg.norm(sizes) * np.median(sizes))
