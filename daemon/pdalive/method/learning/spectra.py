"""The part of a learnt method that holds numbers: its range, its spectra and its background."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdalive.chemometrics.resample import resampling_matrix
from pdalive.chemometrics.sbc import detector_noise_mau, difference_beyond_noise, selectivity
from pdalive.errors import MethodError
from pdalive.frames import Array, Frames, Header, Recording
from pdalive.method.authoring.text import lines, numbers, table
from pdalive.method.authoring.windows import LINEAR_LIMIT_MAU, sound_range
from pdalive.method.axis import Range, choose_range
from pdalive.method.learning.components import STRAIGHT_MAU, Component
from pdalive.method.learning.compounds import Compound
from pdalive.method.learning.standards import Standards
from pdalive.method.references import read_references
from pdalive.method.sbctrace import RangeNoise, noise_on_range
from pdalive.method.schema import MethodKeys, NoiseKeys, Span, with_wavelengths
from pdalive.settings.tomlfile import parse_toml

BACKGROUND = "eluent"

# Spectra are written at the widest step, up to this, that keeps them within this fraction beyond their noise.
_WIDEST_STEP_NM, _KEPT_WITHIN = 4.0, 3e-4
# The background is taken this many widths either side of each analyte, as up to so many spectra.
_AROUND_WIDTHS, _MOST_DIRECTIONS = 8, 3


@dataclass(frozen=True, eq=False)
class Spectra:
    range_nm: Span
    text: str
    """The method's last tables."""
    span: Range
    noise: RangeNoise
    """These two are what compiling `text` for the standards' axis gives."""
    written: Range
    """On the axis of `text` itself, for which a method is compiled when it is loaded."""


def candidate_ranges(standards: Standards, analytes: list[Compound]) -> list[Span]:
    """The widest first. Narrower ones leave out where the highest standards begin to bend."""
    first = standards.runs[0]
    recording = Recording(first.file, Header("", standards.wavelengths_nm), first.frames)
    peaks = []
    for analyte in analytes:
        run = max(analyte.found, key=lambda n: analyte.found[n].size)
        peaks.append(standards.runs[run].frames[standards.runs[run].rows(*analyte.found[run].span_min)])
    top_mau = max(float(peak.mau.max()) for peak in peaks)
    lower = ((LINEAR_LIMIT_MAU + STRAIGHT_MAU) / 2, STRAIGHT_MAU)
    limits = [LINEAR_LIMIT_MAU, *(limit for limit in lower if limit < top_mau)]
    return list(dict.fromkeys(sound_range(recording, peaks, limit) for limit in limits))


def spectra_on(
    standards: Standards, range_nm: Span, compounds: list[Compound], eluent: list[Array]
) -> Spectra:
    """`eluent` is what `eluent_frames` gives."""
    inside = standards.inside(range_nm)
    spectra = np.array([compound.spectrum[inside] for compound in compounds])
    nm, onto = _coarser(standards.wavelengths_nm[inside], spectra)
    directions, noise_mau = _variation([mau[:, inside] for mau in eluent])
    parts = [table("wavelengths", None, {}, "Of all the spectra below.") + numbers("nm", nm, 10)]
    for compound, spectrum in zip(compounds, spectra, strict=True):
        note = f"Resolved from overlapping peaks by {compound.origin}." if compound.origin else ""
        parts.append(
            table("spectra", compound.name, {}, note) + numbers("mau", _short(onto @ spectrum, 5), 7)
        )
    note = "What SBC is to ignore: the detector's noise, and the spectra by which the baseline moves."
    parts.append(
        table("backgrounds", BACKGROUND, {"noise_mau": float(f"{noise_mau:.2g}")}, note)
        + (numbers("mau", np.array([_short(onto @ d, 3) for d in directions]), 5) if len(directions) else "")
    )
    text, range_nm = "\n".join(parts), (float(nm[0]), float(nm[-1]))
    noise = NoiseKeys(background=BACKGROUND)
    traces = (
        table("traces", str(n), {"kind": "sbc", "target": c.name, "noise": [{"background": BACKGROUND}]})
        for n, c in enumerate(compounds)
    )
    trial = "".join([lines({"range_nm": range_nm}), *traces, text])
    keys = with_wavelengths(parse_toml(trial, standards.source, MethodKeys, MethodError))
    references = read_references(keys, Path(), None)
    span = choose_range(keys, references, standards.wavelengths_nm)
    return Spectra(
        range_nm, text, span, noise_on_range(span, references, noise), choose_range(keys, references, nm)
    )


