"""Negative peaks. Between any two peaks lies a dip too, so there must be baseline to be seen above it."""

import numpy as np

from pdalive.chemometrics.peaks.limits import STRETCH, View
from pdalive.frames import Array

# In half stretches: where to either side of a dip its baseline is sought.
_AWAY = np.arange(2, 17)
# A line is baseline if the trace keeps to it within this fraction of the dip's depth.
_LEVEL = 0.15


def is_negative_peak(view: View, apex: int, width: int, least: float) -> bool:
    """Whether the trace runs along one line on both sides above it, and runs level nowhere lower.

    `width` is that of the peaks around it, and `least` the height that noise does not reach.
    """
    for _ in range(2):
        reach = max(round(STRETCH * width / 2), 2)
        first, stop = max(apex - 20 * reach, view.since), min(apex + 20 * reach, view.now)
        if min(apex - first, stop - 1 - apex) <= reach + 1:
            return False
        trace = view.points.smooth[first - view.points.first : stop - view.points.first]
        mean, slope, scatter = _stretches(trace, reach)
        bottom, away = apex - first - reach, reach * _AWAY
        before, after = np.maximum(bottom - away, 0)[:, None], np.minimum(bottom + away, len(mean) - 1)
        tilts = (mean[after] - mean[before]) / (after - before)
        errors = np.maximum(
            *(scatter[at] + np.abs((slope[at] - tilts) * (at - bottom)) / 2 for at in (before, after))
        )
        best = int(errors.argmin())
        tilt, start = tilts.item(best), before.item(best // len(away))
        depth = mean.item(start) + tilt * (bottom - start) - trace.item(apex - first)
        # Noise alone makes an error of about a third of `least`.
        if depth < max((errors.item(best) - least / 3) / _LEVEL, least / 2):
            return False
        line = mean.item(start) + tilt * (np.arange(len(trace)) - reach - start)
        # Its own round bottom must not count as level, so a wider dip is judged by longer stretches.
        deep = (line - trace > depth / 2).tobytes() + b"\0"
        own = deep.find(0, apex - first) - deep.rfind(0, 0, apex - first) - 1
        if own <= 1.2 * width:
            break
        width = own
    level = scatter + np.abs(slope - tilt) * reach / 2 < _LEVEL * depth
    return not (level & (line[reach:-reach] - mean > depth / 2)).any()


def _stretches(trace: Array, reach: int) -> tuple[Array, Array, Array]:
    """The mean, slope and residual RMS of the line through each stretch of 2 `reach` + 1 points."""
    size, place, about = 2 * reach + 1, np.arange(len(trace)), trace - trace[0]
    sums = np.zeros((3, len(trace) + 1))
    sums[0, 1:], sums[1, 1:], sums[2, 1:] = about, about * place, about * about
    sums = sums.cumsum(axis=1)
    mean, moment, square = (sums[:, size:] - sums[:, :-size]) / size
    spread = (size * size - 1) / 12
    slope = (moment - mean * place[reach:-reach]) / spread
    return mean + trace[0], slope, np.sqrt(np.abs(square - mean * mean - spread * slope * slope))
