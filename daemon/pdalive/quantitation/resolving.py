"""Whether a fit of peak shapes replaces the integrator's result. docs/interferents.md gives the rules."""

import math
from collections.abc import Generator, Set
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from pdalive.chemometrics.interferents.correction import Correction, Stretch, correct
from pdalive.chemometrics.interferents.describing import describe
from pdalive.flags import SPECTRAL, Flag
from pdalive.profiles import Interferent, Shape, Split
from pdalive.quantitation.cluster import Cluster, Member
from pdalive.quantitation.interferents import interferents_under
from pdalive.quantitation.results import flagged
from pdalive.quantitation.shapes import shape_of
from pdalive.reports import QUANTIFIABLE_SNR, Result

__all__ = ["resolved"]

# The largest standard error, as a fraction of the area, that is reported without a doubt. An error of 10%
# is then 2.5 times as large.
_EXACT, _WRONG = 0.04, 0.1
# A fit that cannot tell an interferent from the analyte stays near the integrator's area, and errs further.
_EXACT_UNMOVED = 0.03
# A peak is there if its area is this many standard errors, and this fraction of its neighbours'.
_DETECTED, _TRACE = 3.0, 0.002
_MOST_INTERFERENTS = 2
# The shapes are taken again if the area that they were taken for is this far off.
_SAME_LOAD = 0.15
_UNFIT = {Flag.DETECTOR_SATURATED, Flag.TRUNCATED, Flag.TIME_GAP, Flag.OUTSIDE_RUN, Flag.MANUAL}
# What the integrator could not settle, and a fit has.
_SETTLED = {Flag.NOT_DETECTED, Flag.BASELINE_UNCERTAIN, Flag.LEAK}
_CONFIRMED = {Flag.UNKNOWN_INTERFERENT, Flag.BASELINE_UNCERTAIN}


@dataclass(frozen=True, eq=False)
class _Fit:
    correction: Correction
    rows: dict[int, int]
    """From the members that are there to their peaks in the fit."""
    open: frozenset[int] = frozenset()
    """Members that it can neither detect nor rule out."""


def resolved(cluster: Cluster) -> Generator[None, None, list[Result]]:
    """By member. Yields between costly steps."""
    members, stretch = cluster.members, cluster.stretch
    results = [member.result for member in members]
    paired = len(members) > 1 and any(member.peak for member in members)
    dropped = Split.DROP.value if sum(Flag.FUSED in result.flags for result in results) > 1 else None
    results = [replace(r, split=dropped) if Flag.FUSED in r.flags else r for r in results]
    unfit = any(_UNFIT & set(result.flags) for result in results)
    paired = paired and cluster.method.peaks.split_by_shape and not unfit
    shapes, fit = [_own_shape(cluster, member) for member in members], None
    if stretch is None or unfit:
        return [replace(result, shape=shape) for result, shape in zip(results, shapes, strict=True)]
    overlapped = paired or len(stretch.residual.profiles) > 0
    yield
    if paired:
        fit = yield from _fitted(cluster, stretch, None)
        if len(fit.rows) > 1:
            shapes = [_split_shape(cluster, stretch, fit, index) for index in range(len(members))]
    if overlapped and any(cluster.shapes):
        areas = [result.area or 0.0 for result in results]
        fit = yield from _fitted(cluster, stretch, areas)
        found = [
            float(fit.correction.fit.areas[fit.rows[i]]) if i in fit.rows else a for i, a in enumerate(areas)
        ]
        if max(map(len, cluster.shapes)) > 1 and not np.allclose(areas, found, _SAME_LOAD):
            fit = yield from _fitted(cluster, stretch, found)
    if fit is not None:
        results = yield from _judged(cluster, stretch, fit, results)
    return [replace(r, shape=s, overlapped=overlapped) for r, s in zip(results, shapes, strict=True)]


def _fitted(cluster: Cluster, stretch: Stretch, areas: list[float] | None) -> Generator[None, None, _Fit]:
    """Members that neither the integrator nor the fit can detect are left out."""
    expected, present = cluster.expected(areas), list(range(len(cluster.members)))
    unsure: set[int] = set()
    while True:
        peaks = [expected[index] for index in present]
        correction = yield from correct(stretch, peaks, cluster.drift_s, cluster.spectrum_error)
        fit = correction.fit
        least = np.maximum(_DETECTED * fit.errors, _TRACE * fit.areas.max())
        kept = [i for row, i in enumerate(present) if cluster.members[i].peak or fit.areas[row] > least[row]]
        most = max((area for i, area in zip(present, fit.areas, strict=False) if i in kept), default=np.inf)
        unsure |= {i for row, i in enumerate(present) if i not in kept and fit.areas[row] > _EXACT / 2 * most}
        if kept == present or not kept:
            return _Fit(
                correction,
                {index: row for row, index in enumerate(present) if index in kept},
                frozenset(unsure),
            )
        present = kept


