"""Peaks whose outlines touch. A cluster grows from one peak, by its neighbours, until there are no more."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from pdalive.chemometrics.peaks.apexes import ANSWER, lies_low
from pdalive.chemometrics.peaks.baselines import Baseline, baselines
from pdalive.chemometrics.peaks.dips import negative_peak
from pdalive.chemometrics.peaks.lobes import Lobe, fused, lobes
from pdalive.chemometrics.peaks.outlines import Outline, Top, outline_of, outlines
from pdalive.chemometrics.peaks.points import View

RIDER = 4
"""A peak that is this many times narrower than another rides on it, and is skimmed off."""

# In widths: neighbours are sought this far beyond its ends, and join it across a gap that is too short to
# show the baseline.
_NEAR, _GAP = 3, 1
# One that has grown for this many widths beyond the reach of a single peak is cut short.
_LONGEST = 20
# A dip of under this fraction of the first peak cannot change that one, and has its own turn later.
_SHALLOW = 0.002


class Cluster:
    def __init__(self, first: Outline, least: float, since: int) -> None:
        """`least` is the height that noise does not reach. Nothing before the point `since` is looked at."""
        self.first, self.least, self.since = first, least, since
        self.start, self.end = max(first.start, since), first.end
        self._peaks, self.width = [first], first.width
        self._searched = self.start, self.start
        self._scanned, self._lobes = (since, since), list[Lobe]()
        self._groups: dict[tuple[Lobe, ...], list[Outline]] = {}
        self._dips: dict[int, Outline | None] = {}
        self._beside: dict[tuple[Lobe, int], Outline | None] = {}

    @property
    def height(self) -> float:
        """Of its tallest peak, without its sign."""
        return max(abs(peak.height) for peak in self._peaks)

    def grow(self, view: View) -> None:
        """Raises TooEarly, and then goes on where it was."""
        while not self._is_whole():
            stop = view.reached(self.end + _NEAR * self.width)
            if self.end > self.start + view.points.farthest + _LONGEST * self.width:
                return
            found = self._found(view, max(self.start - _NEAR * self.width, view.since), stop)
            self._searched = self.start, self.end
            self._join(found)

    def baselines(self, view: View) -> Iterator[Baseline]:
        """Riders' first. Each must be taken out of the points before the next is asked for."""
        return self._under(view, self._peaks)

    def _under(self, view: View, peaks: list[Outline]) -> Iterator[Baseline]:
        width = max(peaks, key=lambda peak: abs(peak.height)).width
        if riders := [peak for peak in peaks if RIDER * peak.width <= width]:
            yield from self._under(view, riders)
        found = baselines(view, [peak for peak in peaks if width / RIDER < peak.width < RIDER * width])
        # The last of one that was cut short may go on, and is left to the next cluster.
        goes_on = not self._is_whole() and len(found) > 1 and found[-1].left.point > self.first.apex
        yield from found[:-1] if goes_on else found

    def _is_whole(self) -> bool:
        return self._searched[0] <= self.start and self.end <= self._searched[1]

    def _scan(self, view: View, first: int, stop: int) -> list[Lobe]:
        """As it grows with the run, only its last lobes are looked at again."""
        if (first, stop) != self._scanned:
            again = self._scanned[1] - _NEAR * self.width if first == self._scanned[0] else first
            again = min([again, *(lobe.start for lobe in self._lobes if lobe.stop >= again)])
            new = lobes(view, max(again - 2 * self.width, first), stop, self.first, self.least)
            self._lobes = [lobe for lobe in self._lobes if lobe.stop < again] + [
                lobe
                for lobe in new
                if lobe.stop >= again and not view.points.is_taken(lobe.top.point, lobe.stop - lobe.start)
            ]
            self._scanned = first, stop
        return self._lobes

    def _found(self, view: View, first: int, stop: int) -> list[Outline]:
        seen = self._scan(view, first, stop)
        start, end = self.start - _GAP * self.width, self.end + _GAP * self.width
        valleys = (lobe for lobe in seen if lobe.bend < 0 and start < lobe.stop and lobe.start < end)
        dips = [dip for lobe in valleys if (dip := self._dip(view, lobe.top))]
        found, tops = list(dips), []
        for lobe in (lobe for lobe in seen if lobe.bend > 0):
            # A line under a peak and the dip beside it would be no baseline.
            if dip := next((dip for dip in dips if dip.start < lobe.stop and lobe.start < dip.end), None):
                if (lobe, dip.apex) not in self._beside:
                    self._beside[lobe, dip.apex] = _beside_dip(view, lobe, dip)
                found += filter(None, [self._beside[lobe, dip.apex]])
            elif lobe.flanked:
                tops.append(lobe)
        return found + [peak for group in fused(tops) for peak in self._outlined(view, group)]

    def _dip(self, view: View, top: Top) -> Outline | None:
        if top.point not in self._dips:
            width = round(2 * top.half)
            wanted = max(self.least, view.points.lowest.item(top.point - view.points.first))
            depth = max(ANSWER * wanted, _SHALLOW * abs(self.first.height))
            low = lies_low(view, top.point, max(2 * width // 3, 3), depth)
            self._dips[top.point] = negative_peak(view, top.point, width, self.least) if low else None
        return self._dips[top.point]

    def _outlined(self, view: View, group: tuple[Lobe, ...]) -> list[Outline]:
        if len(group) == 1 and group[0].start <= self.first.apex < group[0].stop:
            return [self.first]
        if group not in self._groups:
            self._groups[group] = outlines(view, [lobe.top for lobe in group])
        return self._groups[group]

    def _join(self, found: list[Outline]) -> None:
        """Those that touch the first, or one that does, unless it rides on them."""
        apex, sign = self.first.apex, self.first.height
        found.sort(key=lambda peak: abs(peak.apex - apex))
        # Among its neighbours the first has a better outline than alone.
        again = found and 2 * abs(found[0].apex - apex) < self.first.width and found[0].height * sign > 0
        tallest = found.pop(0) if again else self.first
        self._peaks, start, end = [tallest], tallest.start, tallest.end

        def touches(peak: Outline) -> bool:
            gap = max(peak.start - end, start - peak.end)
            return gap < _GAP * tallest.width and peak.width < RIDER * tallest.width

        while peak := next(filter(touches, found), None):
            found.remove(peak)
            self._peaks.append(peak)
            start, end = min(start, peak.start), max(end, peak.end)
            tallest = peak if abs(peak.height) > abs(tallest.height) else tallest
        self._peaks.sort()
        self.start, self.end = max(min(start, self.start), self.since), max(end, self.end)
        self.width = max(tallest.width, self.first.width)


def _beside_dip(view: View, lobe: Lobe, dip: Outline) -> Outline | None:
    """Above the dip's baseline. None if it is only the dip's brink, or a bump within it."""
    reach = round(_NEAR * 2 * lobe.top.half)
    first, stop = max(lobe.start - reach, view.since), view.reached(lobe.stop + reach)
    level = view.smooth(dip.apex, dip.apex + 1).item() - dip.height
    over = (
        view.smooth(first, stop) - level - dip.slope * np.arange(first - dip.apex, stop - dip.apex)
    ).tolist()
    at = over.index(height := max(over[lobe.start - first : lobe.stop - first]), lobe.start - first)
    if height < max(lobe.bend / 4, 2 * view.noise):
        return None
    return outline_of(over, at, replace(lobe.top, point=first + at), dip.slope, view.noise)
