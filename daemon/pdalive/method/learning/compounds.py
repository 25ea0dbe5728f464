"""Each analyte's spectrum, time and width over all its standards, and the impurities that elute near one."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pdalive.chemometrics.sbc import selectivity
from pdalive.frames import Array
from pdalive.method.learning.components import STRAIGHT_MAU, Component
from pdalive.method.learning.identifying import Identified
from pdalive.method.learning.standards import Standards
from pdalive.method.learning.tracks import Track, part_by_amounts

# An impurity matters if it could add this fraction to an analyte's area.
_MATTERS = 0.01
# In standard errors.
_SIGNIFICANT = 2.0


@dataclass(frozen=True, eq=False)
class Compound:
    name: str
    retention_min: float
    spread_min: float
    """The furthest that a standard has it from there."""
    width_s: float
    spectrum: Array
    """In mAU, as high as in its middle standard."""
    found: dict[int, Component]
    """By standard, in those that hold it."""
    origin: str
    """Where the spectrum is from, as the end of a sentence."""
    impurity: bool = False

    @property
    def area(self) -> Array:
        """By wavelength, in mAU·s, in its middle standard."""
        return self.spectrum * float(
            np.median([c.area.sum() / c.spectrum.sum() for c in self.found.values()])
        )

    def overlap(self, other: "Compound") -> float:
        """Roughly the fraction of `other` that lies under this peak, with room for tails and drift."""
        resolution = (
            1.18 * 60 * abs(self.retention_min - other.retention_min) / (self.width_s + other.width_s)
        )
        return min(math.exp(-2.5 * (resolution**2 - 0.5)), 1.0)


def analytes_of(standards: Standards, identified: Identified) -> list[Compound]:
    rough = [_compound(standards, name, track, []) for name, track in identified.tracks.items()]
    analytes = [
        _compound(
            standards, each.name, track, [c for c in rough if c is not each and each.overlap(c) > _MATTERS]
        )
        for each, track in zip(rough, identified.tracks.values(), strict=True)
    ]
    return [_by_amounts(standards, analyte, analytes) for analyte in analytes]


def impurities_of(
    identified: Identified, analytes: list[Compound], inside: NDArray[np.bool_], most: int = 3
) -> list[Compound]:
    """The largest that overlap an analyte in its standards, and differ from the analytes `inside` the range.

    Outside it an analyte's top may be saturated, and so differ from its own tail.
    """
    known = {component for analyte in analytes for component in analyte.found.values()}
    weighed: list[tuple[float, Compound]] = []
    for analyte in (a for a in analytes if not identified.tracks[a.name].unmixed):
        run = identified.tracks[analyte.name].run
        for each in (c for c in identified.components[run] if c not in known and not c.in_blank):
            name = f"impurity at {each.apex_min:.2f} min"
            other = Compound(name, each.apex_min, 0.0, each.width_s, each.spectrum, {run: each}, "", True)
            weighed.append((analyte.overlap(other) * each.size / analyte.found[run].size, other))
    kept: dict[str, Compound] = {}
    for weight, other in sorted(weighed, key=lambda pair: -pair[0]):
        own = other.spectrum[inside]
        new = all(selectivity(own, [c.spectrum[inside]]) > 0.1 for c in (*analytes, *kept.values()))
        if weight > _MATTERS and new and own.max() > -4 * own.min():
            kept.setdefault(other.name, other)
    return list(kept.values())[:most]


def _compound(standards: Standards, name: str, track: Track, neighbours: list[Compound]) -> Compound:
    amounts = standards.amounts(name)
    found = {run: each for run, each in enumerate(track.found) if each and amounts[run]}
    # A peak far below the others is too noisy to describe the compound.
    clear = {run: each for run, each in found.items() if each.size >= 0.03 * track.seen.size}
    # A small neighbour may have gone unseen, so the list has the last word on whether one is there.
    beside = {run: [c for c in neighbours if standards.amounts(c.name)[run]] for run in clear}
    alone = [each for run, each in clear.items() if each.alone and not beside[run]]
    resolved = [each for run, each in clear.items() if all(run in c.found for c in beside[run])]
    used = standards.overview > 0.2 * standards.overview.max()
    best = alone or resolved or [*clear.values()]
    best = [each for each in best if each.spectrum[used].max() <= STRAIGHT_MAU] or best
    mean = np.sum([each.spectrum for each in best], axis=0)
    height = float(
        np.median([each.spectrum[used] @ mean[used] for each in clear.values()]) / (mean[used] @ mean[used])
    )
    times = np.array([each.apex_min for each in alone or clear.values()])
    retention_min = float(np.median(times))
    return Compound(
        name,
        retention_min,
        float(np.abs(times - retention_min).max()),
        float(np.median([each.width_s for each in best])),
        mean * min(height, 2 * STRAIGHT_MAU / mean[used].max()),
        found,
        "" if alone else "the amounts" if track.unmixed else "peak shapes",
    )


def _by_amounts(standards: Standards, analyte: Compound, analytes: list[Compound]) -> Compound:
    """Where it never elutes alone, amounts that vary independently can show that the shapes have misled."""
    if analyte.origin != "peak shapes":
        return analyte
    group = [
        other
        for other in analytes
        if any(
            run in other.found and other.found[run].span_min == c.span_min for run, c in analyte.found.items()
        )
    ]
    amounts = np.array([standards.amounts(other.name) for other in group])
    # Only runs in which all of the group were found, for the sum is then exact however it was split.
    runs = [
        r
        for r in range(amounts.shape[1])
        if all((r in c.found) == (a[r] > 0) for c, a in zip(group, amounts, strict=True))
    ]
    patterns = list(amounts[:, runs])
    if len(group) < 2 or not all(pattern.any() for pattern in patterns):
        return analyte
    zero = np.zeros(len(analyte.spectrum))
    areas = np.array([sum((c.found[run].area for c in group if run in c.found), zero) for run in runs])
    part, error = part_by_amounts(areas, patterns[group.index(analyte)], patterns)
    if part is None:
        return analyte
    # Errors of injection and pipetting put some of a large neighbour into a small analyte's part.
    if selectivity(part, [analyte.spectrum]) < _SIGNIFICANT * error:
        return replace(analyte, origin="peak shapes, which the amounts bear out")
    return replace(analyte, spectrum=part * analyte.spectrum.sum() / part.sum(), origin="the amounts")
