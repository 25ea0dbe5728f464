"""The peaks of one cluster, measured above its baseline."""

import math

import numpy as np

from pdalive.chemometrics.peaks.baselines import Baseline
from pdalive.chemometrics.peaks.figures import shape_of
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.peaks.noise import RANGE_PER_RMS, usp_range
from pdalive.chemometrics.peaks.points import PER_WIDTH, Points, View
from pdalive.chemometrics.peaks.splitting import Part, split
from pdalive.frames import Array

# A baseline is uncertain if another as likely moves the area by more than this fraction.
_TOLERANCE = 0.05
# A signal is detected at three times its error.
_DETECTED = 3.0
# About how many points of smoothed noise hold one independent value.
_ALIKE = 4


def integrate(view: View, baseline: Baseline, least: float, noise: float) -> list[Measured]:
    """Measures the peaks and takes them out of the points."""
    points, now, samples = view.points, view.now, view.points.bunches.samples
    left, right = baseline.left, baseline.right
    span = slice(left.point - points.first, right.point - points.first + 1)
    # Areas come from the raw trace: the denoised one rings beside a peak, beyond its limits.
    line = baseline.line()
    net, over = points.raw[span] - line, points.smooth[span] - line
    parts = split(net, over, baseline, least)
    if points.taken[span].any():
        # What lies mostly where peaks were taken out is only their baselines.
        parts = [part for part in parts if not _is_left_over(part, over, points, left.point)]
    if not parts:
        return []
    sums = net.cumsum()

    def area_to(place: float) -> float:
        point = min(int(place + 0.5), len(net) - 1)
        return float(sums.item(point) - (point + 0.5 - place) * net.item(point))

    first, last = int(min(part.start for part in parts)), math.ceil(max(part.stop for part in parts))
    anchors_min = points.time_min(left.point + first), points.time_min(left.point + last)
    slope = baseline.slope / points.step_min
    seen_min = points.time_min(min(max(right.point - points.farthest, 0), left.point)), points.time_min(now)
    seen = samples[:, slice(*samples[0].searchsorted(seen_min))]
    peaks = []
    for part in parts:
        start_min, end_min = points.time_min(left.point + part.start), points.time_min(left.point + part.stop)
        own = seen[:, slice(*seen[0].searchsorted((start_min, end_min)))]
        area = area_to(part.stop) - area_to(part.start)
        if not own.shape[1] or part.sign * area <= 0:
            continue
        recorded, upright = part.sign * (own[1:] - (line.item(first) + slope * (own[0] - anchors_min[0])))
        if upright[top := int(upright.argmax())] <= 0:
            continue
        shape = shape_of(own[0], upright, top)
        spread = usp_range(seen, anchors_min, shape.width_s / 60) if shape.width_s else None
        peaks.append(
            Measured(
                retention_min=shape.retention_min,
                start_min=start_min,
                end_min=end_min,
                height=part.sign * shape.height,
                area=area * points.step_min * 60,
                noise=noise,
                snr=2 * shape.height / (RANGE_PER_RMS * noise),
                snr_usp=spread and 2 * recorded.item(top) / spread,
                width_s=shape.width_s,
                symmetry=shape.symmetry,
                plates=shape.plates,
                baseline_min=anchors_min,
                baseline=(line.item(first), line.item(last)),
                fused=part.fused,
                truncated=part.truncated,
                baseline_uncertain=_uncertain(
                    baseline, part, area, view.noise, _pinned(over, parts, part, area)
                ),
            )
        )
    points.take_out(left.point + first, line[first : last + 1])
    return peaks


def _is_left_over(part: Part, over: Array, points: Points, origin: int) -> bool:
    """`over` begins at the point `origin`."""
    top = int(part.start) + (over[int(part.start) : int(part.stop) + 1] / over[part.apex] > 0.5).nonzero()[0]
    mostly = points.taken[top + origin - points.first].mean() > 0.5
    return bool(mostly) and not points.outweighs_taken(
        origin + top[0], origin + top[-1] + 1, over[top].mean()
    )


def _pinned(over: Array, parts: list[Part], part: Part, area: float) -> list[bool]:
    """For each side, whether the trace runs along the baseline, other than on the outermost flank."""
    near = np.abs(over) < _TOLERANCE / 2 * abs(area) / (part.stop - part.start)
    near[int(parts[0].start) : parts[0].apex] = near[parts[-1].apex : int(parts[-1].stop)] = False
    return [int(np.count_nonzero(side)) >= PER_WIDTH for side in (near[: part.apex], near[part.apex :])]


def _uncertain(baseline: Baseline, part: Part, area: float, noise: float, pinned: list[bool]) -> bool:
    """Whether a baseline that leaves each anchor along the trace, or passes under a valley, moves `area`.

    The two anchors' effects are added without sign: a step gives them opposite ones, and may lie anywhere.
    """
    length = baseline.right.point - baseline.left.point
    if any(anchor.rise == math.inf for anchor in (baseline.left, baseline.right)):
        return True  # no baseline was seen on that side
    start, stop = part.start / length, part.stop / length
    at_stake = variance = 0.0
    ends = (baseline.left, start, stop), (baseline.right, 1 - stop, 1 - start)
    for anchor, near, far in (end for end, seen in zip(ends, pinned, strict=True) if not seen):
        at_stake += anchor.rise * length * (far - near) * (1 - (near + far) / 2)
        if anchor.scatter < math.inf:
            lever = length**2 * (_bulge(far) - _bulge(near))
            at_stake += lever * abs(anchor.slope - baseline.slope)
            variance += (
                (lever * min(noise, 4 * anchor.scatter)) ** 2 * 12 * _ALIKE / (2 * anchor.reach + 1) ** 3
            )
    return at_stake > max(_TOLERANCE * abs(area), _DETECTED * math.sqrt(variance))


def _bulge(fraction: float) -> float:
    """The integral up to `fraction` of u(1 - u)², the cubic with slope 1 at its start and 0 at its end."""
    return fraction**2 / 2 - 2 * fraction**3 / 3 + fraction**4 / 4
