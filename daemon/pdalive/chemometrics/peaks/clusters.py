"""Peaks with no baseline between them. A cluster grows from one peak, by its neighbours, until it meets
baseline."""

from pdalive.chemometrics.peaks.apexes import Candidate
from pdalive.chemometrics.peaks.baselines import NOTCH, Baseline, carried
from pdalive.chemometrics.peaks.dips import is_negative_peak
from pdalive.chemometrics.peaks.limits import (
    FARTHEST,
    LEVEL,
    RIDER,
    Anchor,
    Outline,
    TooEarly,
    View,
    outer_limits,
    outline_at,
)
from pdalive.chemometrics.peaks.points import PER_WIDTH

# A neighbour has its apex within this many widths of the cluster's end.
_NEAR = 5
# One that has grown for this many widths beyond the reach of a single peak is cut at a valley.
_LONGEST = 20
# An end is no end if it stands above both the other end and what follows, by this fraction of the tallest
# peak and by far more than noise.
_LEDGE = 0.1


class Cluster:
    def __init__(
        self, seed: Candidate, first: tuple[Outline, Anchor, Anchor], least: float, since: int
    ) -> None:
        """`least` is the height that noise does not reach. Nothing before the point `since` is looked at."""
        self.seed, self.least, self.since = seed, least, since
        self.tallest, self.left, self.right = first
        self._peaks = [self.tallest]
        self._valleys: list[Anchor] = []
        self._growing, self._expanded = [True, True], True
        self._looked = [self.left.point, self.right.point]
        """The ends, as they were when nothing was found beyond them."""
        self._had_false_dip = [False, False]

    @property
    def lone(self) -> bool:
        return len(self._peaks) == 1

    def baseline(self, view: View) -> Baseline | None:
        """From its start to its end; None if it holds no peak. Raises TooEarly, and then goes on where it
        was."""
        view = view._replace(since=self.since)
        while True:
            if not self._expanded:
                self._expand(view)
            if not any(self._growing):
                whole = self._without_false_dips(view)
                # An end that has come back since it was looked beyond may have left a peak outside.
                self._growing = [
                    self.left.point > self._looked[0] + PER_WIDTH // 2,
                    self.right.point < self._looked[1] - PER_WIDTH // 2,
                ]
                if whole is None or not any(self._growing):
                    return whole
            side = self._growing.index(True)
            if side and self.right.point > self.left.point + FARTHEST + _LONGEST * self.tallest.width:
                self._cut()
            elif new := self._neighbour(view, side):
                self._valleys += [self.right] if side and new.height > 0 else []
                self._peaks.insert(side * len(self._peaks), new)
                self._expanded = False
            else:
                self._growing[side], self._looked[side] = False, (self.left, self.right)[side].point

    def _expand(self, view: View) -> None:
        self.left, self.right = outer_limits(view, self._peaks) or (self.left, self.right)
        self.tallest, self._expanded = max(self._peaks, key=lambda each: abs(each.height)), True

    def _neighbour(self, view: View, side: int) -> Outline | None:
        """The next peak or dip beyond one end, unless the trace goes on there as baseline."""
        end, own, points = (self.left, self.right)[side], self._peaks[-side], view.points
        slope = Baseline(self.left, self.right).slope
        level = end.misfit(slope) < LEVEL * abs(self.tallest.height)
        if end.cut or (end.flat and end.scatter < 2 * view.noise) or (level and own is not self.tallest):
            return None
        way, sign, width = 2 * side - 1, 1 if own.height > 0 else -1, max(own.width, self.tallest.width)
        # Beside what is baseline to a tall peak, only a small one that begins at once still needs its
        # company.
        first, stop = view.around(end.point, (4 * end.reach if end.flat else _NEAR * width) + 1, own)
        if side and stop == view.now and not points.is_last(stop - 1):
            raise TooEarly
        size, count = max(width // 12, 1), stop - end.point if side else end.point - first + 1
        ends_known = not (self.left.cut or self.right.cut)
        tilt = way * size * slope if ends_known else 0.0
        beyond = points.smooth[end.point - points.first :: way][:count:size].tolist()
        floor = max(min(beyond), (self.right, self.left)[side].level)
        if sign > 0 and beyond[0] - floor > max(_LEDGE * abs(self.tallest.height), 6 * self.least):
            # The line climbs to a ledge, beyond which the trace comes down again: more of the cluster.
            down = next(at for at, value in enumerate(beyond) if 2 * value <= beyond[0] + floor)
            edge = beyond.index(top := max(beyond[: down or 1]))
            apex = end.point + way * size * edge
            if way * (apex - own.apex) > 0:
                return outline_at(apex, top - floor, min(size * (down - edge), width))
        least = 0.7 * self.least if end.flat else max(0.7 * self.least, LEVEL * abs(own.height))
        back = max(way * (end.point - own.apex) // size, 0)
        before = points.smooth[end.point - points.first :: -way][size : back * size + 1 : size].tolist()
        upright = [sign * (v - tilt * step) for step, v in enumerate(before[::-1] + beyond, -back)]
        start = _passed_valley(upright[: back + 1], least)
        for at, height, half in _extremes(upright[start:], least):
            apex, half = end.point + way * size * (at + start - back), half * size
            if sign * height < 0 and self._had_false_dip[side]:
                continue
            if 2 * half < RIDER * width and way * (apex - own.apex) > 0 and (height > 0 or not end.flat):
                return outline_at(apex, sign * height, half)
        return None

    def _cut(self) -> None:
        """At the lowest valley of its later half."""
        whole, middle = Baseline(self.left, self.right), (self.left.point + self.right.point) // 2
        ends = [self.right, *(each for each in self._valleys if each.point > middle)]
        self.right = min(ends, key=lambda end: end.level - whole.at(end.point))
        self._peaks = [each for each in self._peaks if each.apex < self.right.point]
        self._growing[1], self._looked[1] = False, 0

    def _without_false_dips(self, view: View) -> Baseline | None:
        """A dip at either end that proves to be no peak is given up again."""
        while self._peaks:
            whole = carried(self.left, self.right, (self._peaks[0].height, self._peaks[-1].height))
            dips = [side for side in (0, 1) if self._peaks[-side].height < 0]
            false = [side for side in dips if not self._is_dip(view, side, whole[side])]
            if not false:
                return whole
            del self._peaks[-false[-1]]
            self._had_false_dip[false[-1]] = True
            if self._peaks:
                self._expanded = False
                self._expand(view)
        return None

    def _is_dip(self, view: View, side: int, end: Anchor) -> bool:
        apex = self._peaks[-side].apex
        depth = end.level - view.points.smooth.item(apex - view.points.first)
        # The flank of a mere valley ends at the top of the next peak.
        on_top = not (end.flat or end.cut or end.in_valley) and end.scatter > max(NOTCH * depth, self.least)
        return not on_top and is_negative_peak(view, apex, self.tallest.width, self.least)


def _passed_valley(flank: list[float], least: float) -> int:
    """The first valley from an apex to its end, which may have overshot and stand on a neighbour; else that
    end."""
    low = top = flank.index(max(flank[: len(flank) // 2 or 1]))
    for at in range(top, len(flank)):
        if flank[at] - flank[low] > least:
            return low
        low = at if flank[at] < flank[low] else low
    return len(flank) - 1


def _extremes(values: list[float], least: float) -> list[tuple[int, float, int]]:
    """What may lie next along upright `values`: its place, its height and its half width.

    That is the first top or bottom to stand out by `least`. Where the values rise and do not fall again,
    their start may be the bottom of a dip.
    """
    moved = next((at for at, value in enumerate(values) if abs(value - values[0]) > least), 0)
    if not moved:
        return []
    sign, top = 1 if values[moved] > values[0] else -1, values.index(max(values[:moved]))
    if sign < 0 and values[top] - values[0] > least / 4:
        return [(top, least, max(moved - top, 1))]  # a shoulder, beyond which the flank goes on
    upright, top, turned = [sign * (value - values[0]) for value in values], 0, False
    for at, value in enumerate(upright):
        if value > upright[top]:
            top = at
        elif turned := upright[top] > least and upright[top] - value > max(least, NOTCH * upright[top]):
            break
    half = next(at for at, value in enumerate(upright) if value > upright[top] / 2)
    found = [(top, sign * upright[top], max(top - half, 1))] if turned else []
    if sign < 0 and turned:
        # A bottom that is followed by a top above the start is first of all the valley before that.
        later = _extremes(values[top:], least)
        found[:0] = [(top + at, rise, size) for at, rise, size in later if rise > 2 * upright[top]]
    return [*found, (0, -upright[top], max(half, 1))] if sign > 0 else found
