"""Whether a peak's straight baseline can be trusted, from how the trace runs at its two feet."""

import math

from pdalive.chemometrics.peaks.feet import Foot
from pdalive.chemometrics.peaks.parting import Part

_TOLERANCE = 0.05
_DETECTED = 3.0
# About how many cells of smoothed noise hold one independent value.
_ALIKE_CELLS = 4


def baseline_uncertain(left: Foot, right: Foot, part: Part, area: float, noise: float) -> bool:
    """Whether a cubic that leaves each foot along the trace gives another `area`, in the unit times cells.

    The two feet's shares are added without sign: a step gives them opposite ones, and may lie anywhere.
    """
    if left.cut and right.cut:
        return True  # no baseline was seen at all
    length = right.cell - left.cell
    chord = (right.level - left.level) / length
    start, stop = part.start / length, part.stop / length
    at_stake = variance = 0.0
    for foot, near, far in ((left, start, stop), (right, 1 - stop, 1 - start)):
        if foot.slope is None:
            continue
        lever = length**2 * (_bulge(far) - _bulge(near))
        at_stake += lever * abs(foot.slope - chord)
        variance += (lever * noise) ** 2 * 12 * _ALIKE_CELLS / (2 * foot.reach + 1) ** 3
    return bool(at_stake > max(_TOLERANCE * abs(area), _DETECTED * math.sqrt(variance)))


def _bulge(share: float) -> float:
    """The integral up to `share` of u(1 - u)², the cubic with a slope of 1 at its start and 0 at its end."""
    return share**2 / 2 - 2 * share**3 / 3 + share**4 / 4
