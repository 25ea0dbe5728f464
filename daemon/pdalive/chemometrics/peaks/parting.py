"""A cluster cut into its peaks, at the baseline and at drop lines."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdalive.chemometrics.peaks.feet import Foot
from pdalive.frames import Array

# A dip of less than this share of the lower apex beside it is a notch in one peak.
_NOTCH = 0.03
# A peak ends where it is down to this share of its height, if it has not met the baseline before.
_ENDED = 1e-5
_TOUCHING = 5e-3
# A dip below the baseline of this share of the height, right beside a peak, takes a like share of its area.
_DIP = 0.03
# Noise can tilt a foot by about this share of the least height, per cell.
_SLOPE_DOUBT = 0.04
# About how many cells the smoothed noise stays on one side of the baseline.
_SWING = 4


@dataclass(frozen=True)
class Part:
    """Places are in cells from the cluster's first."""

    start: float
    apex: int
    stop: float
    sign: int
    fused: bool
    truncated: bool


def part_cluster(over: Array, left: Foot, right: Foot, least: float) -> list[Part]:
    """The peaks, in order, of `over`: the smooth trace less its baseline, from foot to foot."""
    parts = []
    for sign in (1, -1):
        upright = sign * over
        if upright.max() < least:
            continue
        apexes = [a for a in _apexes(upright, least) if _stands(upright, a, sign, left, right, least)]
        valleys = [a + int(upright[a:b].argmin()) for a, b in pairwise(apexes)]
        limits = [0, *valleys, len(over) - 1]
        for apex, (first, last) in zip(apexes, pairwise(limits), strict=False):
            ended = upright[first : last + 1] <= _ENDED * upright[apex]
            before, after = np.flatnonzero(ended[: apex - first]), np.flatnonzero(ended[apex - first :])
            start = first + int(before[-1]) if len(before) else first
            stop = apex + int(after[0]) if len(after) else last
            # Stopping where noise first crosses the baseline would count its highs and not its lows.
            wider = max(start - _SWING, first), min(stop + _SWING, last)
            if np.abs(upright[wider[0] : start + 1]).max() < least / 2:
                start = wider[0]
            if np.abs(upright[stop : wider[1] + 1]).max() < least / 2:
                stop = wider[1]
            raised = max(_TOUCHING * upright[apex], least / 3)
            fused = any(end in valleys and upright[end] > raised for end in (start, stop))
            fused |= _runs_into_a_dip(upright, start, stop, max(_DIP * upright[apex], least / 2))
            cut_before = bool(left.cut and start == 0 and upright[:2].max() > raised)
            cut_after = bool(right.cut and stop == len(over) - 1 and upright[-2:].max() > raised)
            # What fills a whole run is its baseline.
            if not (cut_before and cut_after):
                limit = _lowest(upright, start), _lowest(upright, stop)
                parts.append(Part(limit[0], apex, limit[1], sign, fused, cut_before or cut_after))
    return sorted(parts, key=lambda part: part.apex)


def _runs_into_a_dip(upright: Array, start: int, stop: int, depth: float) -> bool:
    """Whether the trace goes on below the baseline within half the peak's width of one of its limits."""
    own = upright[start : stop + 1]
    near = int((own > own.max() / 2).sum()) // 2
    beyond = upright[max(start - near, 0) : start + 1], upright[stop : stop + near + 1]
    return bool(min(side.min() for side in beyond) < -depth)


def _apexes(upright: Array, least: float) -> list[int]:
    """The maxima of `least` or more that real valleys part."""
    inner = upright[1:-1]
    maxima = np.flatnonzero((inner > upright[:-2]) & (inner >= upright[2:]) & (inner >= least)) + 1
    kept: list[int] = []
    for apex in maxima.tolist():
        while kept:
            lower = min(upright[kept[-1]], upright[apex])
            if lower - max(upright[kept[-1] : apex].min(), 0) >= max(0.7 * least, _NOTCH * lower):
                break
            other = kept.pop()
            if upright[other] >= upright[apex]:
                apex = other
        kept.append(apex)
    return kept


def _stands(upright: Array, apex: int, sign: int, left: Foot, right: Foot, least: float) -> bool:
    """False for what lies beside the chord only because the baseline steps or bends under it."""
    chord = (right.level - left.level) / (right.cell - left.cell)
    # Beside far larger peaks of the other sign, the chord's own sag is the likelier cause.
    minor = upright[apex] < -0.1 * upright.min()
    clear = []
    for foot in (left, right):
        if foot.slope is None:
            continue
        tilted = upright + sign * (chord - foot.slope) * (np.arange(len(upright)) + (left.cell - foot.cell))
        falls = tilted[apex] - tilted[:apex].min(), tilted[apex] - tilted[apex:].min()
        if min(falls) < max(least / 2, 0.05 * upright[apex]):
            return False
        doubt = _SLOPE_DOUBT * least * abs(left.cell + apex - foot.cell)
        if minor and tilted[apex] < least / 2 - doubt:
            return False
        # A baseline carried on from this foot is no surer than its slope.
        carried = (left.cut and upright[0] > least) or (right.cut and upright[-1] > least)
        if carried and upright[apex] < doubt:
            return False
        clear.append(tilted[apex] > least / 2)
    return any(clear) or not clear


def _lowest(upright: Array, cell: int) -> float:
    """The bottom of the valley at `cell`, between cells; `cell` itself if it is not in one."""
    if 0 < cell < len(upright) - 1:
        before, here, after = upright[cell - 1 : cell + 2].tolist()
        if before > here <= after:
            return cell + float(before - after) / float(2 * (before - 2 * here + after))
    return cell
