"""The peaks and dips of a stretch of trace, by how it bends. That shows shoulders too, and on any slope."""

import numpy as np
from msgspec import Struct

from pdalive.chemometrics.peaks.outlines import Outline, Top
from pdalive.chemometrics.peaks.points import View

# In widths: the bend is a point's height over the mean of two others this far away.
_LAG = 0.4
# At that lag a Gaussian bends by a third of its height, and a fused one by a sixth.
_HEIGHT_PER_BEND = 6
# Gaussians with a resolution of 1.25 have this gap between their lobes, as a part of both their lengths.
_FUSED = 0.85
# One that bends this many times less than another adds too little to lift that one's valleys.
_UNLIKE = 20


class Lobe(Struct, frozen=True):
    """Points over which the trace bends one way."""

    start: int
    stop: int
    bend: float
    """The strongest; negative in a valley or a dip."""
    flanked: bool
    """It bends up, and the trace on both sides down, as on a peak and not on the brink of a dip."""
    top: Top


def lobes(view: View, first: int, stop: int, like: Outline, least: float) -> list[Lobe]:
    """In order, for peaks of about the width of `like`. `least` is the height that noise does not reach."""
    lag, trace = max(round(_LAG * like.width), 2), view.smooth(first, stop)
    if len(trace) <= 2 * lag:
        return []
    bends = trace[lag:-lag] - (trace[2 * lag :] + trace[: -2 * lag]) / 2
    up, first = bends > 0, first + lag
    edges = [0, *((up[1:] != up[:-1]).nonzero()[0] + 1).tolist(), len(bends)]
    sizes = np.maximum.reduceat(np.abs(bends), edges[:-1])
    values, level, found = bends.tolist(), trace[lag:-lag] - like.slope * np.arange(len(bends)), []
    for run in (sizes > least / 2).nonzero()[0].tolist():
        start, end, size = edges[run], edges[run + 1], sizes.item(run)
        if _HEIGHT_PER_BEND * size < view.points.lowest.item(first + start - view.points.first):
            continue
        if values[start] > 0:
            before, after = values[max(start - 3 * lag, 0) : start], values[end : end + 3 * lag]
            flanked = max(min(before, default=0), min(after, default=0)) < -least / 6
            top = Top(first + values.index(size, start), max(0.55 * (end - start), 2))
        else:
            # It may hold a peak's foot too, which bends more than a small dip.
            top = Top(first + start + int(level[start:end].argmin()), min(end - start, like.width) / 2)
            size, flanked = -size, False
        found.append(Lobe(first + start, first + end, size, flanked, top))
    return found


def fused(peaks: list[Lobe]) -> list[tuple[Lobe, ...]]:
    """In groups whose valleys tell nothing of the baseline."""
    groups: list[list[Lobe]] = []
    for lobe in peaks:
        # A far fainter lobe between two does not part them.
        group = next((each for each in reversed(groups) if _UNLIKE * each[-1].bend > lobe.bend), None)
        if (
            group
            and (before := group[-1]).bend < _UNLIKE * lobe.bend
            and lobe.start - before.stop < _FUSED * (before.stop - before.start + lobe.stop - lobe.start)
        ):
            group.append(lobe)
        else:
            groups.append([lobe])
    return [tuple(group) for group in groups]
