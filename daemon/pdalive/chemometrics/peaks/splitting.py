"""A cluster split into its peaks, where it crosses the baseline and by perpendicular drops."""

from itertools import pairwise

import numpy as np
from msgspec import Struct

from pdalive.chemometrics.peaks.baselines import Baseline
from pdalive.frames import Array

# A valley of less than this fraction of the apex beside it is a notch in one peak.
_NOTCH = 0.03
# A limit higher than this fraction of the height is not on the baseline.
_TOUCHING = 5e-3
# A dip beside a peak matters from this fraction of its height: a removed compound leaves less.
_DIP = 0.05
# A second top of this fraction of the height is a neighbour, though no drop parts the two.
_SHOULDER = 0.1
# A limit lies this many points beyond where the noise first meets the baseline.
_SWING = 1


class Part(Struct, frozen=True):
    """Places are in points from the cluster's first."""

    start: float
    apex: int
    stop: float
    sign: int
    fused: bool
    truncated: bool


def split(net: Array, over: Array, baseline: Baseline, least: float) -> list[Part]:
    """The peaks, in order. `net` is the recorded trace less its baseline, and `over` the smoothed one."""
    parts = []
    for sign in (1, -1) if any(peak.height < 0 for peak in baseline.peaks) else (1,):
        if (upright := sign * over).max() < least:
            continue
        # Smoothing fills valleys and lowers tops, so it may move a point only by as much as noise could.
        recorded, values = sign * net, upright.tolist()
        sharp = np.minimum(np.maximum(upright, recorded - least / 3), recorded + least / 3)
        known = [(peak.apex - baseline.left.point, peak.width) for peak in baseline.peaks]
        apexes, valleys = _apexes_and_valleys(sharp, least, known)
        for apex, (first, last) in zip(apexes, pairwise([0, *valleys, len(over) - 1]), strict=False):
            start, stop = _limit(values, apex, first, least), _limit(values, apex, last, least)
            raised = max(_TOUCHING * values[apex], least / 3)
            # A baseline may also be broken under a valley.
            drops = [
                *valleys,
                *(at for at, end in ((0, baseline.left), (len(over) - 1, baseline.right)) if end.in_valley),
            ]
            fused = any(end in drops and values[end] > raised for end in (start, stop))
            own = [peak for peak in baseline.peaks if start < peak.apex - baseline.left.point < stop]
            fused = fused or sum(sign * peak.height > _SHOULDER * values[apex] for peak in own) > 1
            fused = fused or _touches_another(values, start, apex, stop, least)
            cut = (baseline.left.cut and start == 0) or (baseline.right.cut and stop == len(over) - 1)
            cut = cut and max(values[start], values[stop]) > raised
            parts.append(Part(_lowest(sharp, start), apex, _lowest(sharp, stop), sign, fused, cut))
    return sorted(parts, key=lambda part: part.apex)


def _apexes_and_valleys(
    upright: Array, least: float, known: list[tuple[int, int]]
) -> tuple[list[int], list[int]]:
    """The maxima of `least` or more that real valleys separate, and those valleys.

    A slight one far from the `known` apexes, with their widths, is only a bulge of the baseline.
    """
    inner, values = upright[1:-1], upright.tolist()
    maxima = np.nonzero((inner > upright[:-2]) & (inner >= upright[2:]) & (inner >= least))[0] + 1
    kept: list[int] = []
    slight = _NOTCH * max(values)
    for apex in maxima.tolist():
        if values[apex] < slight and not any(abs(apex - at) <= 2 * width for at, width in known):
            continue
        while kept:
            lower = min(values[kept[-1]], values[apex])
            if lower - max(min(values[kept[-1] : apex]), 0) >= max(0.7 * least, _NOTCH * lower):
                break
            other = kept.pop()
            if values[other] >= values[apex]:
                apex = other
        kept.append(apex)
    return kept, [values.index(min(values[a:b]), a) for a, b in pairwise(kept)]


def _limit(values: list[float], apex: int, furthest: int, least: float) -> int:
    """Where the peak ends on the way to `furthest`: when it is down to the noise."""
    way, ended = (1 if furthest > apex else -1), least / 7
    at = next((at for at in range(apex, furthest, way) if values[at] <= ended), furthest)
    # Stopping where noise first crosses the baseline would count its highs and not its lows.
    wider = at + way * min(_SWING, abs(furthest - at))
    return wider if max(map(abs, values[min(at, wider) : max(at, wider) + 1])) < least / 2 else at


def _touches_another(values: list[float], start: int, apex: int, stop: int, least: float) -> bool:
    """Whether it runs straight into a dip, or has a second top too faint to be split off."""
    height, own = values[apex], np.array(values[start : stop + 1])
    near = int(np.count_nonzero(own > height / 2)) // 2
    beyond = values[max(start - near, 0) : start + 1] + values[stop : stop + near + 1]
    if min(beyond) < -max(_DIP * height, least / 2):
        return True
    sides = own[apex - start :: -1], own[apex - start :]
    enough = max(0.7 * least, _SHOULDER * height)
    return any((side - np.minimum.accumulate(side)).max() > enough for side in sides)


def _lowest(values: Array, at: int) -> float:
    """The bottom of the valley at a point, between points; the point itself if it is not in one."""
    if 0 < at < len(values) - 1:
        before, here, after = values[at - 1 : at + 2].tolist()
        if before > here <= after:
            return at + float(before - after) / (2 * float(before - 2 * here + after))
    return at
