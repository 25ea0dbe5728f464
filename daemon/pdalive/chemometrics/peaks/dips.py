"""Negative peaks. Between any two peaks lies a dip too, so there must be baseline to be seen above it."""

import numpy as np
from msgspec.structs import replace

from pdalive.chemometrics.peaks.baselines import half_stretch
from pdalive.chemometrics.peaks.outlines import Outline, Top, outline_of
from pdalive.chemometrics.peaks.points import PER_WIDTH, View
from pdalive.frames import Array

# In half stretches: where to either side of a dip its baseline is sought.
_AWAY = np.arange(2, 18)
# A line is baseline if the trace keeps to it within this fraction of the dip's depth.
_LEVEL = 0.15
# The valleys of a ripple are about 13 times as deep as its straighter stretches scatter.
_RIPPLE = 25


def negative_peak(view: View, apex: int, width: int, least: float) -> Outline | None:
    """None unless the trace runs along one line above it, and runs level nowhere lower.

    It is about as wide as the narrowest peak, or as `width`. `least` is the height that noise does not reach.
    Raises TooEarly.
    """
    widths = [PER_WIDTH, width] if width > 1.5 * PER_WIDTH else [width]
    return next(filter(None, (_under_baseline(view, apex, each, least) for each in widths)), None)


def _under_baseline(view: View, apex: int, width: int, least: float, widened: bool = False) -> Outline | None:
    reach = half_stretch(width)
    view.reached(apex + 2 * reach)
    first, stop = max(apex - 20 * reach, view.since), min(apex + 20 * reach, view.now)
    if apex - first < 4 * reach or stop - 1 - apex <= reach + 1:
        return None
    trace, at = view.smooth(first, stop), apex - first
    mean, slope, scatter = _stretches(trace, reach)
    # The baselines of peaks that were taken out are straight only because they were drawn so.
    scatter[view.points.taken[first + reach - view.points.first :][: len(scatter)] > 0] = np.inf
    bottom, away = at - reach, reach * _AWAY
    before, after = np.maximum(bottom - away, 0)[:, None], np.minimum(bottom + away, len(mean) - 1)
    tilts = (mean[after] - mean[before]) / (after - before)
    errors = np.maximum(
        scatter[before] + np.abs(slope[before] - tilts) * ((bottom - before) / 2),
        scatter[after] + np.abs(slope[after] - tilts) * ((after - bottom) / 2),
    )
    # Later peaks may hide all baseline that has come so far, so a very straight stretch before it will do.
    # A peak's flank is straight too, but is neither level nor in line with the stretch before it.
    turn = np.abs([slope[before], slope[before] - slope[np.maximum(before - 2 * reach, 0)]]).min(axis=0)
    tilts[:, -1:] = slope[before]
    errors[:, -1:] = np.maximum(3 * scatter[before] / reach, turn) * (bottom - before)
    best = int(errors.argmin())
    tilt, start = tilts.item(best), before.item(best // len(away))
    depth = mean.item(start) + tilt * (bottom - start) - trace.item(at)
    # Noise alone makes an error of about a third of `least`.
    if depth < max((errors.item(best) - least / 3) / _LEVEL, least):
        return None
    if depth < _RIPPLE * np.sort(scatter).item(np.count_nonzero(scatter < np.inf) // 4):
        return None
    line = mean.item(start) + tilt * (np.arange(len(trace)) - reach - start)
    deep = (line - trace > depth / 2).tobytes()
    if (back := deep.find(0, at)) < 0:
        return None
    # Its own round bottom must not count as level, so a wider dip is judged by longer stretches.
    if (own := back - deep.rfind(0, 0, at) - 1) > 1.2 * width and not widened:
        return _under_baseline(view, apex, own, least, widened=True)
    level = scatter + np.abs(slope - tilt) * reach / 2 < _LEVEL * depth
    if (level & (line[reach:-reach] - mean > depth / 2)).any():
        return None
    dip = outline_of((line - trace).tolist(), at, Top(apex, width / 2), tilt, view.noise)
    return replace(dip, height=-dip.height)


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