def eluent_frames(standards: Standards, analytes: list[Compound], held: list[list[Component]]) -> list[Array]:
    """Spectra from around each analyte with no analyte in them: the blank's, or else between the peaks."""
    found = []
    for analyte in analytes:
        number = min(analyte.found, key=lambda n: analyte.found[n].size)
        run, reach_min = standards.runs[number], _AROUND_WIDTHS * analyte.width_s / 60
        source = run.blank or run
        frames = source.frames[
            source.rows(analyte.retention_min - reach_min, analyte.retention_min + reach_min)
        ]
        free = np.ones(len(frames), dtype=bool)
        for each in held[number] if run.blank is None else ():
            free &= (frames.time_min < each.span_min[0]) | (
                frames.time_min > each.span_min[1] + each.width_s / 60
            )
        found.append(_calmest(run.frames) if free.sum() < 16 else frames.mau[free])
    spectra = [analyte.spectrum for analyte in analytes]
    return [_without(mau - mau.mean(axis=0), spectra) for mau in found]


def scatter(analytes: list[Compound], span: Range) -> float:
    """The fraction by which one analyte's spectrum differs between standards, at most and beyond noise."""
    found = [0.0]
    for analyte in analytes:
        middle = float(np.median([each.size for each in analyte.found.values()]))
        for each in (each for each in analyte.found.values() if each.alone and each.size >= middle / 5):
            own, mean = each.area[span.inside], span.spectra.get(analyte.name, analyte.spectrum[span.inside])
            found.append(difference_beyond_noise(own, mean))
    return max(found)


def _calmest(frames: Frames) -> Array:
    return min(np.array_split(frames.mau, max(len(frames) // 16, 1)), key=lambda mau: mau.std(axis=0).sum())


def _without(mau: Array, spectra: list[Array]) -> Array:
    """Less any variation that is an analyte's: SBC would cancel the analyte for what a blank carries over."""
    _, sizes, directions = np.linalg.svd(mau, full_matrices=False)
    main = directions[sizes > 4 * np.median(sizes)][: _MOST_DIRECTIONS + 1]
    for spectrum in spectra:
        if len(main) and selectivity(spectrum, list(main)) < 0.1:
            mau = mau - np.outer(mau @ spectrum, spectrum) / (spectrum @ spectrum)
    return mau


def _variation(sets: list[Array]) -> tuple[Array, float]:
    """The main spectra by which the frames vary, each one standard deviation large, and the noise."""
    mau = np.concatenate([each[:: max(len(each) // 200, 1)] for each in sets])
    _, sizes, directions = np.linalg.svd(mau / math.sqrt(len(mau)), full_matrices=False)
    count = min(int(np.count_nonzero(sizes > 4 * np.median(sizes))), _MOST_DIRECTIONS)
    noise_mau = max(
        float(np.linalg.norm(sizes[count:])) / math.sqrt(mau.shape[1]), detector_noise_mau(mau), 1e-4
    )
    return directions[:count] * sizes[:count, None], noise_mau


def _coarser(axis: Array, spectra: Array) -> tuple[Array, Array]:
    """As few of the wavelengths as keep the spectra, and the matrix that takes a spectrum onto them."""
    step_nm = float(np.diff(axis).max())
    for every in range(int(_WIDEST_STEP_NM / step_nm + 0.2), 1, -1):
        nm = np.append(axis[: -1 - every // 2 : every], axis[-1])
        if len(nm) < 12:
            continue
        back = resampling_matrix(nm, axis)
        onto = np.linalg.pinv(back).astype(np.float64)
        lost = spectra - spectra @ (back @ onto).T
        # Of what is lost, noise changes sign from one wavelength to the next, and a band does not.
        smooth = np.sqrt(np.maximum((lost[:, 1:] * lost[:, :-1]).sum(axis=1), 0))
        size = np.linalg.norm(spectra, axis=1)
        if (smooth <= _KEPT_WITHIN * size).all() and (
            np.linalg.norm(lost, axis=1) <= 10 * _KEPT_WITHIN * size
        ).all():
            return nm, onto
    return axis, np.eye(len(axis))


def _short(mau: Array, digits: int) -> Array:
    """Rounded to so many digits of its largest value."""
    rounded: Array = mau.round(digits - 1 - math.floor(math.log10(np.abs(mau).max() or 1))) + 0.0
    return rounded