def _judged(
    cluster: Cluster, stretch: Stretch, fit: _Fit, results: list[Result]
) -> Generator[None, None, list[Result]]:
    correction, found = fit.correction, None
    results = [flagged(r, Flag.SPLIT_UNCERTAIN) if i in fit.open else r for i, r in enumerate(results)]
    tolerance = cluster.method.purity.settings.tolerance if cluster.method.purity else 0.0
    for index, row in fit.rows.items():
        before, area = results[index], float(correction.fit.areas[row])
        error, change = float(correction.errors[row]), abs(area - (before.area or 0.0))
        doubted = bool(SPECTRAL & set(before.flags))
        moved = change > max(tolerance * area, 2 * correction.fit.errors[row])
        most = _EXACT if moved or len(fit.rows) > 1 else _EXACT_UNMOVED
        exact = error < most * area and _in_window(
            cluster, cluster.members[index], correction.fit.apexes_s[row]
        )
        # A large interferent with nearly the analyte's profile leaves the area open, without moving the fit.
        # The test of the spectra can miss it beside a far larger compound that the trace removes.
        peak = cluster.members[index].peak
        unexplained = (peak and peak.unexplained) or 0.0
        open_ = math.hypot(change / _WRONG, error / most) > area and unexplained > _WRONG / 2
        under: tuple[Interferent, ...] = ()
        if len(stretch.residual.profiles) and (moved or (exact if doubted else open_)):
            if found is None:
                found = yield from describe(stretch, correction, cluster.removed(), cluster.width_s)
            under = interferents_under(cluster, stretch, found, correction.fit.peaks[row])
        if exact and 0 < len(under) <= _MOST_INTERFERENTS and any(cluster.shapes):
            after = _replaced(cluster, fit, index, before, SPECTRAL)
            results[index] = flagged(replace(after, interferents=under), Flag.INTERFERENT_CORRECTED)
            continue
        if exact and not under and any(cluster.shapes) and change + 2 * error < tolerance * area:
            # Whatever the spectra or the baseline showed, the fit has allowed for it and found the same area.
            flags = tuple(flag for flag in before.flags if flag not in _CONFIRMED)
            results[index] = before = replace(before, flags=flags)
        if len(fit.rows) > 1 and area > _DETECTED * error:
            results[index] = _replaced(cluster, fit, index, before, set())
        if len(fit.rows) > 1 and not exact and (moved or area > _DETECTED * error):
            results[index] = flagged(results[index], Flag.SPLIT_UNCERTAIN)
        off = moved and change > _EXACT * area
        if (under and off) or (open_ and len(stretch.residual.profiles)):
            results[index] = flagged(results[index], Flag.UNKNOWN_INTERFERENT)
        elif off and len(fit.rows) == 1 and before.area:
            # The shapes alone show it: a shoulder, or else a baseline drawn into a dip or onto a neighbour.
            shoulder = len(correction.fit.areas) > 1
            results[index] = flagged(
                results[index], Flag.SPLIT_UNCERTAIN if shoulder else Flag.BASELINE_UNCERTAIN
            )
    return results


def _replaced(cluster: Cluster, fit: _Fit, index: int, before: Result, settled: Set[Flag]) -> Result:
    peaks, row, shapes = fit.correction.fit, fit.rows[index], cluster.shapes
    area, error = float(peaks.areas[row]), float(fit.correction.errors[row])
    height, noise = float(peaks.heights[row]), _noise(cluster)
    if own := shapes[index]:
        # Calibrated heights are the denoised trace's.
        height *= float(np.mean([shape.height / max(shape.profile.values) for shape in own]))
    response = area if cluster.members[index].analyte.response == "area" else height
    snr = height / noise if noise else area / error
    settled = {*settled, *_SETTLED, Flag.BELOW_LOQ}
    if (
        len(peaks.areas) == len(fit.rows)
        and cluster.drift_s >= 59 * cluster.members[index].analyte.tolerance_min
    ):
        settled.add(Flag.SEVERAL_PEAKS)  # the fit covered the whole window, and needed no other peak
    split = Split.STANDARDS if any(not shape.fitted for own in shapes for shape in own) else Split.FITTED
    result = replace(
        before,
        retention_min=float(peaks.apexes_s[row]) / 60,
        height=height,
        area=area,
        snr=snr,
        response=response,
        response_se=response * error / area,
        uncorrected_response=before.response,
        split=split.value if len(peaks.areas) > 1 else None,
        suspected=None,
        hidden=None,
        candidate_min=None,
        flags=tuple(flag for flag in before.flags if flag not in settled),
    )
    conditions = {Flag.FUSED: len(peaks.areas) > 1, Flag.BELOW_LOQ: snr < QUANTIFIABLE_SNR}
    return flagged(result, *(flag for flag, holds in conditions.items() if holds))


def _noise(cluster: Cluster) -> float | None:
    """The height that has an S/N of 1."""
    return next((m.peak.height / m.peak.snr for m in cluster.members if m.peak and m.peak.snr), None)


def _in_window(cluster: Cluster, member: Member, apex_s: float) -> bool:
    """With half a width to spare. A peak that was identified outside its window may stay where it is."""
    off_s, slack_s = abs(apex_s - 60 * member.analyte.retention_min), cluster.width_s / 2
    near = member.peak is not None and abs(apex_s - 60 * member.peak.retention_min) < slack_s
    return near or off_s < 60 * member.analyte.tolerance_min + slack_s


def _own_shape(cluster: Cluster, member: Member) -> Shape | None:
    flags = set(member.result.flags)
    if member.peak is None or Flag.BELOW_LOQ in flags or flags & (_UNFIT | SPECTRAL) - {Flag.MANUAL}:
        return None
    return shape_of(*cluster.above_baseline(member.peak), member.result)


def _split_shape(cluster: Cluster, stretch: Stretch, fit: _Fit, index: int) -> Shape | None:
    """The fitted peak, with its part of what the fit leaves."""
    peaks, member = fit.correction.fit, cluster.members[index]
    if index not in fit.rows or SPECTRAL & set(member.result.flags) or not (noise := _noise(cluster)):
        return None
    row, sizes = fit.rows[index], np.abs(peaks.peaks)
    if peaks.errors[row] * _DETECTED > peaks.areas[row]:
        return None
    values = peaks.peaks[row] + peaks.left * sizes[row] / (sizes.sum(axis=0) + 0.01 * sizes.max())
    height = float(peaks.heights[row])
    result = replace(member.result, area=float(peaks.areas[row]), height=height, snr=height / noise)
    return shape_of(stretch.time_s, values, result, fitted=True)
