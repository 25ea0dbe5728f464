"""Which peak is which analyte: the one whose size follows its amounts, or the one that a person names."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from pdalive.errors import SettingsError
from pdalive.frames import Array
from pdalive.method.learning.components import Component, find_components
from pdalive.method.learning.question import question
from pdalive.method.learning.standards import Standards
from pdalive.method.learning.tracks import Track, Tracker, followed, misfit
from pdalive.method.overview import FAR_UV_NM

# A standard's impurities follow its amounts too. A peak under this fraction of the largest is one of them...
_IMPURITY = 1 / 3
# ...but with neither a blank nor a second level, the largest peak may be the solvent's. And one that
# only the amounts show may be chance.
_IMPURITY_UNPROVEN = 0.05
# What is smaller than this is not worth a word, and cannot be an analyte by elimination.
_NOTABLE = 0.1
# An impurity of this size may be all that shows of an analyte that a larger neighbour hides.
_FAINT = 0.02
# A solvent's or the matrix's peak differs between standards by less than this fraction.
_STEADY = 0.2
# Methods are made for a retention factor of 1 or more, which is this many times the solvent front's time.
_RETAINED = 2.0
# Diluted, the usual solvents (DMSO, DMF, THF, esters) have under this fraction of their top from here on.
_CLEAR, _CLEAR_NM = 0.01, 255.0
# Amounts that are proportional within this are those of one stock solution.
_ONE_STOCK = 0.01
# So much of the highest standard in a blank matters to the lowest.
_CARRIED = 0.01


@dataclass(frozen=True, eq=False)
class Identified:
    tracks: dict[str, Track]
    named: frozenset[str]
    """Those that a person gave the time of."""
    components: list[list[Component]]
    """All that each standard holds."""
    warnings: tuple[str, ...]


def identify(standards: Standards, peaks_min: Mapping[str, float]) -> Identified:
    """Raises PeakQuestion where more than one answer fits."""
    components = [
        find_components(standards, run, [at for name, at in peaks_min.items() if run.amounts.get(name)])
        for run in standards.runs
    ]
    tracker, stocks = Tracker(standards, components), _stocks(standards)
    patterns = [standards.amounts(names[0]) for names in stocks]
    chosen: dict[str, Track] = {}
    warnings: list[str] = []
    sortings = [_Sorting(tracker, names, number, patterns) for number, names in enumerate(stocks)]
    for sorting in sortings:
        for name in (name for name in sorting.names if name in peaks_min):
            chosen[name] = _named(standards, name, peaks_min, sorting, chosen, warnings)
    # Each answer may settle others, whatever the order of the list's columns.
    before = None
    while before != len(chosen):
        before = len(chosen)
        for sorting in sortings:
            names, free = sorting.unnamed(chosen), sorting.free(chosen)
            if len(names) == 1 and free and sorting.settles(free, chosen, set(_settled(stocks, chosen))):
                chosen[names[0]] = free[0]
                warnings += _reservations(names[0], free, sorting)
    open_ = [
        (names, sorting.candidates(chosen)) for sorting in sortings if (names := sorting.unnamed(chosen))
    ]
    if open_:
        raise question(tracker, open_, _clearest(standards, standards.amounts(open_[0][0][0])))
    in_order = {name: chosen[name] for name in standards.names}
    return Identified(in_order, frozenset(peaks_min), components, tuple(warnings))


def held_in_blank(standards: Standards, identified: Identified) -> str:
    """A warning if a blank has a peak of an analyte, else nothing."""
    components = cache(partial(find_components, standards))
    for name, track in identified.tracks.items():
        if name != standards.internal and (blank := standards.runs[track.run].blank):
            like = (c for c in components(blank) if _same_place(c, track.seen))
            if (part := max((c.size for c in like), default=0.0) / track.seen.size) > _CARRIED:
                return (
                    f'The method was learnt without the blank "{blank.file}", which has {part:.0%} as much '
                    f'"{name}" as "{standards.runs[track.run].file}". Inject a clean one.'
                )
    return ""


class _Sorting:
    """The peaks of one stock's clearest standard, by whether they follow its amounts."""

    def __init__(self, tracker: Tracker, names: list[str], own: int, patterns: list[Array]) -> None:
        """`names` are the stock's, and its amounts are the pattern `own`."""
        standards, amounts, self._own, self._constant = tracker.standards, patterns[own], own, len(patterns)
        self.names = names
        run, known = _clearest(standards, amounts), [*patterns, np.ones(len(amounts))]
        self.all = _by_size(tracker.tracks(run, amounts))
        self._follows = {t: {n for n in followed(t, known) if known[n][run]} for t in self.all}
        self._levels = np.ptp(amounts[amounts > 0]) > _IMPURITY * amounts.max()
        self._blank = any(each.blank for each in standards.runs)
        self._nm, internal = standards.wavelengths_nm, names == [standards.internal]
        # An internal standard is chosen to elute among the analytes. An analyte may come with its solvent.
        self.set_aside = [track for track in self.all if internal and self._is_solvent(track)]
        self.eligible = [track for track in self.all if track not in self.set_aside]
        # A blank that holds the internal standard takes it away, and leaves only small, steady peaks.
        self._beside = self.eligible[:1] if self._blank and standards.internal in names else []
        self.following = [
            t for t in self.eligible if own in self._follows[t] and (self._levels or not t.seen.in_blank)
        ]
        # These follow no amounts that vary, so one of them may be this compound taken together with another.
        unclaimed = [
            track
            for track in self.eligible
            if track not in self.following and not track.seen.in_blank
            if not any(np.ptp(known[number]) for number in self._follows[track])
        ]
        # A steady one is the solvent's. Where a blank lacks it, it may be two like compounds of one level.
        nobodys = {self._constant} if self._blank and not self._levels else set()
        self._strays = [
            t for t in unclaimed if self._follows[t] <= nobodys or np.ptp(t.sizes) > _STEADY * t.seen.size
        ]
        largest = self.following[0].seen.size if self.following else 0.0
        for track in (track for track in unclaimed[:5] if track.seen.size > _IMPURITY * largest):
            if own in followed(apart := tracker.apart(track), known):
                self._take(apart, track)
            elif (
                not self._follows[track]
                and track.seen.size > largest
                and (part := tracker.unmixed(track, patterns))
                and not (internal and self._is_solvent(part))
            ):
                self._take(part, track)

    def _take(self, part: Track, whole: Track) -> None:
        self._strays = [track for track in self._strays if track is not whole]
        # Resolving may have found it too, or have split the one peak in two.
        self.following = _by_size([*(t for t in self.following if not _same_place(t.seen, part.seen)), part])
        self._follows[part] = {self._own}

    def unnamed(self, chosen: Mapping[str, Track]) -> list[str]:
        return [name for name in self.names if name not in chosen]

    def free(self, chosen: Mapping[str, Track]) -> list[Track]:
        """Those that follow its amounts and have no name yet, the largest first."""
        return [track for track in self.following if not _taken(track, chosen)]

    def settles(self, free: list[Track], chosen: Mapping[str, Track], settled: set[int]) -> bool:
        """Whether the largest of `free` is the only peak that the one open name can belong to."""
        first, follows = free[0], self._follows[free[0]]
        parted = first not in self.all and not self._levels
        steady = self._constant in follows and not self._blank
        unproven = first.unmixed or parted or steady
        impurity = _IMPURITY_UNPROVEN if unproven else _IMPURITY
        answered = [chosen[name] for name in self.names if name in chosen]
        larger = [*answered, *self._strays, *self.following, *self._beside]
        return (
            follows <= {self._own, self._constant, *settled}
            and not (steady and self._is_front(first))
            and not (any(_far_ahead(first, track) for track in free) and self._is_solvent(first))
            and all(track.seen.size < impurity * first.seen.size for track in free[1:])
            and all(first.seen.size >= _NOTABLE * track.seen.size for track in larger)
        )

    def _is_solvent(self, track: Track) -> bool:
        """Whether it absorbs only at short wavelengths, and lies far ahead of the likeliest analyte."""
        others = [t for t in self.all if t is not track and self._follows[t] and not t.seen.in_blank]
        analyte = min(others, key=lambda t: self._constant in self._follows[t], default=track)
        top, rest = (track.seen.spectrum[self._nm >= nm].max(initial=0) for nm in (FAR_UV_NM, _CLEAR_NM))
        return bool(rest < _CLEAR * top) and _far_ahead(track, analyte)

    def _is_front(self, track: Track) -> bool:
        """Whether it lies where the solvent front does: far ahead of all other peaks."""
        least = _IMPURITY_UNPROVEN * track.seen.size
        others = [t for t in self.all if t.seen.size > least and not _same_place(t.seen, track.seen)]
        return bool(others) and all(_far_ahead(track, other) for other in others)

    def candidates(self, chosen: Mapping[str, Track]) -> list[Track]:
        """Those to ask about."""
        free, count = self.free(chosen), len(self.unnamed(chosen))
        others = self.all if len(free) < count else [*self._strays, *self.set_aside]
        known = {track.seen for track in free}
        offered = _by_size([*free, *(t for t in others if t.seen not in known and not _taken(t, chosen))])
        least = _IMPURITY_UNPROVEN * (free or offered)[:count][-1].seen.size if offered else 0.0
        return [t for t in offered if t in free[:count] or t.seen.size >= least][: 2 * count + 6]


