"""What one standard holds: each compound's time, width and spectrum, with overlapped ones resolved."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pdalive.chemometrics.deconvolution import deconvolve
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.sbc import selectivity
from pdalive.frames import Array, Frames
from pdalive.method.authoring.resolving import apex_and_width
from pdalive.method.authoring.windows import chord
from pdalive.method.learning.standards import Run, Standards
from pdalive.method.overview import overlapping, overview_peaks, width_of
from pdalive.method.schema import Span
from pdalive.reports import QUANTIFIABLE_SNR

STRAIGHT_MAU = 1000.0
"""Detectors are specified to about twice this, but stray light bends spectra measurably from here on."""

# Neighbours that add less than this fraction to a peak leave its spectrum sound, however they are fitted.
_ALONE = 0.005
_MOST_IN_GROUP, _FEWEST_FRAMES = 6, 5
# Peaks under this fraction of the least that can be an analyte are not worth resolving.
_MINOR = 0.02
# One pure peak leaves a second singular value of up to about this fraction of the first.
_SECOND_SPECTRUM = 0.02
# A hidden compound must remove this much of the misfit, and differ this much in spectrum and in widths of
# time.
_BETTER, _DISTINCT, _APART = 0.4, 0.05, 0.15
# Resolved compounds hold less than this many times the area that was integrated.
_INFLATED = 2.0
# One that a person has given the time of need only remove more than a component of noise does.
_NOT_NOISE = 0.05


@dataclass(frozen=True, eq=False)
class Component:
    """One compound in one run. Heights and areas are as they would be without saturation."""

    apex_min: float
    width_s: float
    span_min: Span
    """From start to end of all the peaks that it overlaps."""
    spectrum: Array
    """In mAU at the apex."""
    area: Array
    """By wavelength, in mAU·s."""
    size: float
    """Its area on the overview chromatogram."""
    faintest: float
    """The size at which it could just be quantified."""
    alone: bool
    in_blank: bool
    """The blank moves as much at that time, so it may be what subtracting has left."""


def find_components(standards: Standards, run: Run, hints_min: Sequence[float] = ()) -> list[Component]:
    """In time order. `hints_min` are times at which a person has said that compounds elute."""
    time_min, signal = run.chromatogram(standards.overview)
    peaks = overview_peaks(time_min, signal, standards.width_s)
    groups = overlapping(
        time_min, signal, [p for p in peaks if p.snr >= QUANTIFIABLE_SNR / 2], _MOST_IN_GROUP
    )
    groups.sort(key=_area, reverse=True)
    found, count = [], len(run.amounts)
    for rank, group in enumerate(groups):
        hints = [at for at in hints_min if group[0].start_min <= at <= group[-1].end_min]
        riders = [p for p in peaks if any(_rides_on(p, own) for own in group)]
        # Fitting is slow, and analytes are among the larger peaks of their standards.
        large = all(size(group) > _MINOR * size(groups[: count or 1][-1]) for size in (_area, _height))
        if hints or (rank < 2 * count + 2 and large):
            found += _components(standards, run, group, riders, hints)
        else:
            found += [each for peak in group for each in _components(standards, run, [peak], riders, None)]
    return sorted((c for c in found if c.size > 0), key=lambda component: component.apex_min)


def _area(group: list[Measured]) -> float:
    return sum(peak.area for peak in group)


def _height(group: list[Measured]) -> float:
    return max(peak.height for peak in group)


def _rides_on(peak: Measured, wide: Measured) -> bool:
    return wide.start_min < peak.retention_min < wide.end_min and width_of(peak) < width_of(wide)


def _components(
    standards: Standards,
    run: Run,
    group: list[Measured],
    riders: list[Measured],
    hints_min: list[float] | None,
) -> list[Component]:
    """With `hints_min` None, the one peak is taken to be one compound.

    `riders` are narrower peaks that stand on the group, and have components of their own.
    """
    span_min = group[0].start_min, group[-1].end_min
    rows = run.rows(*span_min)
    if len(time_min := run.frames.time_min[rows]) < _FEWEST_FRAMES:
        return []
    background = run.background(rows)
    frames = Frames(time_min, run.frames.mau[rows] - background)
    mau = frames.mau - chord(frames)
    for rider in (rider for rider in riders if rider not in group):
        under = slice(*time_min.searchsorted(rider.baseline_min))
        if under.stop - under.start > 2:
            mau[under] = np.linspace(mau[under.start], mau[under.stop - 1], under.stop - under.start)
    # Profiles come from the wavelengths, and spectra from the frames, that stay in the linear range.
    used = standards.overview > 0.2 * standards.overview.max()
    columns, linear = _linear(np.where(used, mau.max(axis=0), np.inf)), _linear(mau[:, used].max(axis=1))
    straight = Frames(time_min, mau[:, columns])
    profiles = None if hints_min is None else _resolved(straight, group, hints_min)
    if profiles is None:
        profile = straight.mau @ straight.mau.sum(axis=0)
        if profile.max() <= 0:
            return []
        profiles = profile[:, None] / profile.max()
    # The line takes up what the chord through noisy or raised ends has left.
    design = np.column_stack([profiles, np.ones(len(time_min)), time_min - time_min.mean()])
    spectra = np.linalg.lstsq(design[linear], mau[linear], rcond=None)[0]
    blank = Frames(time_min, background @ standards.overview[:, None])
    swing, found = float(np.ptp(blank.mau - chord(blank))), []
    faintest = min(QUANTIFIABLE_SNR * peak.area / peak.snr for peak in group)
    for profile, spectrum in zip(profiles.T, spectra, strict=False):
        area = spectrum * 60 * float(profile @ np.gradient(time_min))
        apex_min, width_s = apex_and_width(time_min, profile)
        size, faint = float(area @ standards.overview), bool(spectrum @ standards.overview < swing)
        others = (
            profiles @ (spectra[:-2] @ standards.overview) - profile * (spectrum @ standards.overview)
        ) @ profile
        alone = abs(others) <= _ALONE * abs(spectrum @ standards.overview) * (profile @ profile)
        found.append(
            Component(apex_min, width_s, span_min, spectrum, area, size, faintest, bool(alone), faint)
        )
    # Wide profiles can trade any amount of area with the line.
    if hints_min == [] and len(found) > 1 and sum(each.size for each in found) > _INFLATED * _area(group):
        return [each for peak in group for each in _components(standards, run, [peak], riders, None)]
    return [component for component in found if component.width_s > 0]


def _linear(tops_mau: Array) -> NDArray[np.bool_]:
    """Those under the limit; or, if they hold next to nothing, the lowest of the rest as well."""
    strong = np.sort(tops_mau[(tops_mau > 0.1 * STRAIGHT_MAU) & np.isfinite(tops_mau)])
    return tops_mau <= max(STRAIGHT_MAU, strong[: _FEWEST_FRAMES - 2].max(initial=0))


def _resolved(frames: Frames, group: list[Measured], hints_min: list[float]) -> Array | None:
    """The profiles, shape (frames, compounds), of the maxima and of what hides in them. None for just one."""
    time_min, mau = frames.time_min, frames.mau
    left, sizes, _ = np.linalg.svd(mau, full_matrices=False)
    noise = 4 * float(np.median(sizes)) if len(sizes) > 8 else 0.0
    rank = min(int(np.count_nonzero(sizes > max(_SECOND_SPECTRUM * sizes[0], noise))), _MOST_IN_GROUP)
    width_s = float(np.median([width_of(peak) for peak in group]))
    apexes = hints_min if len(hints_min) > len(group) else [peak.retention_min for peak in group]
    hidden = [at for at in hints_min if all(120 * abs(at - apex) > width_s for apex in apexes)]
    if max(rank, len(apexes + hidden)) < 2 or len(frames) < 4 * len(apexes + hidden) + 6:
        return None
    scores = (left * sizes)[:, : 2 * _MOST_IN_GROUP + len(hints_min)]  # all that a fit looks at
    best = deconvolve(time_min, scores, apexes + hidden, width_s)
    # A time that is only a little off must not split a peak into itself and noise.
    if hidden and not (
        _distinct(frames, best.profiles)
        and best.misfit < (1 - _NOT_NOISE) * deconvolve(time_min, scores, apexes, width_s).misfit
    ):
        return _resolved(frames, group, [at for at in hints_min if at not in hidden])
    while best.profiles.shape[1] < max(rank, len(group) + 1 if rank > 1 else 0):
        shapes = [apex_and_width(time_min, profile) for profile in best.profiles.T]
        apexes, width_s = [apex for apex, _ in shapes], float(np.median([width for _, width in shapes]))
        # The peak that is fitted worst is tried as two.
        rest = scores[:, :rank]
        rest = np.linalg.norm(
            rest - best.profiles @ np.linalg.lstsq(best.profiles, rest, rcond=None)[0], axis=1
        )
        worst_min = float(time_min[rest.argmax()])
        near = min(apexes, key=lambda apex: abs(apex - worst_min))
        step = width_s / 60 / 4
        starts = [*apexes, worst_min], [*(a for a in apexes if a != near), near - step, near + step]
        fits = (deconvolve(time_min, scores, start, 0.85 * width_s) for start in starts)
        sound = [fit for fit in fits if _distinct(frames, fit.profiles)]
        wider = min(sound, key=lambda fit: fit.misfit, default=None)
        if wider is None or wider.misfit > (1 - _BETTER) * best.misfit:
            break
        best = wider
    if best.profiles.shape[1] < 2 or not _distinct(frames, best.profiles):
        return None if len(group) == 1 else _dropped(frames, group)
    return best.profiles


def _distinct(frames: Frames, profiles: Array) -> bool:
    """Whether each is a compound: it absorbs, and differs from its neighbour in time and spectrum."""
    spectra = np.linalg.lstsq(profiles, frames.mau, rcond=None)[0]
    if (spectra.min(axis=1) < -0.25 * spectra.max(axis=1)).any():
        return False
    shapes = sorted(
        zip((apex_and_width(frames.time_min, p) for p in profiles.T), range(len(spectra)), strict=True)
    )
    for ((first_min, width_s), first), ((second_min, _), second) in pairwise(shapes):
        widths = 60 * (second_min - first_min) / max(width_s, 1e-9)
        if widths < _APART or (widths < 0.8 and selectivity(spectra[first], [spectra[second]]) < _DISTINCT):
            return False
    return True


def _dropped(frames: Frames, group: list[Measured]) -> Array:
    """Profiles by perpendicular drop, where no shape fits."""
    total, time_min = np.abs(frames.mau).sum(axis=1), frames.time_min
    parts = np.array([total * ((time_min >= peak.start_min) & (time_min < peak.end_min)) for peak in group])
    profiles: Array = parts[parts.any(axis=1)].T / parts[parts.any(axis=1)].max(axis=1)
    return profiles
