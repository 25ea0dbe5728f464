"""What a run tells of the peaks that a person names: where they are, and their spectra."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pdalive.chemometrics.sbc import selectivity
from pdalive.errors import SettingsError
from pdalive.frames import Array, Frames, Recording, Spectrum
from pdalive.method.authoring.locating import Cluster, Maximum, locate
from pdalive.method.authoring.resolving import resolve_window
from pdalive.method.authoring.windows import (
    LINEAR_LIMIT_MAU,
    chord,
    frames_between,
    rounded,
    sound_range,
    within,
)
from pdalive.method.schema import Span

# Spectra that differ by less than this share, besides their noise, are taken for one.
_SAME_SPECTRUM = 0.02
# Shares of a peak's spectrum: a background this far off, and a second spectrum this strong, get a warning.
_DOUBTFUL_BACKGROUND, _DOUBTFUL_PURITY = 0.03, 0.04
_BACKGROUND_WIDTHS = 6


@dataclass(frozen=True, eq=False)
class Compound:
    """One peak and its spectrum."""

    name: str
    apex_min: float
    width_s: float
    feet_min: Span
    """Of its whole cluster, where it overlaps others."""
    spectrum: Spectrum
    """In mAU, over the survey's range."""
    between_min: Span | None
    """None where the spectrum was resolved from overlapping peaks."""
    background_min: Span
    named: bool = True
    """False for a peak that was not asked for, but overlaps one that was."""
    same_as: str | None = None
    """The compound whose spectrum this one shares, as enantiomers do."""


@dataclass(frozen=True, eq=False)
class Survey:
    """The compounds, in time order."""

    compounds: tuple[Compound, ...]
    range_nm: Span
    warnings: tuple[str, ...]


def survey_run(run: Recording, peaks_min: Mapping[str, float], range_nm: Span | None = None) -> Survey:
    """Finds the peak near each time. Spectra of overlapping peaks are resolved, and a warning says so."""
    if not peaks_min:
        raise SettingsError("No peak is named. Give a name and a time for at least one.")
    clusters = locate(run, peaks_min)
    range_nm = range_nm or sound_range(
        run, [frames_between(run, c.feet_min, "The peak", 4) for c in clusters]
    )
    compounds: list[Compound] = []
    warnings: list[str] = []
    for cluster in clusters:
        compounds += _compounds(run, cluster, range_nm, warnings)
    compounds = _with_twins(sorted(compounds, key=lambda compound: compound.apex_min))
    warnings += [
        f'"{compound.name}" and "{compound.same_as}" have the same spectrum, so only time tells them apart.'
        for compound in compounds
        if compound.same_as
    ]
    return Survey(tuple(compounds), range_nm, tuple(warnings))


def _compounds(run: Recording, cluster: Cluster, range_nm: Span, warnings: list[str]) -> list[Compound]:
    inside, width_s = within(run, range_nm), min(maximum.width_s for maximum in cluster.maxima)
    frames, feet_min = (
        frames_between(run, cluster.feet_min, "The peak", 4),
        rounded(cluster.feet_min, width_s),
    )
    background_min, background_error = _background(run, frames, range_nm, width_s)
    background = frames_between(run, background_min, "The background").mau.mean(axis=0)
    found = []
    for maximum in cluster.maxima:
        between_min = _top(run, maximum, frames, range_nm)
        mau = frames_between(run, between_min, "The peak").mau.mean(axis=0) - background
        spectrum = Spectrum(run.header.wavelengths_nm[inside], mau[inside])
        place = (maximum.apex_min, maximum.width_s, feet_min, spectrum, between_min, background_min)
        for name in maximum.names or (f"unknown_{maximum.apex_min:.3f}".replace(".", "_"),):
            found.append(Compound(name, *place, named=bool(maximum.names)))
    names = " and ".join(f'"{compound.name}"' for compound in found)
    kinds = sum(compound.same_as is None for compound in _with_twins(found))
    # Names that share one maximum have one spectrum so far, but stand for different compounds.
    kinds += len(found) - len(cluster.maxima)
    if kinds > 1:
        return _resolved(run, found, kinds, range_nm, warnings)
    if background_error > _DOUBTFUL_BACKGROUND * min(np.linalg.norm(c.spectrum.mau) for c in found):
        warnings.append(f"{names}: no stretch nearby is like the baseline under it. Check background_min.")
    values = np.linalg.svd((frames.mau - chord(frames))[:, inside], compute_uv=False)
    if values[1] > max(_DOUBTFUL_PURITY * values[0], 4 * np.median(values)):
        warnings.append(
            f"{names}: the spectrum changes across the peak, by {values[1] / values[0]:.0%}. If a second "
            "compound is under it, name that too, with its time."
        )
    return found


