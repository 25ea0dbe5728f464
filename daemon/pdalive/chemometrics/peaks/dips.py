"""Negative peaks. Between any two peaks lies a dip too, so there must be baseline to be seen above it."""

import numpy as np

from pdalive.chemometrics.peaks.limits import STRETCH, View
from pdalive.chemometrics.peaks.points import PER_WIDTH
from pdalive.frames import Array

# In half stretches: where to either side of a dip its baseline is sought.
_AWAY = np.arange(2, 18)
# A line is baseline if the trace keeps to it within this fraction of the dip's depth.
_LEVEL = 0.15


def is_negative_peak(view: View, apex: int, width: int, least: float) -> bool:
    """Whether the trace runs along one line above it, and runs level nowhere lower.

    It is about as wide as the narrowest peak, or as `width`. `least` is the height that noise does not reach.
    """
    widths = [PER_WIDTH, width] if width > 1.5 * PER_WIDTH else [width]
    return any(_under_baseline(view, apex, each, least) for each in widths)


def _under_baseline(view: View, apex: int, width: int, least: float, widened: bool = False) -> bool:
    reach = max(round(STRETCH * width / 2), 2)
    first, stop = max(apex - 20 * reach, view.since), min(apex + 20 * reach, view.now)
    if min(apex - first, stop - 1 - apex) <= reach + 1:
        return False
    trace, at = view.points.smooth[first - view.points.first : stop - view.points.first], apex - first
    mean, slope, scatter = _stretches(trace, reach)
    bottom, away = at - reach, reach * _AWAY
    before, after = np.maximum(bottom - away, 0)[:, None], np.minimum(bottom + away, len(mean) - 1)
    tilts = (mean[after] - mean[before]) / (after - before)
    errors = np.maximum(
        *(scatter[s] + np.abs((slope[s] - tilts) * (s - bottom)) / 2 for s in (before, after))
    )
    # Later peaks may hide all baseline that has come so far, so a very straight stretch before it will do,
    # unless that is only the baseline of a peak that was taken out.
    tilts[:, -1:], errors[:, -1:] = slope[before], 3 * scatter[before] * (bottom - before) / reach
    errors[view.points.taken[first + reach - view.points.first :][before[:, 0]] > 0, -1] = np.inf
    best = int(errors.argmin())
    tilt, start = tilts.item(best), before.item(best // len(away))
    depth = mean.item(start) + tilt * (bottom - start) - trace.item(at)
    # Noise alone makes an error of about a third of `least`.
    if depth < max((errors.item(best) - least / 3) / _LEVEL, least / 2):
        return False
    line = mean.item(start) + tilt * (np.arange(len(trace)) - reach - start)
    deep = (line - trace > depth / 2).tobytes()
    if (back := deep.find(0, at)) < 0:
        return False
    # Its own round bottom must not count as level, so a wider dip is judged by longer stretches.
    if (own := back - deep.rfind(0, 0, at) - 1) > 1.2 * width and not widened:
        return _under_baseline(view, apex, own, least, widened=True)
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
