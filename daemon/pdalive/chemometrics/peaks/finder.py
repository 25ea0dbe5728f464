"""Peaks of one trace, given as they end."""

import math

import numpy as np
from msgspec.structs import replace

from pdalive.chemometrics.denoise import Denoise, denoised
from pdalive.chemometrics.peaks.bunches import Lowest
from pdalive.chemometrics.peaks.clusters import RIDER
from pdalive.chemometrics.peaks.figures import resolution
from pdalive.chemometrics.peaks.measured import Measured, PeakSettings
from pdalive.chemometrics.peaks.scales import REACH, Scales
from pdalive.chemometrics.peaks.search import Search
from pdalive.frames import Array

__all__ = ["PeakFinder", "find_peaks"]

# So many samples show the detector's rate.
_FIRST = 6
# In widths: how often peaks are given.
_STEP = 2


class PeakFinder:
    """No result depends on how the samples were cut into blocks."""

    def __init__(self, width_s: float, settings: PeakSettings, lowest: Lowest | None = None) -> None:
        """`width_s` is the narrowest peak's width at half height."""
        self.horizon_min = -math.inf
        """No peak yet to be given has its apex or the start of its baseline before this."""
        self.settled_min = -math.inf
        """All that could be seen before this has been given. Only a far wider peak may yet be told there."""
        self._width_s, self._settings, self._lowest = width_s, settings, lowest
        self._run: tuple[Scales, Search] | None = None
        self._arrived: list[Array] = []
        self._last_min = math.inf
        self._last: Measured | None = None

    def feed(self, time_min: Array, raw: Array, denoised: Array) -> list[Measured]:
        """The peaks that these samples complete. All three have shape (samples,).

        They come in order of retention, but for a faint and wide one, which may follow later peaks.
        """
        if not len(time_min):
            return []
        samples = np.array([time_min, raw, denoised], dtype=np.float64)
        # No baseline reaches across so long a gap, and points for all of it could fill the memory.
        longest_min, peaks = REACH * self._width_s / 60, []
        if time_min[-1] - min(self._last_min, time_min[0]) > longest_min:
            gaps = np.flatnonzero(np.diff(time_min, prepend=self._last_min) > longest_min)
            *pieces, samples = np.split(samples, gaps, axis=1)
            for piece in pieces:
                peaks += self._feed(piece) + self.finish()
        self._last_min = float(time_min[-1])
        return peaks + self._feed(samples)

    def finish(self) -> list[Measured]:
        """The peaks that are left at the run's end."""
        run, samples, self._run = self._run, self._gathered(), None
        if run is None:
            return []
        scales, search = run
        scales.extend(samples, ended=True)
        search.take_in()
        search.advance(search.clock, ended=True)
        return self._give(search, math.inf)

    def _gathered(self) -> Array:
        samples, self._arrived = np.concatenate([np.empty((3, 0)), *self._arrived], axis=1), []
        return samples

    def _feed(self, samples: Array) -> list[Measured]:
        if not samples.shape[1]:
            return []
        self._arrived.append(samples)
        if self._run is None:
            first_min = np.concatenate([each[0, :_FIRST] for each in self._arrived])[:_FIRST]
            if len(first_min) < _FIRST:
                return []
            scales = Scales(self._width_s, first_min, self._lowest)
            self._run = scales, Search(scales, self._settings.min_snr)
        scales, search = self._run
        bunches, step = scales.bunches, round(_STEP * scales.width)
        if samples[0, -1] <= bunches.edge_min(search.clock + step):
            return []
        scales.extend(self._gathered())
        search.take_in()
        peaks = []
        while bunches.stop >= search.clock + step:
            # Steps in which nothing happens are taken at once.
            idle = 0 if search.measured else int(min(search.due - 1, bunches.stop) - search.clock) // step
            search.advance(search.clock + max(idle, 1) * step)
            settled_min = bunches.edge_min(search.settled)
            if search.measured:
                peaks += self._give(search, settled_min)
            self.settled_min = max(self.settled_min, settled_min)
        scales.forget_before(horizon := search.horizon)
        held_min = (peak.baseline_min[0] for peak in search.measured)
        self.horizon_min = max(self.horizon_min, min([bunches.edge_min(horizon), *held_min]))
        return peaks

    def _give(self, search: Search, until_min: float) -> list[Measured]:
        ready = sorted((p for p in search.measured if p.retention_min <= until_min), key=_retention)
        search.measured = [peak for peak in search.measured if peak.retention_min > until_min]
        peaks = []
        for peak in ready:
            wide = abs(peak.area) > RIDER * self._width_s * abs(peak.height)
            # A wandering baseline looks like a faint, wide peak that lacks a baseline of its own.
            least_snr = self._settings.min_snr * (3 if wide and peak.baseline_uncertain else 1)
            if peak.snr >= least_snr and abs(peak.height) >= self._settings.min_height:
                late = self._last is not None and peak.retention_min <= self._last.retention_min
                apart = None if late else resolution(self._last, peak)
                peaks.append(replace(peak, resolution=apart, settled_min=self.settled_min))
                self._last = self._last if late else peaks[-1]
        return peaks


def _retention(peak: Measured) -> float:
    return peak.retention_min


def find_peaks(
    time_min: Array, trace: Array, width_s: float, settings: PeakSettings | None = None
) -> list[Measured]:
    """The peaks that the pipeline gives for a whole raw `trace`, shape (samples,), in order of retention."""
    finder = PeakFinder(width_s, settings or PeakSettings())
    peaks = finder.feed(time_min, trace, denoised(time_min, trace, Denoise(width_s))) + finder.finish()
    return sorted(peaks, key=_retention)
