"""A trace at every scale, each twice as coarse as the last, with the noise at each.

The scales are fixed lengths of time. A peak is measured at the finest at which it is a candidate, so its own
width chooses the smoothing, the noise and every distance. `peak_width_s` says which scales there are, and
what is too narrow to be anything but noise.
"""

import math
from statistics import median

import numpy as np

from pdalive.chemometrics.peaks.bunches import Bunches, Lowest, Means
from pdalive.chemometrics.peaks.noise import BLOCK, Estimate, Noise
from pdalive.chemometrics.peaks.points import PER_WIDTH, Points, View
from pdalive.frames import Array

REACH = 100
"""In widths of the narrowest peak: no limit is further from its apex."""

# Every scale's step is this times a power of two, as most detectors' steps are.
_UNIT_S = 0.1
# The finest scale has at least this many points in a width, so a peak that is a fifth narrower still has its
# own. It has fewer if the samples are too few to tell more.
_FINEST, _PER_SAMPLE = 20, 1.4
# With fewer points than this in a width, peaks look like noise.
_COARSEST = 4
# The widest peak, in widths of the narrowest.
_WIDEST = 20
# A random walk's noise grows by a little less than this from one scale to the next.
_WALK = 1.5
# A crowd of peaks looks like noise at a coarser scale too. So that scale's noise raises an estimate only by
# the first factor, unless it is higher by the second and `peak_width_s` rules out a crowd.
_RAISED, _SMOOTHED = 2, 6


class Scales:
    def __init__(self, width_s: float, first_min: Array, lowest: Lowest | None) -> None:
        """`first_min` has the times of the run's first few samples."""
        sample_s, origin_min = 60 * median(np.diff(first_min).tolist()), first_min.item(0)
        most_s = min(max(sample_s / _PER_SAMPLE, width_s / _FINEST), width_s / _COARSEST)
        step_s = _UNIT_S * 2.0 ** math.floor(math.log2(most_s / _UNIT_S) + 1e-9)
        self.width = width_s / step_s
        """The narrowest peak's, in bunches."""
        self.bunches = Bunches(step_s / 60, origin_min, lowest)
        count = math.ceil(math.log2(_WIDEST * self.width / (1.7 * PER_WIDTH))) + 1
        self.points = [Points(self.bunches, scale, round(REACH * self.width)) for scale in range(count)]
        # The last series is the denoised trace, at a step that suits its filter.
        self._noise, self._denoised = Noise(count + 1), Means(width_s / PER_WIDTH / 60, origin_min, 2)

    def extend(self, samples: Array, *, ended: bool = False) -> None:
        """Rows: time in minutes, raw, denoised."""
        self.bunches.extend(samples, ended=ended)
        series = [*(points.extend() for points in self.points), self._denoised.feed(samples)]
        self._noise.extend(series, ended=ended)

    def is_usable(self, scale: int) -> bool:
        """Whether there are enough points to tell the noise."""
        return self._noise.has(scale) and self._noise.has(-1)

    def noise(self, scale: int, point: int, now: int) -> Estimate:
        """Around a point of that scale, as the points before `now` show it."""
        own = self._noise.about(scale, point, now)
        # In a crowd a finer scale sees more of the baseline, and wander grows no faster than a random walk.
        if scale and (finer := self._noise.about(scale - 1, 2 * point, 2 * now)).shown:
            return Estimate(most := min(own.rms, _WALK * finer.rms), min(most, own.likely), True)
        # Noise that the detector has smoothed looks like peaks at a fine scale, and shows at a coarser one.
        for coarser in range(scale + 1, len(self.points)) if not own.shown else ():
            point, now = point // 2, (now - PER_WIDTH // 2) // 2
            sure, adjacent = _COARSEST << coarser <= self.width, coarser == scale + 1
            if now < BLOCK or not (sure or adjacent):
                break
            if (other := self._noise.about(coarser, point, now)).shown:
                if sure and other.rms > _SMOOTHED * own.rms:
                    return other
                rms = min(other.rms, _RAISED * own.rms)
                return max(own, Estimate(rms, rms, True)) if adjacent else own
        return own

    def denoised_noise(self, at: int, clock: int) -> float:
        """The RMS that is reported. The times are in bunches."""
        per_bunch = PER_WIDTH / self.width
        return self._noise.about(-1, int(at * per_bunch), int(clock * per_bunch) - 1).rms

    def faint_noise(self, scale: int, point: int, clock: int, own: float) -> float:
        """What a faint peak is judged by, so that it is found if its reported S/N will be enough.

        That is the scale's `own` noise, but no more than the reported one would be as a random walk. At a
        wide peak's scale it is no less than the reported one either.
        """
        if (coarser := (PER_WIDTH << scale) / self.width) <= 0.5:
            return own
        reported = self.denoised_noise(point << scale, clock)
        return min(max(own, reported) if coarser > _COARSEST else own, reported * math.sqrt(max(coarser, 1)))

    def view(self, scale: int, point: int, clock: int) -> tuple[View, float]:
        """What `clock` bunches show around a point, and the most that its noise can be."""
        points = self.points[scale]
        points.refresh()
        noise = self.noise(scale, point, now := points.made_by(clock))
        return View(points, max(point - points.farthest, 0), now, noise.likely), noise.rms

    def forget_before(self, horizon: int) -> None:
        """Keeps what a peak that starts at that bunch may need."""
        widest = self.points[-1]
        before = (horizon // widest.size - widest.farthest) * widest.size
        for scale, points in enumerate(self.points):
            points.forget_before(before // points.size)
            self._noise.forget_before(scale, before // points.size)
        self._noise.forget_before(-1, int(before * PER_WIDTH / self.width))
        self.bunches.forget_before(before - PER_WIDTH * widest.size)
