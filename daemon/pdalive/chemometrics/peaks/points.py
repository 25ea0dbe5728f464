"""A trace at one scale, which suits peaks of one width."""

import numpy as np
from msgspec import Struct

from pdalive.chemometrics.peaks.bunches import Bunches
from pdalive.frames import Array

PER_WIDTH = 8
"""About the fewest points in a peak's width at half height."""
AHEAD = 3
"""Smoothing reaches this many points to either side."""

_FARTHEST = 70 * PER_WIDTH


class Points:
    """Points are numbered from the run's start, and each row below begins at point `first`."""

    def __init__(self, bunches: Bunches, scale: int, farthest: int) -> None:
        """A point is the mean of 2 ** `scale` bunches. `farthest` is in bunches."""
        self.bunches, self.scale, self.size = bunches, scale, 1 << scale
        self.step_min = bunches.step_min * self.size
        self.farthest = min(_FARTHEST, farthest // self.size)
        """No limit is more points than this from its apex."""
        self.first = 0
        self.stop = 0
        """How many points have been made."""
        self._changes: list[tuple[int, int]] = []
        bunches.changes.append(self._changes)
        self._keep(np.empty((5, 0)))

    def _keep(self, table: Array) -> None:
        self._table = table
        self.recorded: Array = table[0]
        """Smoothed, with all its peaks."""
        self.raw: Array = table[1]
        """Less the peaks that have been taken out."""
        self.smooth: Array = table[2]
        """Smoothed, less the peaks that have been taken out."""
        self.taken: Array = table[3]
        """1 where a baseline stands in for the trace."""
        self.lowest: Array = table[4]

    def time_min(self, point: float) -> float:
        """Of a point's middle."""
        return self.bunches.origin_min + (point + 0.5) * self.step_min

    def is_last(self, point: int) -> bool:
        return self.bunches.ended and point == self.stop - 1

    def made_by(self, clock: int) -> int:
        """How many points that many bunches make."""
        return min(clock // self.size - AHEAD, self.stop)

    def clock(self, stop: int) -> int:
        """How many bunches it takes to make that many points."""
        return (stop + AHEAD) * self.size

    def extend(self) -> Array:
        """After the bunches have been extended. Gives the new points as recorded, and smoothed."""
        bunches = self.bunches
        stop = bunches.stop // self.size - (0 if bunches.ended else AHEAD)
        new = np.zeros((5, max(stop - self.stop, 0)))
        if stop > self.stop:
            new[1], new[2] = self._smoothed(bunches.recorded, self.stop, stop)
            new[0] = new[2]
            new[4] = bunches.lowest[self.stop * self.size - bunches.first :: self.size][: stop - self.stop]
            self._keep(np.concatenate([self._table, new], axis=1))
            self.stop = stop
        return new[1:3]

    def _means(self, row: Array, start: int, stop: int) -> Array:
        """Of one of the bunches' rows."""
        first = self.bunches.first
        values: Array = row[start * self.size - first : stop * self.size - first]
        while len(values) > stop - start:
            values = values[::2] + values[1::2]
        return values / self.size

    def _smoothed(self, row: Array, start: int, stop: int) -> tuple[Array, Array]:
        """The means, and those through a binomial filter, which cannot ring."""
        begin, end = max(start - AHEAD, 0), min(stop + AHEAD, self.bunches.stop // self.size)
        raw = self._means(row, begin, end)
        if end - begin < stop - start + 2 * AHEAD:
            raw = raw.take(np.arange(start - AHEAD, stop + AHEAD) - begin, mode="clip")
        smooth = raw
        for _ in range(2 * AHEAD):
            smooth = smooth[1:] + smooth[:-1]
        return raw[AHEAD:-AHEAD], smooth / 4**AHEAD

    def refresh(self) -> None:
        """Follows what has been taken out, at any scale."""
        if not self._changes:
            return
        start = max(min(self._changes)[0] // self.size - AHEAD, self.first)
        wanted = -(-max(stop for _, stop in self._changes) // self.size) + AHEAD
        self._changes.clear()
        if (stop := min(wanted, self.stop)) < wanted and not self.bunches.ended:
            self._changes.append((stop * self.size, (wanted - AHEAD) * self.size))
        if start < stop:
            span = slice(start - self.first, stop - self.first)
            self.raw[span], self.smooth[span] = self._smoothed(self.bunches.raw, start, stop)
            self.taken[span] = self._means(self.bunches.taken, start, stop) > 0.5

    def is_taken(self, point: int, reach: int) -> bool:
        """Whether there is little around the point but the baselines of peaks that were taken out."""
        around = self.taken[max(point - reach - self.first, 0) : point + reach - self.first]
        return bool(np.count_nonzero(around) > 1.5 * reach)

    def outweighs_taken(self, start: int, stop: int, height: float) -> bool:
        """Whether a peak of this mean height there is far more than what was taken out, such as ripples."""
        span = slice(max(start - self.first, 0), stop - self.first)
        taken = np.abs(self.recorded[span] - self.smooth[span])
        return bool(abs(height) * len(taken) > 2 * taken.sum())

    def take_out(self, start: int, line: Array) -> None:
        ends = line.item(0), line.item(-1)
        self.bunches.take_out(start * self.size, (start + len(line)) * self.size, self.size, ends)
        self.refresh()

    def forget_before(self, point: int) -> None:
        if point > self.first:
            self.refresh()
            self._keep(self._table[:, point - self.first :])
            self.first = point


class TooEarly(Exception):
    """It takes later points to tell."""

    def __init__(self, stop: int) -> None:
        self.stop = stop


class View(Struct, frozen=True):
    """What a step may look at: the points from `since` up to `now`."""

    points: Points
    since: int
    now: int
    noise: float

    def smooth(self, first: int, stop: int) -> Array:
        return self.points.smooth[first - self.points.first : stop - self.points.first]

    def reached(self, stop: int) -> int:
        """`stop`, or the run's end before it. Raises TooEarly."""
        if stop > self.now and not self.points.is_last(self.now - 1):
            raise TooEarly(stop)
        return min(stop, self.now)
