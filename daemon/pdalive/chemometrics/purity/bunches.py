"""The recent spectra of a run, averaged over fixed steps of time and bands of wavelength."""

from bisect import bisect_left, bisect_right

import numpy as np
from numpy.typing import NDArray

from pdalive.chemometrics.purity.model import in_bands
from pdalive.frames import Array, Frames, summed, weighted

__all__ = ["Bunches"]


class Bunches:
    """A bunch is averaged in one go from all its frames, so block cuts cannot change a bit of it."""

    def __init__(self, edges: tuple[int, ...], weights: Array, step_min: float) -> None:
        self._weights = np.ascontiguousarray(weights)
        self._columns = slice(edges[0], edges[-1])
        self._edges = tuple(edge - edges[0] for edge in edges)
        self._step_min = step_min
        self._numbers: list[int] = []
        self._rows: list[Array] = []  # the time, the bands, then the traces
        self._open: list[Frames] = []
        self._open_number = 0

    def feed(self, frames: Frames) -> None:
        if not len(frames):
            return
        time_min, mau = frames.time_min, frames.mau[:, self._columns]
        last = self._number(float(time_min[-1]))
        if self._open and last == self._open_number:
            self._open.append(Frames(time_min.copy(), mau.copy()))
            return
        numbers = (time_min // self._step_min).astype(int)
        first, stop = 0, int(numbers.searchsorted(last))
        if self._open:
            first = int(numbers.searchsorted(self._open_number, "right"))
            self._open.append(Frames(time_min[:first], mau[:first].copy()))
            self._numbers.append(self._open_number)
            self._rows.append(self._open_row())
        if stop > first:
            closed, starts = np.unique(numbers[first:stop], return_index=True)
            self._numbers += closed.tolist()
            self._rows += list(self._means(Frames(time_min[first:stop], mau[first:stop]), starts))
        self._open, self._open_number = [Frames(time_min[stop:].copy(), mau[stop:].copy())], last

    def forget_before(self, time_min: float) -> None:
        count = bisect_left(self._numbers, time_min // self._step_min)
        del self._numbers[:count], self._rows[:count]

    def between(self, first_min: float, last_min: float) -> Frames:
        """The bunches that hold these times, and all between them. Columns are bands, then traces."""
        first, last = self._number(first_min), self._number(last_min)
        rows = self._rows[bisect_left(self._numbers, first) : bisect_right(self._numbers, last)]
        if self._open and first <= self._open_number <= last:
            rows.append(self._open_row())
        table = np.array(rows).reshape(len(rows), len(self._edges) + len(self._weights))
        return Frames(table[:, 0], table[:, 1:])

    def _number(self, time_min: float) -> int:
        return int(time_min // self._step_min)

    def _open_row(self) -> Array:
        row: Array = self._means(Frames.join(self._open), np.zeros(1, int))[0]
        return row

    def _means(self, frames: Frames, starts: NDArray[np.intp]) -> Array:
        mau = summed(frames.mau, starts)
        traces = weighted(mau, self._weights)
        sums = np.column_stack([np.add.reduceat(frames.time_min, starts), in_bands(mau, self._edges), traces])
        means: Array = sums / np.diff(starts, append=len(frames))[:, None]
        return means
