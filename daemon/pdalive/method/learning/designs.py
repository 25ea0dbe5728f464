"""An analyte's three possible traces: SBC, DeSC and a plain wavelength, each as good as its kind can be."""

import re
from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.desc import judge, rank_crossings
from pdalive.chemometrics.sbc import selectivity
from pdalive.errors import MethodError
from pdalive.frames import Array
from pdalive.method.compiling import wavelength_trace
from pdalive.method.desctrace import desc_trace
from pdalive.method.learning.compounds import Compound
from pdalive.method.learning.question import listing
from pdalive.method.learning.spectra import BACKGROUND, Spectra
from pdalive.method.learning.standards import Standards
from pdalive.method.sbctrace import sbc_trace
from pdalive.method.schema import DescKeys, NoiseKeys, SbcKeys, WavelengthKeys

SHIFT_NM = 0.1
"""By how much spectra move between runs, from the detector or the eluent."""

# Each spectrum that SBC nulls costs noise, and lets more of a stranger through. A neighbour that overlaps is
# nulled while the target keeps the first fraction of its spectrum, and a distant analyte, which drift may
# bring near, while it keeps the second.
_KEPT_OVERLAPPED, _KEPT_DISTANT = 0.03, 0.3
_OVERLAPS = 0.002
_BAND_NM = 4.0


@dataclass(frozen=True, eq=False)
class Design:
    kind: str
    keys: dict[str, object]
    """Of its table in the method."""
    weights: Array | None
    """On the standards' axis. None where there can be no such trace."""
    note: str


def neighbours_of(target: Compound, compounds: list[Compound]) -> list[Compound]:
    """The others, those that overlap it most first."""
    others = [compound for compound in compounds if compound is not target]
    return sorted(
        others, key=lambda c: abs(c.retention_min - target.retention_min) / (c.width_s + target.width_s)
    )


def sbc_design(spectra: Spectra, target: Compound, overlaps: dict[Compound, float]) -> Design:
    """`overlaps` is how much of each other spectrum lies under a peak that the trace is to measure."""
    known, remove = spectra.span.spectra, list[str]()
    for other, overlap in overlaps.items():
        kept = selectivity(known[target.name], [known[name] for name in (*remove, other.name)])
        if kept >= (_KEPT_OVERLAPPED if overlap > _OVERLAPS else _KEPT_DISTANT):
            remove += [other.name] if overlap > _OVERLAPS or not other.impurity else []
    keys = SbcKeys(target.name, tuple(remove), (NoiseKeys(background=BACKGROUND),))
    table: dict[str, object] = {"kind": "sbc", "target": target.name}
    table |= {"remove": remove} if remove else {}
    table["noise"] = [{"background": BACKGROUND}]
    try:
        _, weights, _ = sbc_trace("", keys, spectra.span, spectra.noise, [])
    except MethodError as fault:
        return Design("sbc", table, None, _cause(fault))
    return Design(
        "sbc", table, _whole(spectra, weights), f"removes {listing(remove) if remove else 'the eluent'}"
    )


def desc_designs(spectra: Spectra, target: Compound, others: list[Compound]) -> list[Design]:
    """DeSC nulls one compound, so there is one for each of the two nearest, if both overlap the target."""
    span, designs = spectra.span, []
    for other in [other for other in others[:2] if target.overlap(other) > _OVERLAPS] or others[:1]:
        table: dict[str, object] = {"kind": "desc", "target": target.name, "remove": other.name}
        ranked = (
            rank_crossings(s.spectrum(target.name), s.spectrum(other.name)) for s in (span, spectra.written)
        )
        if all(crossings and crossings[0].usable for crossings in ranked):
            designs.append(
                _desc(spectra, table, DescKeys(target.name, other.name), f'removes "{other.name}"')
            )
        else:
            designs.append(Design("desc", table, None, f'"{other.name}" has no zero crossing that suits it'))
    if not others:
        slopes = judge(span.spectrum(target.name), None, span.wavelengths_nm[2:-2].tolist())
        nm = round(min(slopes, key=lambda crossing: crossing.error).nm, 1)
        table = {"kind": "desc", "target": target.name, "nm": nm}
        designs.append(_desc(spectra, table, DescKeys(target.name, nm=nm), "removes a flat baseline"))
    return designs


def wavelength_design(
    standards: Standards, spectra: Spectra, target: Compound, others: list[Compound], tops_mau: Array
) -> Design:
    """Where neighbours, noise, a shift and the highest standards' `tops_mau` cost the least together."""
    span, noise = spectra.span, spectra.noise
    axis, area = span.wavelengths_nm, np.maximum(target.area[span.inside], 1e-12)
    height = np.maximum(span.spectra[target.name], 1e-12)
    leaks = sum(target.overlap(other) * np.abs(other.area[span.inside]) for other in others) / area
    assert noise.pooled is not None
    wander = np.sqrt(np.einsum("wi,ij,wj->w", noise.basis, noise.pooled.covariance, noise.basis)) / height
    shift = SHIFT_NM * np.gradient(height, axis) / height
    # Stray light of 0.1% costs this much of the height. The last term prefers the stronger of two bands.
    bend = 1e-3 * 10 ** np.minimum(tops_mau[span.inside] / 1000, 6) / 5
    error = np.linalg.norm([leaks, wander, shift, bend, 1e-3 * height.max() / height], axis=0)
    band_nm = _BAND_NM if np.diff(axis).max() <= _BAND_NM else 0.0
    fits = (axis - band_nm > axis[0]) & (axis + band_nm < axis[-1])
    nm = float(axis[np.where(fits, error, np.inf).argmin()]) if fits.any() else float(axis[len(axis) // 2])
    keys = WavelengthKeys(round(nm, 1) if band_nm else nm, band_nm if fits.any() else 0.0)
    table = {"kind": "wavelength", "target": target.name, "nm": keys.nm, "bandwidth_nm": keys.bandwidth_nm}
    return Design(
        "wavelength", table, wavelength_trace("", keys, standards.wavelengths_nm)[1], f"at {nm:.0f} nm"
    )


def _desc(spectra: Spectra, table: dict[str, object], keys: DescKeys, note: str) -> Design:
    doubts: list[str] = []
    try:
        trace, weights = desc_trace("", keys, spectra.span, doubts)
    except MethodError as fault:
        return Design("desc", table, None, _cause(fault))
    if doubts:
        return Design("desc", table, None, f"it has too little slope at {trace.nm:.0f} nm")
    return Design("desc", table, _whole(spectra, weights), f"{note} at {trace.nm:.1f} nm")


def _whole(spectra: Spectra, weights: Array) -> Array:
    whole = np.zeros(len(spectra.span.inside))
    whole[spectra.span.inside] = weights
    return whole


def _cause(fault: MethodError) -> str:
    """Its first sentence, without the key."""
    return re.split(r"\. [A-Z]", str(fault).partition(": ")[2])[0]
