"""The stretch of a trace that can still hold a peak, as samples and as cells."""

import numpy as np

from pdalive.chemometrics.peaks.cells import PER_WIDTH, REACH, cell_means, smoothed
from pdalive.chemometrics.peaks.noise import Noise
from pdalive.chemometrics.peaks.seeds import SCALES
from pdalive.frames import Array

# Noise is taken to be no less than these shares of the trace's range and of its size, which hide rounding.
_RANGE_FLOOR, _SIZE_FLOOR = 1e-6, 1e-9


class Window:
    """Cells are counted from the window's first, which is cell `first` of the run."""

    def __init__(self, width_s: float, origin_min: float) -> None:
        self.step_min = width_s / PER_WIDTH / 60
        self.first = 0
        self.samples: Array = np.empty((3, 0))
        """Rows: time in minutes, raw, denoised."""
        self.cells: Array = np.empty(0)
        """Of the raw trace."""
        self.smooth: Array = np.empty(0)
        self.taken = np.zeros(0, dtype=np.bool_)
        """Cells of clusters that have been measured."""
        self.doubted: Array = np.empty(0)
        """Where their baseline is in doubt, the height of the largest peak for which it is."""
        self.tried = np.zeros((len(SCALES), 0), dtype=np.bool_)
        """Seeds that came to nothing."""
        self.noise = Noise()
        self._origin_min = origin_min

    def time_min(self, cell: float) -> float:
        """Of a cell's middle."""
        return self._origin_min + (self.first + cell + 0.5) * self.step_min

    def due_min(self, count: int) -> float:
        """How far the samples must reach before `count` more cells can be made."""
        return self.time_min(len(self.cells) + count + REACH)

    def cells_left(self) -> int:
        """How many more whole cells the samples fill."""
        return int((self.samples[0, -1] - self._origin_min) / self.step_min) - self.first - len(self.cells)

    def extend(self, count: int) -> None:
        """Makes `count` more cells, from only the samples that they span: later ones must not matter."""
        start = self.first + len(self.cells)
        low, high = max(start - REACH, 0), start + count + min(REACH, max(self.cells_left() - count, 0))
        edges_min = self._origin_min + np.arange(low, high + 1) * self.step_min
        begin, end = np.searchsorted(self.samples[0], edges_min[[0, -1]])
        span = self.samples[:, max(begin - 1, 0) : end + 1]
        raw, denoised = cell_means(span[0], span[1:], edges_min)
        new = slice(start - low, start - low + count)
        if count >= PER_WIDTH:
            self.noise.add(raw[new], denoised[new])
        self.cells = np.concatenate([self.cells, raw[new]])
        if len(raw) < count + 2 * REACH:
            raw = raw[np.clip(np.arange(start - REACH, start + count + REACH) - low, 0, len(raw) - 1)]
        self.smooth = np.concatenate([self.smooth, smoothed(raw)])
        self.taken = np.concatenate([self.taken, np.zeros(count, dtype=np.bool_)])
        self.doubted = np.concatenate([self.doubted, np.zeros(count)])
        self.tried = np.concatenate([self.tried, np.zeros((len(SCALES), count), dtype=np.bool_)], axis=1)

    def take_out(self, start: int, line: Array, doubted: float) -> None:
        """Puts a cluster's baseline in its place, which bares any wider peak that it rode on."""
        span = slice(start, start + len(line))
        self.cells[span] = self.smooth[span] = line
        self.taken[span] = True
        self.doubted[span] = np.maximum(self.doubted[span], doubted)
        ends_min = self.time_min(start), self.time_min(span.stop - 1)
        begin, end = np.searchsorted(self.samples[0], ends_min)
        self.samples[2, begin:end] = np.interp(self.samples[0, begin:end], ends_min, line[[0, -1]])

    def forget(self, count: int) -> None:
        """Drops the first `count` cells."""
        self.first += count
        self.cells, self.smooth, self.tried = self.cells[count:], self.smooth[count:], self.tried[:, count:]
        self.taken, self.doubted = self.taken[count:], self.doubted[count:]
        keep = int(np.searchsorted(self.samples[0], self.time_min(-1)))
        self.samples = self.samples[:, max(keep - 1, 0) :]
        self.noise.forget(self.first)

    def noise_floor(self) -> float:
        low, high = float(self.smooth.min()), float(self.smooth.max())
        return max(_RANGE_FLOOR * (high - low), _SIZE_FLOOR * max(high, -low), 1e-12)
