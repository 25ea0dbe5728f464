"""What a run tells of the peaks that a person names: where they are, and their spectra."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pdalive.chemometrics.sbc import same_spectrum
from pdalive.errors import SettingsError
from pdalive.frames import Recording, Spectrum
from pdalive.method.authoring.locating import Cluster, locate
from pdalive.method.authoring.resolving import resolve_window
from pdalive.method.authoring.windows import (
    chord,
    frames_between,
    peak_top,
    quiet_background,
    rounded,
    sound_range,
    within,
)
from pdalive.method.schema import Span

# Fractions of a peak's spectrum: a background this far off, and a second spectrum this strong, get a warning.
_DOUBTFUL_BACKGROUND, _DOUBTFUL_PURITY = 0.03, 0.04
# A resolved component this far from the time that was given is some other compound.
_FURTHEST_WIDTHS = 3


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
        compounds += _compounds(run, cluster, peaks_min, range_nm, warnings)
    for compound in compounds:
        at_min = peaks_min.get(compound.name, compound.apex_min)
        if 60 * abs(compound.apex_min - at_min) > _FURTHEST_WIDTHS * compound.width_s:
            raise SettingsError(
                f'{compound.name}: what "{run.name}" has at {at_min:g} min cannot be told from the peak at '
                f"{compound.apex_min:.2f} min. Give another time, or use a run in which it stands alone."
            )
    compounds = _with_twins(sorted(compounds, key=lambda compound: compound.apex_min))
    warnings += [
        f'"{compound.name}" and "{compound.same_as}" have the same spectrum, so only time tells them apart.'
        for compound in compounds
        if compound.same_as
    ]
    return Survey(tuple(compounds), range_nm, tuple(warnings))


def _compounds(
    run: Recording, cluster: Cluster, peaks_min: Mapping[str, float], range_nm: Span, warnings: list[str]
) -> list[Compound]:
    inside, width_s = within(run, range_nm), min(maximum.width_s for maximum in cluster.maxima)
    frames, feet_min = (
        frames_between(run, cluster.feet_min, "The peak", 4),
        rounded(cluster.feet_min, width_s),
    )
    background_min, background_error = quiet_background(run, frames, range_nm, width_s)
    background = frames_between(run, background_min, "The background").mau.mean(axis=0)
    found = []
    for maximum in cluster.maxima:
        between_min = peak_top(run, maximum.apex_min, maximum.width_s, frames, range_nm)
        mau = frames_between(run, between_min, "The peak").mau.mean(axis=0) - background
        spectrum = Spectrum(run.header.wavelengths_nm[inside], mau[inside])
        place = (maximum.apex_min, maximum.width_s, feet_min, spectrum, between_min, background_min)
        for name in maximum.names or (_unknown(maximum.apex_min),):
            found.append(Compound(name, *place, named=bool(maximum.names)))
    names = _listed(found)
    kinds = sum(compound.same_as is None for compound in _with_twins(found))
    # Names that share one maximum have one spectrum so far, but stand for different compounds.
    kinds += len(found) - len(cluster.maxima)
    if kinds > 1:
        try:
            return _resolved(run, found, kinds, peaks_min, range_nm, warnings)
        except SettingsError:
            if len(found) > len(cluster.maxima):
                raise
            warnings.append(
                f"{names} overlap and cannot be resolved, "
                f"so each spectrum is that of its peak's top, and holds "
                "some of its neighbours'. Spectra of pure standards are safer."
            )
            return found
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
    run: Recording,
    found: list[Compound],
    kinds: int,
    peaks_min: Mapping[str, float],
    range_nm: Span,
    warnings: list[str],
) -> list[Compound]:
    from scipy.optimize import linear_sum_assignment

    names, (start_min, end_min) = _listed(found), found[0].feet_min
    first = resolve_window(run, (start_min, end_min), 1, None, range_nm)
    if first.rank <= len(found) - len({compound.apex_min for compound in found}):
        raise SettingsError(
            f"{names}: from {start_min:g} to {end_min:g} min there are too few maxima and too few spectra "
            "to tell them apart. Name fewer peaks, or use a run in which they are further apart."
        )
    # An apex between two others can look like a third spectrum, and a compound can lack a maximum.
    strong = sum(value > _DOUBTFUL_PURITY for value in first.singular_values)
    count = min(max(kinds, strong), first.rank)
    one_each = count >= len(found) == kinds
    resolved = resolve_window(run, (start_min, end_min), count, None, range_nm, unimodal=one_each)
    parts = resolved.components
    if one_each:
        # The resolved apexes need not be the maxima, so unnamed ones must not push a name off its time.
        named = [compound for compound in found if compound.named]
        times = [peaks_min[compound.name] for compound in named]
        apart = np.square(np.subtract.outer(times, [part.apex_min for part in parts]))
        owners = dict(zip(linear_sum_assignment(apart)[1].tolist(), named, strict=True))
        found = [
            replace(
                owners.get(number) or replace(found[0], name=_unknown(part.apex_min), named=False),
                apex_min=part.apex_min,
                width_s=part.width_s,
                spectrum=part.spectrum,
                between_min=None,
            )
            for number, part in enumerate(parts)
        ]
    else:
        # Some share a spectrum: each peak takes the component that is most of it.
        amounts = [p.profile * np.linalg.norm(p.spectrum.mau) for p in parts]
        chosen = [
            int(np.argmax([np.interp(c.apex_min, resolved.time_min, a) for a in amounts])) for c in found
        ]
        hidden = [
            replace(found[0], name=_unknown(part.apex_min), named=False, apex_min=part.apex_min)
            for number, part in enumerate(parts)
            if number not in chosen
        ]
        chosen += [number for number in range(count) if number not in chosen]
        pairs = zip([*found, *hidden], chosen, strict=True)
        found = [replace(c, spectrum=parts[number].spectrum, between_min=None) for c, number in pairs]
    warnings.append(
        f"{_listed(found)} overlap from {start_min:g} to {end_min:g} min, so their spectra were resolved by "
        f"MCR-ALS (lack of fit {resolved.lack_of_fit:.1%}). Spectra of pure standards are safer."
    )
    warnings += resolved.warnings
    return found


def _unknown(apex_min: float) -> str:
    return f"unknown_{apex_min:.3f}".replace(".", "_")


def _listed(compounds: list[Compound]) -> str:
    *most, last = (f'"{compound.name}"' for compound in compounds)
    return f"{', '.join(most)} and {last}" if most else last


def _with_twins(compounds: list[Compound]) -> list[Compound]:
    """The highest of each set of like spectra stands for them all."""
    firsts: list[Compound] = []
    same_as: dict[str, str | None] = {}
    for compound in sorted(compounds, key=lambda c: (not c.named, -c.spectrum.mau.max())):
        twin = next(
            (first for first in firsts if same_spectrum(compound.spectrum.mau, first.spectrum.mau)), None
        )
        same_as[compound.name] = None if twin is None else twin.name
        if twin is None:
            firsts.append(compound)
    return [replace(compound, same_as=same_as[compound.name]) for compound in compounds]
