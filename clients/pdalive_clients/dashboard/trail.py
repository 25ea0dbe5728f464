"""Traces in bounded memory, and thinned for a screen without losing a peak's height."""

import math

import numpy as np

from pdalive.frames import Array
from pdalive.protocol import TraceDenoised, TraceRaw

# Over two hours at 50 Hz. A longer run is thinned as it is held.
_MOST_SAMPLES = 400_000


def envelope(rows: Array, bins: int) -> Array:
    """At most 2 (`bins` + 1) columns, which hold each trace's lowest and highest value in each bin.

    `rows` is (frame index, time, traces...) by samples. The bins are a power of two frames wide and start
    at its multiples, so they stay where they are while a run grows.
    """
    if rows.shape[1] <= 2 * bins:
        return rows.copy()
    width = 2 ** math.ceil(math.log2((rows[0, -1] - rows[0, 0] + 1) / bins))
    edges = np.arange(rows[0, 0] // width, rows[0, -1] // width + 1) * width
    first = np.unique(np.searchsorted(rows[0], edges))
    last = np.append(first[1:], rows.shape[1]) - 1
    low, high = np.minimum.reduceat(rows, first, axis=1), np.maximum.reduceat(rows, first, axis=1)
    rising = rows[:, last] >= rows[:, first]
    return np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=2).reshape(len(rows), -1)


class Trail:
    """`rows` is (frame index, time in min, a row for each of `names`) by samples."""

    def __init__(self, names: list[str], most: int = _MOST_SAMPLES) -> None:
        self.names, self._most = names, most
        self._room: Array = np.empty((2 + len(names), 0))
        self._count = 0

    @property
    def rows(self) -> Array:
        return self._room[:, : self._count]

    @property
    def frames(self) -> int:
        return int(self.rows[0, -1]) + 1 if self._count else 0

    def put(self, block: TraceRaw | TraceDenoised) -> None:
        """Replaces whatever was held from the block's start on."""
        start = int(np.searchsorted(self.rows[0], block.start))
        stop = start + len(block.time_min)
        if stop > self._room.shape[1]:
            self._room = np.pad(self._room[:, :start], ((0, 0), (0, stop - start + stop // 2)))
        self._room[0, start:stop] = block.start + np.arange(stop - start)
        self._room[1:, start:stop] = [block.time_min, *(block.values[name] for name in self.names)]
        self._count = stop
        if stop > self._most:
            self._keep(envelope(self.rows, self._most // 4))

    def drop_before(self, frame: int) -> None:
        self._keep(self.rows[:, np.searchsorted(self.rows[0], frame) :].copy())

    def between(self, from_min: float, to_min: float, bins: int) -> Array:
        """Thinned, with a sample beyond each end so that a line reaches the edges."""
        start, stop = np.searchsorted(self.rows[1], [from_min, to_min])
        return envelope(self.rows[:, max(start - 1, 0) : stop + 1], bins)

    def _keep(self, rows: Array) -> None:
        self._room, self._count = rows, rows.shape[1]
