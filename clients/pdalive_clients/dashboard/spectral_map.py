"""The time-by-wavelength map: a stretch of frames, averaged into a bounded number of rows as they come."""

import threading
import time
from typing import Any

import numpy as np

from pdalive.frames import Array
from pdalive_clients.remote import Remote

MOST_ROWS = 640
_MOST_WAVELENGTHS = 160
_LARGEST_BUNCH = 512
# A long run's map is given as far as it has been read, and the page asks again.
_TIMEOUT_S = 1.0


class SpectralMap:
    def __init__(self, run: str, wavelengths_nm: list[float], start: int = 0) -> None:
        self._run, self._nm, self._start = run, np.array(wavelengths_nm), start
        self._done, self._frames_a_row = 0, 1
        # Each row holds sums: of frames, of their times, and of their absorbances.
        self._sums: Array = np.zeros((MOST_ROWS, 2 + len(wavelengths_nm)))
        self._lock = threading.Lock()

    def read(self, remote: Remote, stop: int) -> bool:
        """Reads on towards frame `stop`. Gives whether it got there."""
        with self._lock:
            while stop - self._start > MOST_ROWS * self._frames_a_row:
                self._frames_a_row *= 2
                halved = self._sums[::2] + self._sums[1::2]
                self._sums = np.concatenate([halved, np.zeros_like(halved)])
            until = time.monotonic() + _TIMEOUT_S
            while True:
                # A bunch must not straddle two rows, so a row that was begun is finished first.
                bunch = min(self._frames_a_row, _LARGEST_BUNCH)
                bunch = min(bunch, self._done & -self._done) if self._done else bunch
                count = (stop - self._start - self._done) // bunch * bunch
                count = count if bunch == min(self._frames_a_row, _LARGEST_BUNCH) else min(count, bunch)
                first = self._start + self._done
                if count <= 0 or not self._add(remote, first, first + count, bunch):
                    return True
                if time.monotonic() > until:
                    return False

    def picture(self, to_nm: float, derivative: bool) -> dict[str, Any]:
        """`values` is float32, a row for each wavelength: mAU, or mAU/nm of the derivative."""
        with self._lock:
            sums = self._sums[self._sums[:, 0] > 0]
        means, order = sums[:, 1:] / sums[:, :1], np.argsort(self._nm)
        nm, values = self._nm[order], means[:, 1:].T[order]
        if derivative:
            values = np.gradient(values, nm, axis=0) if len(nm) > 1 else np.zeros_like(values)
        shown = int(np.searchsorted(nm, to_nm, "right"))
        shown = shown if shown > 1 else len(nm)
        kept = slice(0, shown, -(-shown // _MOST_WAVELENGTHS))
        return {
            "time_min": means[:, 0].tolist(),
            "nm": nm[kept].tolist(),
            "values": values[kept].astype("<f4").tobytes(),
        }

    def _add(self, remote: Remote, start: int, stop: int, bunch: int) -> bool:
        block = next(remote.spectra_blocks(self._run, start, stop, bunch), None)
        if block is None:
            return False
        count = len(block.time_min)
        rows = (self._done + bunch * np.arange(count)) // self._frames_a_row
        np.add.at(self._sums, rows, bunch * np.column_stack([np.ones(count), block.time_min, block.mau]))
        self._done += bunch * count
        return True
