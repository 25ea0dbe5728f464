"""The peaks of one cluster, measured above its baseline."""

import numpy as np

from pdalive.chemometrics.peaks.curvature import baseline_uncertain
from pdalive.chemometrics.peaks.feet import Foot
from pdalive.chemometrics.peaks.figures import shape_of
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.peaks.noise import RANGE_PER_RMS
from pdalive.chemometrics.peaks.parting import part_cluster
from pdalive.chemometrics.peaks.window import Window
from pdalive.frames import Array

# With more of its upper half where peaks were taken out, a hump is only their baselines.
_LEFT_OVER = 0.5
# A second top that stands out by this many noises and this share of the height is a peak too faint to part.
_SECOND_NOISES, _SECOND_SHARE = 5.0, 0.1


def integrate(window: Window, left: Foot, right: Foot, noise: float, least: float) -> list[Measured]:
    """The peaks between two feet whose smoothed height is `least` or more, in order."""
    span = slice(left.cell, right.cell + 1)
    line = np.linspace(left.level, right.level, right.cell - left.cell + 1)
    # Areas come from the raw trace: the denoised one rings beside a peak, beyond its limits.
    sums = np.concatenate([[0.0], np.cumsum(window.cells[span] - line)])
    edges = np.arange(len(sums)) - 0.5
    feet_min = window.time_min(left.cell), window.time_min(right.cell)
    slope = (right.level - left.level) / (feet_min[1] - feet_min[0])
    peaks = []
    over = window.smooth[span] - line
    for part in part_cluster(over, left, right, least):
        own = slice(int(part.start), int(part.stop) + 1)
        if window.taken[span][own][over[own] / over[part.apex] > 0.5].mean() > _LEFT_OVER:
            continue
        start_min, end_min = window.time_min(left.cell + part.start), window.time_min(left.cell + part.stop)
        begin, end = np.searchsorted(window.samples[0], (start_min, end_min))
        time_min, _, denoised = window.samples[:, begin:end]
        if not len(time_min):
            continue
        upright = part.sign * (denoised - left.level - slope * (time_min - feet_min[0]))
        top = int(upright.argmax())
        before, after = np.interp((part.start, part.stop), edges, sums)
        area = float(after - before) * window.step_min * 60
        if upright[top] <= 0 or part.sign * area <= 0:
            continue
        shape = shape_of(time_min, upright, top)
        peaks.append(
            Measured(
                retention_min=shape.retention_min,
                start_min=start_min,
                end_min=end_min,
                height=part.sign * shape.height,
                area=area,
                noise=noise,
                snr=2 * shape.height / (RANGE_PER_RMS * noise),
                width_s=shape.width_s,
                symmetry=shape.symmetry,
                plates=shape.plates,
                baseline_min=feet_min,
                baseline=(left.level, right.level),
                fused=part.fused or _holds_another(part.sign * over[own], noise),
                truncated=part.truncated,
                baseline_uncertain=baseline_uncertain(left, right, part, float(after - before), noise),
            )
        )
    return peaks


def _holds_another(upright: Array, noise: float) -> bool:
    top = int(upright.argmax())
    rise = max((side - np.minimum.accumulate(side)).max() for side in (upright[top::-1], upright[top:]))
    return bool(rise > max(_SECOND_NOISES * noise, _SECOND_SHARE * upright[top]))
