"""A run's spectra and raw traces around its analytes, in bands and short steps of time, for fitting peaks."""

import math

import numpy as np

from pdalive.compiled import CompiledMethod
from pdalive.frames import Array, Frames, summed

__all__ = ["History"]

# Enough for a spectrum that is put into a method: absorption bands in solution are some 20 nm wide.
_MOST_BANDS = 128
# Averaging over a tenth of a peak's width makes it 0.2% wider.
_STEPS_A_WIDTH = 10
_POINTS_A_WIDTH = 8
# Frames are averaged when they are asked for, or when this many wait.
_MOST_WAITING = 128


class History:
    """A step is averaged in one go from all its frames, so block cuts cannot change a bit of it."""

    def __init__(self, method: CompiledMethod) -> None:
        low, high = method.range_nm
        inside = np.flatnonzero((method.wavelengths_nm >= low) & (method.wavelengths_nm <= high))
        self._columns = slice(int(inside[0]), int(inside[-1]) + 1)
        self._edges = np.arange(0, len(inside), math.ceil(len(inside) / _MOST_BANDS))
        self._sizes = np.diff(self._edges, append=len(inside))
        self.wavelengths_nm = self.in_bands(method.wavelengths_nm)
        self.step_min = method.denoise.peak_width_s / 60 / _STEPS_A_WIDTH
        self.complete_min = -math.inf
        """Every step that begins at or before this has all its frames."""
        self._waiting: list[Array] = []  # a row a frame: the time, the spectrum, then the traces
        self._count = 0
        self._tables: list[Array] = []  # a row a step: the time, the bands, then the traces
        self._from_min = -math.inf

    def in_bands(self, mau: Array) -> Array:
        """Shape (..., the run's wavelengths) to (..., bands)."""
        return self._banded(mau[..., self._columns])

    def band_weights(self, weights: Array) -> Array:
        """A trace's weights as they act on the bands."""
        banded: Array = self.in_bands(weights) * self._sizes
        return banded

    def feed(self, frames: Frames, traces: Array) -> None:
        """`traces` are the raw ones, shape (frames, traces)."""
        self.complete_min = float(frames.time_min[-1]) - 2 * self.step_min
        rows = slice(int(frames.time_min.searchsorted(self._from_min)), None)
        if len(time_min := frames.time_min[rows]):
            self._waiting.append(np.column_stack([time_min, frames.mau[rows, self._columns], traces[rows]]))
            self._count += len(time_min)
        if self._count > _MOST_WAITING:
            self._average()

    def finish(self) -> None:
        self.complete_min = math.inf

    def forget_before(self, time_min: float) -> None:
        """Frames before it that are yet to come are not kept either."""
        self._from_min = time_min - 2 * self.step_min
        while self._tables and self._tables[0][-1, 0] < self._from_min:
            del self._tables[0]

    def between(
        self, first_min: float, last_min: float, width_s: float, column: int
    ) -> tuple[Array, Array, Array]:
        """Times in seconds, spectra and one trace, with no more points than a peak of `width_s` needs.

        `last_min` is at most `complete_min`.
        """
        self._average()
        near = [
            table[table[:, 0].searchsorted(first_min) : table[:, 0].searchsorted(last_min, "right")]
            for table in self._tables
            if table[0, 0] <= last_min and table[-1, 0] >= first_min
        ]
        bands = len(self._edges)
        table = np.concatenate(near) if near else np.empty((0, bands + column + 2))
        size = max(int(len(table) * width_s / 60 / (last_min - first_min) / _POINTS_A_WIDTH), 1)
        table = table[: len(table) // size * size].reshape(-1, size, table.shape[1]).mean(axis=1)
        return 60 * table[:, 0], table[:, 1 : 1 + bands], table[:, 1 + bands + column]

    def _banded(self, mau: Array) -> Array:
        if len(self._edges) == mau.shape[-1]:
            return mau
        bands: Array = np.add.reduceat(mau, self._edges, axis=-1) / self._sizes
        return bands

    def _average(self) -> None:
        if not self._waiting:
            return
        rows = np.concatenate(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
        starts = np.flatnonzero(np.diff(rows[:, 0] // self.step_min, prepend=-np.inf))
        stop = len(rows) if self.complete_min == math.inf else int(starts[-1])
        self._count, starts = len(rows) - stop, starts[starts < stop]
        self._waiting = [rows[stop:].copy()] if self._count else []
        if stop:
            sums, end = summed(rows[:stop], starts), 1 + int(self._sizes.sum())
            if len(self._edges) < end - 1:
                sums = np.column_stack([sums[:, 0], self._banded(sums[:, 1:end]), sums[:, end:]])
            sums /= np.diff(starts, append=stop)[:, None].astype(float)
            self._tables.append(sums)