def _far_ahead(first: Track, second: Track) -> bool:
    return second.seen.apex_min > _RETAINED * first.seen.apex_min


def _by_size(tracks: list[Track]) -> list[Track]:
    return sorted(tracks, key=lambda track: -track.seen.size)


def _stocks(standards: Standards) -> list[list[str]]:
    """The names, grouped where their amounts are in one ratio throughout."""
    stocks: list[list[str]] = []
    for name in standards.names:
        own = standards.amounts(name) / standards.amounts(name).max()
        for names in stocks:
            other = standards.amounts(names[0])
            if np.allclose(own, other / other.max(), rtol=_ONE_STOCK, atol=0):
                names.append(name)
                break
        else:
            stocks.append([name])
    return stocks


def _settled(stocks: list[list[str]], chosen: Mapping[str, Track]) -> list[int]:
    return [number for number, names in enumerate(stocks) if all(name in chosen for name in names)]


def _clearest(standards: Standards, amounts: Array) -> int:
    """The standard with the most of it beside the least of the others."""
    levels = np.array([standards.amounts(name) / standards.amounts(name).max() for name in standards.names])
    own = amounts / amounts.max()
    return int(np.argmax(own**1.5 / np.maximum(levels.sum(axis=0), 1e-12)))


def _taken(track: Track, chosen: Mapping[str, Track]) -> bool:
    return any(_shared(track, other) for other in chosen.values())


