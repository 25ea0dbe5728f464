"""The range, and for each analyte the trace to measure it on and how to calibrate it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdalive.chemometrics.sbc import same_spectrum
from pdalive.errors import MethodError, SettingsError
from pdalive.method.learning.compounds import Compound, impurities_of
from pdalive.method.learning.designs import Design, desc_designs, neighbours_of, sbc_design, wavelength_design
from pdalive.method.learning.identifying import Identified
from pdalive.method.learning.spectra import Spectra, candidate_ranges, eluent_frames, spectra_on
from pdalive.method.learning.standards import Standards
from pdalive.method.learning.trials import Tried, best_of, calibration_keys, try_out

# A narrower range tells less of what else is in a sample, so it must lower the mean error by this much.
_WORTH_NARROWING = 0.005


@dataclass(frozen=True, eq=False)
class Choice:
    """How one analyte is measured."""

    analyte: Compound
    owner: Compound
    """Whose spectrum and traces it uses: its own, or those of another with the same spectrum."""
    tried: list[Tried]
    """SBC, DeSC and a wavelength."""
    best: Tried
    calibration: dict[str, object]


@dataclass(frozen=True, eq=False)
class Plan:
    spectra: Spectra
    narrowed: bool
    """The range leaves out where the highest standards bend."""
    width_s: float
    choices: list[Choice]


def choose(standards: Standards, analytes: list[Compound], identified: Identified) -> Plan:
    width_s = float(f"{min(analyte.width_s for analyte in analytes):.2g}")
    eluent, benches = eluent_frames(standards, analytes, identified.components), []
    for range_nm in candidate_ranges(standards, analytes):
        inside = standards.inside(range_nm)
        owners, impurities = _owners(analytes, inside), impurities_of(identified, analytes, inside)
        compounds = [*dict.fromkeys(owners.values()), *impurities]
        try:
            spectra = spectra_on(standards, range_nm, compounds, eluent)
        except MethodError:
            continue
        benches.append(_Bench(standards, spectra, owners, impurities, width_s))
    if not benches:
        worst = min(analytes, key=lambda each: each.spectrum.min() / np.abs(each.spectrum).max())
        raise SettingsError(
            f'{standards.source}: the spectrum of "{worst.name}" at {worst.retention_min:.3f} min is mostly '
            "negative, so that is rather a disturbance of the baseline. Check its time, and list a blank "
            "with the same gradient and none of the analytes."
        )
    errors = [bench.sbc_error() for bench in benches]
    bench = next(
        b for b, error in zip(benches, errors, strict=True) if error <= min(errors) + _WORTH_NARROWING
    )
    return Plan(bench.spectra, bench is not benches[0], width_s, [bench.choice(a) for a in analytes])


class _Bench:
    """The trials of one range. Each is made once."""

    def __init__(
        self,
        standards: Standards,
        spectra: Spectra,
        owners: dict[Compound, Compound],
        impurities: list[Compound],
        width_s: float,
    ) -> None:
        self.standards, self.spectra, self._owners, self._impurities = standards, spectra, owners, impurities
        self._width_s, self._volumes = width_s, dict[int, float]()
        self._sbc: dict[Compound, Tried] = {}
        self._all: dict[Compound, list[Tried]] = {}
        for each in (analyte for analyte in owners if analyte.name == standards.internal):
            amounts = standards.amounts(each.name)
            volumes = {run: found.size / amounts[run] for run, found in each.found.items()}
            self._volumes = {
                run: volume / float(np.median([*volumes.values()])) for run, volume in volumes.items()
            }

    def sbc_error(self) -> float:
        return float(np.mean([min(self._sbc_trial(owner).error, 1) for owner in set(self._owners.values())]))

    def choice(self, analyte: Compound) -> Choice:
        owner = self._owners[analyte]
        tried = self._trials(owner)
        best = best_of(tried)
        if not best.parts:
            raise SettingsError(
                f'{self.standards.source}: no trace shows the peak of "{analyte.name}" at '
                f"{analyte.retention_min:.3f} min. Add a stronger standard that holds it alone."
            )
        areas = best.areas if owner is analyte else {run: each.size for run, each in analyte.found.items()}
        responses = np.array([area / self._volumes.get(run, 1.0) for run, area in areas.items()])
        calibration = calibration_keys(self.standards.amounts(analyte.name)[list(areas)], responses)
        return Choice(analyte, owner, tried, best, calibration)

    def _others(self, owner: Compound) -> list[Compound]:
        """The peaks of other spectra."""
        others = [analyte for analyte, its in self._owners.items() if its is not owner]
        return neighbours_of(owner, [*others, *self._impurities])

    def _spectra(self, owner: Compound) -> dict[Compound, float]:
        """The other spectra, with how much of each lies under the owner or a twin of it; the most first."""
        twins, overlaps = [a for a, its in self._owners.items() if its is owner], dict[Compound, float]()
        for other in self._others(owner):
            spectrum = self._owners.get(other, other)
            overlaps[spectrum] = max(overlaps.get(spectrum, 0.0), *(twin.overlap(other) for twin in twins))
        return dict(sorted(overlaps.items(), key=lambda pair: -pair[1]))

    def _try(self, owner: Compound, design: Design) -> Tried:
        return try_out(self.standards, design, owner, self._others(owner), self._width_s, self._volumes)

    def _sbc_trial(self, owner: Compound) -> Tried:
        if owner not in self._sbc:
            self._sbc[owner] = self._try(owner, sbc_design(self.spectra, owner, self._spectra(owner)))
        return self._sbc[owner]

    def _trials(self, owner: Compound) -> list[Tried]:
        if owner not in self._all:
            descs = [
                self._try(owner, d) for d in desc_designs(self.spectra, owner, list(self._spectra(owner)))
            ]
            runs = self.standards.runs
            tops = [runs[n].frames.mau[runs[n].rows(*c.span_min)].max(axis=0) for n, c in owner.found.items()]
            plain = wavelength_design(
                self.standards, self.spectra, owner, self._others(owner), np.max(tops, axis=0)
            )
            self._all[owner] = [
                self._sbc_trial(owner),
                min(descs, key=lambda t: t.error),
                self._try(owner, plain),
            ]
        return self._all[owner]


def _owners(analytes: list[Compound], inside: NDArray[np.bool_]) -> dict[Compound, Compound]:
    """The first of each set of like spectra stands for them all, as with enantiomers."""
    owners: dict[Compound, Compound] = {}
    for analyte in analytes:
        own = analyte.spectrum[inside]
        alike = (other for other in owners.values() if same_spectrum(own, other.spectrum[inside]))
        owners[analyte] = next(alike, analyte)
    return owners
