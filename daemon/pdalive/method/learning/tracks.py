"""One compound through all the standards, and whose amounts its size follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from statistics import median

import numpy as np

from pdalive.chemometrics.sbc import same_spectrum, selectivity
from pdalive.frames import Array
from pdalive.method.learning.components import Component
from pdalive.method.learning.standards import Standards

# The sine of the angle between two spectra of one compound: as a rule, and at most where it was resolved.
_USUAL_ANGLE, _WIDEST_ANGLE = 0.1, 0.35
# All retention times of a standard may differ from another's by up to this fraction.
_DRIFT = 0.15
# Sizes follow amounts within this, which leaves room for a poor injector and a bent response.
_FOLLOWS = 0.2
# Other amounts fit as well unless their misfit is this many times larger, and larger by this much.
_WORSE, _MARGIN = 2.0, 0.03
# As a fraction of the highest.
_LOWEST_LEVELS = 0.1


@dataclass(frozen=True, eq=False)
class Track:
    seen: Component
    """As it is in the standard that it was picked from."""
    run: int
    found: tuple[Component | None, ...]
    """In each standard."""
    amounts: Array
    """Of the compound that it is taken for, in each standard."""
    unmixed: bool = False
    """It shares its peak with another analyte, and only the amounts gave its spectrum."""

    @property
    def sizes(self) -> Array:
        return np.array([component.size if component else 0.0 for component in self.found])


class Tracker:
    def __init__(self, standards: Standards, components: Sequence[list[Component]]) -> None:
        self.standards, self.components = standards, components
        self._root = np.sqrt(standards.overview)
        self._matches = cache(self._match)

    def tracks(self, run: int, amounts: Array) -> list[Track]:
        """Of each component of one standard, as if it were the compound with these `amounts`."""
        found = zip(*(self._matches(run, other)[0] for other in range(len(amounts))), strict=True)
        return [
            Track(seen, run, each, amounts) for seen, each in zip(self.components[run], found, strict=True)
        ]

    def nearest(self, amounts: Array) -> tuple[Track | None, dict[int, float]]:
        """The largest that follows `amounts` in all standards but one, or two that may have been swapped.

        With it come those standards, each with the multiple of its amount that it seems to hold.
        """
        held = np.flatnonzero(amounts)
        tracks = (track for run in held.tolist() for track in self.tracks(run, amounts))
        for track in sorted(tracks, key=lambda track: -track.seen.size) if len(held) > 2 else ():
            each = track.sizes[held] / amounts[held]
            if (usual := np.median(each)) == 0 or followed(track, [np.ones(len(amounts))]):
                continue
            odd = {int(n): float(r) for n, r in zip(held, each / usual, strict=True) if abs(r - 1) > _FOLLOWS}
            if 0 < len(odd) <= 2:
                return track, odd
        return None, {}

    def apart(self, track: Track) -> Track:
        """Without what was matched with it where it should be absent, if that may well be another compound:
        further off than it ever is, or of another spectrum."""
        seen, matched = track.seen, {run: each for run, each in enumerate(track.found) if each}
        off = {
            n: abs(c.apex_min - seen.apex_min * self._matches(track.run, n)[1]) for n, c in matched.items()
        }
        reach = seen.width_s / 120 + max(off[run] for run in matched if track.amounts[run])
        for run, each in list(matched.items()):
            unlike = (
                seen.alone and each.alone and not same_spectrum(*(c.area * self._root for c in (each, seen)))
            )
            if not track.amounts[run] and (off[run] > reach or unlike):
                del matched[run]
        return replace(track, found=tuple(map(matched.get, range(len(track.found)))))

    def unmixed(self, track: Track, patterns: Sequence[Array]) -> Track | None:
        """The part of a peak that follows its amounts, if it is a sum of parts that follow `patterns`."""
        seen, amounts, areas = track.seen, track.amounts, []
        for run, components in enumerate(self.components):
            at_min = seen.apex_min * self._matches(track.run, run)[1]
            near = [c.area for c in components if 60 * abs(c.apex_min - at_min) <= seen.width_s]
            areas.append(np.sum([np.zeros(len(seen.area)), *near], axis=0))
        part, _ = part_by_amounts(np.array(areas), amounts, patterns)
        if part is None or (size := amounts[track.run] * part @ self.standards.overview) < 0.05 * seen.size:
            return None
        shape = part * amounts[track.run] * seen.spectrum.max() / seen.area.max()
        found = tuple(
            replace(
                seen,
                apex_min=seen.apex_min * self._matches(track.run, run)[1],
                spectrum=shape * amount / amounts[track.run],
                area=part * amount,
                size=float(size * amount / amounts[track.run]),
                alone=False,
            )
            if amount
            else None
            for run, amount in enumerate(amounts)
        )
        return Track(found[track.run] or seen, track.run, found, amounts, unmixed=True)

    def _match(self, run: int, other: int) -> tuple[list[Component | None], float]:
        """The counterpart in `other` of each component of `run`, and the ratio of their retention times."""
        ours, theirs = self.components[run], self.components[other]
        if run == other or not (ours and theirs):
            return [*ours] if theirs else [None] * len(ours), 1.0
        (first_min, width_min, size, first), (second_min, _, other_size, second) = map(
            self._table, (ours, theirs)
        )
        angle = np.sqrt(1 - np.clip(first @ second.T, 0, 1) ** 2)
        ratio, runs = 1.0, self.standards.runs
        if any(amount and runs[other].amounts.get(name) for name, amount in runs[run].amounts.items()):
            rows, columns = np.nonzero(
                (angle < _WIDEST_ANGLE)
                & (
                    np.abs(second_min - first_min[:, None])
                    <= _DRIFT * first_min[:, None] + width_min[:, None]
                )
            )
            ratios = np.append(second_min[columns] / np.maximum(first_min[rows], 1e-9), 1.0)
            apart = (second_min[columns] - np.outer(ratios, first_min[rows])) / width_min[rows]
            worth = np.sqrt(size[rows] * other_size[columns]) / (
                1 + (angle[rows, columns] / _USUAL_ANGLE) ** 2
            )
            # Of two shifts that line up as much, the smaller is the likelier.
            ratio = float(ratios[(np.exp(-(apart**2)) @ worth / (1 + np.abs(ratios - 1) / 0.03)).argmax()])
        late = (second_min - ratio * first_min[:, None]) / (width_min + 0.01 * first_min)[:, None]
        cost = np.where(
            (angle < _WIDEST_ANGLE) & (np.abs(late) < 3), late**2 + (angle / _USUAL_ANGLE) ** 2, np.inf
        )
        best, back = cost.argmin(axis=1), cost.argmin(axis=0)
        return [
            theirs[b] if back[b] == n and cost[n, b] < np.inf else None for n, b in enumerate(best)
        ], ratio

    def _table(self, components: list[Component]) -> tuple[Array, Array, Array, Array]:
        spectra = np.array([component.spectrum for component in components]) * self._root
        apex_min, width_min, size = np.array([(c.apex_min, c.width_s / 60, c.size) for c in components]).T
        return apex_min, width_min, size, spectra / np.linalg.norm(spectra, axis=1, keepdims=True)


def misfit(track: Track, amounts: Array) -> float:
    """How far its sizes are from a multiple of `amounts`, as an RMS fraction."""
    sizes, held = track.sizes, amounts > 0
    # The higher standards set the slope, because the lowest may be lost in the noise.
    high = amounts >= median(amounts[held].tolist())
    expected = amounts * median((sizes[high] / amounts[high]).tolist())
    if expected.max() <= 0:
        return np.inf
    # The lowest standards may be too faint to be found or measured, but noise itself must not pass.
    beyond_noise = np.abs(sizes - expected) - min(track.seen.faintest, _LOWEST_LEVELS * expected.max()) * held
    # The floors leave room for a poor baseline, and for carry-over.
    errors = np.maximum(beyond_noise, 0) / (expected + np.where(held, 0.05, 0.3) * expected.max())
    # Among four or more, one bad standard is the calibration's to point out.
    present = np.sort(errors[held])[: -1 if held.sum() > 3 else None]
    absent = median(errors[~held].tolist()) if not held.all() else 0.0
    return float(
        np.hypot(np.sqrt(present @ present / len(present)), max(absent, errors[~held].max(initial=0) / 4))
    )


def followed(track: Track, patterns: Sequence[Array]) -> set[int]:
    """Which of the patterns of amounts its sizes may be following."""
    misfits = np.array([misfit(track, amounts) for amounts in patterns])
    limit = min(max(_WORSE * misfits.min(), misfits.min() + _MARGIN), _FOLLOWS)
    return set(np.flatnonzero(misfits <= limit).tolist())


def part_by_amounts(areas: Array, amounts: Array, patterns: Sequence[Array]) -> tuple[Array | None, float]:
    """Classical least squares: the area spectrum of one unit of `amounts`, from `areas` (runs, wavelengths).

    None where the patterns do not tell it from the others, or do not explain the areas. With it comes its
    standard error, as a fraction.
    """
    others = [pattern / pattern.max() for pattern in patterns if pattern is not amounts]
    design = np.column_stack([amounts / amounts.max(), *others])
    scale = 1 / (design.sum(axis=1, keepdims=True) + 0.3)
    design, areas = design * scale, areas * scale
    if others and selectivity(design[:, 0], list(design[:, 1:].T)) < 0.1:
        return None, np.inf
    parts = np.linalg.lstsq(design, areas, rcond=None)[0]
    left = float(np.linalg.norm(areas - design @ parts))
    if left >= _FOLLOWS / 2 * np.linalg.norm(areas) or parts[0].min() <= -0.2 * parts[0].max():
        return None, np.inf
    scatter = left / np.sqrt(max(len(design) - len(parts), 1))
    error = scatter * np.linalg.norm(np.linalg.pinv(design)[0]) / np.linalg.norm(parts[0])
    return parts[0] / amounts.max(), float(error)
