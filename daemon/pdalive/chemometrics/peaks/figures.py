"""A peak's height, retention and shape, by the definitions of USP <621>."""

from msgspec import Struct

from pdalive.chemometrics.peaks.measured import Measured
from pdalive.frames import Array

_TOP = 0.97
# A Gaussian's width at that fraction of its height is 0.21 of its width at half height.
_FLAT = 0.33


class Shape(Struct, frozen=True):
    """A figure is None if the peak does not come down far enough for it."""

    retention_min: float
    height: float
    width_s: float | None
    symmetry: float | None
    plates: float | None


def shape_of(time_min: Array, upright: Array, top: int) -> Shape:
    """`upright` is one peak above its baseline, and `top` its highest sample, which is positive."""
    retention_min, height = vertex(time_min, upright, top)
    half = _crossings(time_min, upright, top, height / 2)
    if half is None:
        return Shape(retention_min, height, None, None, None)
    width_min = half[1] - half[0]
    high = time_min[(upright >= _TOP * height) & (time_min > half[0]) & (time_min < half[1])]
    if len(high) and high[-1] - high[0] > _FLAT * width_min:
        # On a flat or notched top the highest sample is anywhere.
        retention_min = float(high[0] + high[-1]) / 2
    foot = _crossings(time_min, upright, top, height / 20)
    symmetry = None if foot is None else (foot[1] - foot[0]) / (2 * (retention_min - foot[0]))
    return Shape(retention_min, height, 60 * width_min, symmetry, 5.54 * (retention_min / width_min) ** 2)


def resolution(earlier: Measured | None, later: Measured) -> float | None:
    if earlier is None or earlier.width_s is None or later.width_s is None:
        return None
    return 1.18 * 60 * (later.retention_min - earlier.retention_min) / (earlier.width_s + later.width_s)


def vertex(time_min: Array, upright: Array, top: int) -> tuple[float, float]:
    """The top of the parabola through the highest sample and its neighbours."""
    at, height = float(time_min[top]), float(upright[top])
    if not 0 < top < len(upright) - 1:
        return at, height
    before, after = at - float(time_min[top - 1]), float(time_min[top + 1]) - at
    rise, fall = (height - float(upright[top - 1])) / before, (height - float(upright[top + 1])) / after
    # Across a gap the parabola would be a guess.
    if min(rise, fall) < 0 or rise + fall == 0 or max(before, after) > 4 * min(before, after):
        return at, height
    bend = (rise + fall) / (before + after)
    shift = (rise - bend * before) / (2 * bend)
    return at + shift, height + bend * shift**2


def _crossings(time_min: Array, upright: Array, top: int, level: float) -> tuple[float, float] | None:
    """When the peak first comes down to `level` on each side."""
    low = (upright < level).tobytes()
    before, after = low.rfind(1, 0, top + 1), low.find(1, top)
    if not 0 <= before < top < after:
        return None
    time, value = time_min.item, upright.item

    def between(a: int, b: int) -> float:
        return time(a) + (time(b) - time(a)) * (level - value(a)) / (value(b) - value(a))

    return between(before, before + 1), between(after - 1, after)