def _shared(first: Track, second: Track) -> bool:
    """Whether they are one peak of a standard that holds both."""
    return any(a.seen is b.found[a.run] and b.amounts[a.run] for a, b in ((first, second), (second, first)))


def _same_place(first: Component, second: Component) -> bool:
    return 60 * abs(first.apex_min - second.apex_min) <= second.width_s


def _named(
    standards: Standards,
    name: str,
    peaks_min: Mapping[str, float],
    sorting: _Sorting,
    chosen: Mapping[str, Track],
    warnings: list[str],
) -> Track:
    at_min, amounts = peaks_min[name], standards.amounts(name)
    file = standards.runs[_clearest(standards, amounts)].file

    def widths(track: Track) -> float:
        return 60 * abs(track.seen.apex_min - at_min) / track.seen.width_s

    near = [
        t for t in {*sorting.following, *sorting.all} if widths(t) <= max(1.5, 1.8 * at_min / t.seen.width_s)
    ]
    if not near:
        nearest = sorted(sorting.all, key=lambda track: abs(track.seen.apex_min - at_min))[:2]
        others = " and ".join(
            f"{t.seen.apex_min:.3f}" for t in sorted(nearest, key=lambda t: t.seen.apex_min)
        )
        raise SettingsError(
            f'{name}: "{file}" has no peak at {at_min:g} min. '
            + (f"The nearest are at {others} min. Give an apex's time." if others else "Check the list.")
            + standards.blank_advice([name])
        )
    # A time that is a little off must not land on a ripple beside the peak.
    track = min(
        near, key=lambda t: widths(t) ** 2 - 0.05 * np.log(t.seen.size) + 0.1 * (t not in sorting.following)
    )
    for other, taken in chosen.items():
        if _shared(track, taken):
            raise SettingsError(
                f'"{name}" and "{other}" are both the peak at {track.seen.apex_min:.3f} min of "{file}". '
                "Check their times. If they do elute together, add a standard that holds only one of them."
            )
    if track not in sorting.following and misfit(track, amounts) > _NOTABLE:
        warnings.append(
            f'"{name}": the peak at {track.seen.apex_min:.3f} min does not follow its amounts in the list. '
            f"Check the time and the amounts.{standards.blank_advice([name])}"
        )
    return track


def _reservations(name: str, free: list[Track], sorting: _Sorting) -> list[str]:
    first, *rest = (track.seen for track in free)
    largest = sorting.eligible[0].seen
    taken = f'"{name}" is taken to be the peak at {first.apex_min:.3f} min'
    if first.size < _FAINT * largest.size:
        return [
            f"{taken}, only {first.size / largest.size:.1%} of the largest in its standard. If it hides "
            "beside a larger peak, this is its impurity: give its time, or add a standard of it alone."
        ]
    rivals = [(each, "an impurity") for each in rest[:1]]
    rivals += [(track.seen, "the solvent's") for track in sorting.set_aside[:1] if not track.seen.in_blank]
    return [
        f"{taken}, and the one at {other.apex_min:.3f} min, {other.size / first.size:.0%} of its size, "
        f"to be {what}. If that is wrong, give its time."
        for other, what in rivals
        if other.size > _NOTABLE * first.size
    ]
