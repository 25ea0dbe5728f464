"""A trace bunched into even steps, which keep its area whatever the samples' steps."""

from collections.abc import Callable

import numpy as np

from pdalive.frames import Array

Lowest = Callable[[Array], Array]
"""For times in minutes, the heights under which no peak is wanted there."""


class Means:
    """Of the straight lines through the samples, in even steps. None depends on how those came in blocks."""

    def __init__(self, step_min: float, origin_min: float, rows: int) -> None:
        self._step_min, self._origin_min = step_min, origin_min
        self._samples: Array = np.empty((1 + rows, 0))  # from the last before the last edge
        self._sum: Array = np.zeros((rows, 1))  # the integral up to the first of them
        self._edges = 0
        self._integral: Array = np.empty((rows, 0))  # up to the last edge

    def feed(self, samples: Array) -> Array:
        """The means that these complete. Their first row is the time in minutes."""
        self._samples = np.concatenate([self._samples, samples], axis=1)
        time_min, values = self._samples[0], self._samples[1:]
        last = int((time_min[-1] - self._origin_min) / self._step_min)
        edges_min = self._origin_min + np.arange(self._edges, last + 2) * self._step_min
        edges_min = edges_min[: edges_min.searchsorted(time_min[-1])]
        if not len(edges_min):
            return values[:, :0]
        steps = time_min[1:] - time_min[:-1]
        areas = (values[:, 1:] + values[:, :-1]) * (steps / 2)
        sums = np.concatenate([self._sum, areas], axis=1).cumsum(axis=1)
        at = time_min.searchsorted(edges_min, "right") - 1
        into, left = edges_min - time_min[at], values.take(at, axis=1)
        rise = values.take(at + 1, axis=1) - left
        new = sums.take(at, axis=1) + into * (left + rise * (into / steps[at] / 2))
        integral = np.concatenate([self._integral, new], axis=1)
        self._integral, self._edges = integral[:, -1:], self._edges + len(edges_min)
        self._sum, self._samples = sums[:, at[-1] : at[-1] + 1], self._samples[:, at[-1] :]
        means: Array = (integral[:, 1:] - integral[:, :-1]) / self._step_min
        return means


class Bunches:
    """The finest steps of a trace. They are numbered from the run's start, and each row begins at `first`."""

    def __init__(self, step_min: float, origin_min: float, lowest: Lowest | None) -> None:
        self.step_min, self.origin_min = step_min, origin_min
        self.first = self.stop = 0
        self.ended = False
        self.samples: Array = np.empty((3, 0))
        """Rows: time in minutes, raw, denoised."""
        self.changes: list[list[tuple[int, int]]] = []
        """For each reader, the ranges that were taken out since it looked."""
        self._means, self._lowest = Means(step_min, origin_min, 1), lowest
        self._keep(np.empty((4, 0)))

    def _keep(self, table: Array) -> None:
        self._table = table
        self.recorded: Array = table[0]
        self.raw: Array = table[1]
        """Less the peaks that have been taken out."""
        self.taken: Array = table[2]
        """1 where a baseline stands in for the trace."""
        self.lowest: Array = table[3]

    def edge_min(self, edge: float) -> float:
        return self.origin_min + edge * self.step_min

    def extend(self, samples: Array, *, ended: bool) -> None:
        self.samples, self.ended = np.concatenate([self.samples, samples], axis=1), ended
        means = self._means.feed(samples[:2])
        new = np.zeros((4, count := means.shape[1]))
        new[:2] = means
        if self._lowest:
            new[3] = self._lowest(self.origin_min + np.arange(self.stop, self.stop + count) * self.step_min)
        self._keep(np.concatenate([self._table, new], axis=1))
        self.stop += count

    def take_out(self, start: int, stop: int, size: int, levels: tuple[float, float]) -> None:
        """Puts a baseline in a cluster's place, which bares any wider peak that it rode on.

        The baseline has those `levels` in the middle of the first `size` bunches and of the last.
        """
        slope, places = (levels[1] - levels[0]) / max(stop - start - size, 1), np.arange(stop - start)
        self.raw[start - self.first : stop - self.first] = levels[0] - slope * (size - 1) / 2 + slope * places
        self.taken[start + size - self.first : stop - size - self.first] = 1
        ends_min = self.edge_min(start + size / 2), self.edge_min(stop - size / 2)
        begin, end = self.samples[0].searchsorted(ends_min)
        self.samples[2, begin:end] = np.interp(self.samples[0, begin:end], ends_min, levels)
        for changes in self.changes:
            changes.append((start, stop))

    def forget_before(self, first: int) -> None:
        if first > self.first:
            self._keep(self._table[:, first - self.first :])
            self.first = first
            self.samples = self.samples[:, self.samples[0].searchsorted(self.edge_min(first)) :]
