"""A trace bunched into evenly spaced points, which keep its area whatever the samples' steps."""

import math
from collections.abc import Callable

import numpy as np
from msgspec import Struct

from pdalive.frames import Array

PER_WIDTH = 8
"""Points in the narrowest peak's width at half height."""
FARTHEST = 70 * PER_WIDTH
"""No limit is more points than this from its apex: 3.5 widths of the widest peak."""
Lowest = Callable[[Array], Array]
"""For times in minutes, the heights under which no peak is wanted there."""

# Binomial, so it cannot ring. It passes a little less noise than the default time filter.
_KERNEL = tuple(math.comb(6, tap) / 64 for tap in range(7))
_HALF = len(_KERNEL) // 2
# Rows of `Points._table`.
_ROWS = _RAW, _DENOISED, _RECORDED, _SMOOTH, _TAKEN, _LOWEST = range(6)


class Points:
    """Points are numbered from the run's start, and each row below begins at point `first`.

    A point depends only on the samples that it spans, so not on how they were cut into blocks.
    """

    def __init__(self, width_s: float, origin_min: float, lowest: Lowest | None) -> None:
        self.step_min = width_s / PER_WIDTH / 60
        self.first = 0
        self.stop = 0
        """How many points have been made."""
        self.ended = False
        self.samples: Array = np.empty((3, 0))
        """Rows: time in minutes, raw, denoised."""
        self._origin_min, self._lowest = origin_min, lowest
        self._means: Array = np.empty((2, 0))  # of the points after `stop`, which cannot be smoothed yet
        self._before: Array | None = None  # the raw means of the points just before `stop`
        self._edges = 0
        self._integral: Array = np.empty((2, 0))  # up to the last edge
        self._summed = 0  # the sample up to which `_sum` is the integral
        self._sum: Array = np.zeros((2, 1))
        self._keep(np.empty((len(_ROWS), 0)))

    def _keep(self, table: Array) -> None:
        self._table = table
        self.raw: Array = table[_RAW]
        """Less the peaks that have been taken out."""
        self.denoised: Array = table[_DENOISED]
        self.recorded: Array = table[_RECORDED]
        """Smoothed, with all its peaks."""
        self.smooth: Array = table[_SMOOTH]
        """Smoothed, less the peaks that have been taken out."""
        self.taken: Array = table[_TAKEN]
        """1 where a baseline stands in for the trace."""
        self.lowest: Array = table[_LOWEST]

    def time_min(self, point: float) -> float:
        """Of a point's middle."""
        return self._origin_min + (point + 0.5) * self.step_min

    def is_last(self, point: int) -> bool:
        return self.ended and point == self.stop - 1

    def due_min(self, stop: int) -> float:
        """How far the samples must reach before there can be `stop` points."""
        return self.time_min(stop + _HALF)

    def extend(self, samples: Array, *, ended: bool = False) -> None:
        """Makes all the points that the samples so far decide."""
        self.samples, self.ended = np.concatenate([self.samples, samples], axis=1), ended
        means = np.concatenate([self._means, self._new_means()], axis=1)
        count = means.shape[1] - (0 if ended else _HALF)
        if count <= 0:
            self._means = means
            return
        before = np.full(_HALF, means[0, 0]) if self._before is None else self._before
        padded = np.concatenate([before, means[0], np.full(_HALF, means[0, -1])])
        new = np.zeros((len(_ROWS), count))
        new[[_RAW, _DENOISED]] = means[:, :count]
        # Not np.convolve, whose rounding may depend on where an array lies in memory.
        for tap, weight in enumerate(_KERNEL):
            new[_SMOOTH] += weight * padded[tap : tap + count]
        new[_RECORDED] = new[_SMOOTH]
        if self._lowest:
            new[_LOWEST] = self._lowest(self._origin_min + (self.stop + np.arange(count)) * self.step_min)
        self._means, self._before = means[:, count:], padded[count : count + _HALF]
        self.stop += count
        self._keep(np.concatenate([self._table, new], axis=1))

    def _new_means(self) -> Array:
        """Of the straight lines through the samples, between the edges that they have passed."""
        time_min, values = self.samples[0, self._summed :], self.samples[1:, self._summed :]
        last = int((time_min[-1] - self._origin_min) / self.step_min)
        edges_min = self._origin_min + np.arange(self._edges, last + 2) * self.step_min
        edges_min = edges_min[edges_min < time_min[-1]]
        if not len(edges_min):
            return np.empty((2, 0))
        steps = time_min[1:] - time_min[:-1]
        areas = (values[:, 1:] + values[:, :-1]) * (steps / 2)
        sums = np.concatenate([self._sum, areas], axis=1).cumsum(axis=1)
        at = time_min.searchsorted(edges_min, "right") - 1
        into, left = edges_min - time_min[at], values[:, at]
        new = sums[:, at] + into * (left + (values[:, at + 1] - left) * (into / steps[at] / 2))
        integral = np.concatenate([self._integral, new], axis=1)
        self._integral, self._edges = integral[:, -1:], self._edges + len(edges_min)
        self._sum, self._summed = sums[:, at[-1] : at[-1] + 1], self._summed + int(at[-1])
        means: Array = (integral[:, 1:] - integral[:, :-1]) / self.step_min
        return means

    def is_taken(self, point: int, reach: int) -> bool:
        """Whether there is little around the point but the baselines of peaks that were taken out."""
        around = self.taken[max(point - reach - self.first, 0) : point + reach - self.first]
        return bool(np.count_nonzero(around) > 1.5 * reach)

    def take_out(self, start: int, line: Array) -> None:
        """Puts a cluster's baseline in its place, which bares any wider peak that it rode on."""
        span = slice(start - self.first, start - self.first + len(line))
        self.raw[span] = self.smooth[span] = line
        self.taken[span.start + 1 : span.stop - 1] = 1
        ends_min = self.time_min(start), self.time_min(start + len(line) - 1)
        begin, end = self.samples[0].searchsorted(ends_min)
        self.samples[2, begin:end] = np.interp(self.samples[0, begin:end], ends_min, (line[0], line[-1]))

    def forget_before(self, point: int) -> None:
        if point > self.first:
            self._keep(self._table[:, point - self.first :])
            self.first = point
            count = min(max(int(self.samples[0].searchsorted(self.time_min(point - 1))) - 1, 0), self._summed)
            self.samples, self._summed = self.samples[:, count:], self._summed - count


class TooEarly(Exception):
    """It takes later points to tell."""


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
            raise TooEarly
        return min(stop, self.now)