def _resolved(
    run: Recording, found: list[Compound], kinds: int, range_nm: Span, warnings: list[str]
) -> list[Compound]:
    from scipy.optimize import linear_sum_assignment

    names, (start_min, end_min) = " and ".join(f'"{c.name}"' for c in found), found[0].feet_min
    rank = resolve_window(run, (start_min, end_min), 1, None, range_nm).rank
    hidden = len(found) - len({compound.apex_min for compound in found})
    if hidden and rank <= hidden:
        raise SettingsError(
            f"{names}: from {start_min:g} to {end_min:g} min there are too few maxima and too few spectra "
            f"({rank}) to tell them apart. Name fewer peaks, or use a run in which they are further apart."
        )
    # An apex between two others can look like a third spectrum, so the rank has the last word.
    count = min(kinds, rank)
    resolved = resolve_window(run, (start_min, end_min), count, None, range_nm, unimodal=count == len(found))
    warnings.append(
        f"{names} overlap from {start_min:g} to {end_min:g} min, so their spectra were resolved by MCR-ALS "
        f"(lack of fit {resolved.lack_of_fit:.1%}). Spectra of pure standards are safer."
    )
    warnings += resolved.warnings
    parts = resolved.components
    if count == len(found):
        return [
            replace(c, apex_min=part.apex_min, width_s=part.width_s, spectrum=part.spectrum, between_min=None)
            for c, part in zip(found, parts, strict=True)
        ]
    # Some share a spectrum. Each component goes to one peak, and the peaks left take their strongest.
    heights = np.array([[np.interp(c.apex_min, resolved.time_min, p.profile) for p in parts] for c in found])
    owners = heights.argmax(axis=1)
    rows, columns = linear_sum_assignment(heights, maximize=True)
    owners[rows] = columns
    return [
        replace(c, spectrum=parts[n].spectrum, between_min=None) for c, n in zip(found, owners, strict=True)
    ]


def _top(run: Recording, maximum: Maximum, cluster: Frames, range_nm: Span) -> Span:
    """The peak's top; or, if that is above the linear limit, the highest part of its tail that is not."""
    times, start_min = cluster.time_min, maximum.apex_min - maximum.width_s / 60 / 4
    step_min = float(np.diff(times).max())
    length_min = max(maximum.width_s / 60 / 2, step_min)
    linear = cluster.mau[:, within(run, range_nm)].max(axis=1) <= 0.9 * LINEAR_LIMIT_MAU
    tail_min = times[linear & (times > maximum.apex_min)]
    if not linear[np.abs(times - maximum.apex_min).argmin()] and len(tail_min):
        start_min, length_min = float(tail_min[0]) + step_min, max(length_min / 4, step_min)
    return rounded((start_min, start_min + length_min), maximum.width_s)


def _background(run: Recording, peak: Frames, range_nm: Span, width_s: float) -> tuple[Span, float]:
    """The quiet stretch beside `peak` that is most like the baseline under it, and its error in mAU."""
    times, inside = run.frames.time_min, within(run, range_nm)
    under: Array = chord(peak)[peak.mau[:, inside].sum(axis=1).argmax(), inside]
    length_min, scored = max(width_s / 60, 3 * float(np.median(np.diff(times)))), []
    for gap_min in np.arange(0, _BACKGROUND_WIDTHS, 0.25) * length_min:
        for start_min in (peak.time_min[0] - gap_min - length_min, peak.time_min[-1] + gap_min):
            span = rounded((float(start_min), float(start_min) + length_min), width_s)
            mau = run.frames.mau[slice(*np.searchsorted(times, span)), inside]
            if len(mau):
                error = np.linalg.norm(mau.mean(axis=0) - under)
                scored.append((float(error + np.linalg.norm(mau.std(axis=0))), span, float(error)))
    _, span, error_mau = min(scored)
    return (max(span[0], 0.0), span[1]), error_mau


def _with_twins(compounds: list[Compound]) -> list[Compound]:
    """The highest of each set of like spectra stands for them all."""
    firsts: list[Compound] = []
    same_as: dict[str, str | None] = {}
    for compound in sorted(compounds, key=lambda c: (not c.named, -c.spectrum.mau.max())):
        twin = next((first for first in firsts if _alike(compound.spectrum.mau, first.spectrum.mau)), None)
        same_as[compound.name] = None if twin is None else twin.name
        if twin is None:
            firsts.append(compound)
    return [replace(compound, same_as=same_as[compound.name]) for compound in compounds]


def _alike(mau: Array, other: Array) -> bool:
    # A weak spectrum differs by its noise alone. Bands are smooth, so what is rough is noise.
    left = mau - other * (mau @ other) / (other @ other)
    noise = np.linalg.norm(np.diff(left, 4)) / np.sqrt(70) / np.linalg.norm(mau)
    return bool(selectivity(mau, [other]) < np.hypot(_SAME_SPECTRUM, 1.5 * noise))
