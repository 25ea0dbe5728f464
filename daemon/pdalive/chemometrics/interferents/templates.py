"""Peak shapes of unit area that can be moved, stretched and skewed: a standard's, or a tailing one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from pdalive.frames import Array
from pdalive.profiles import Shape

__all__ = ["WARPS", "Template", "cubic", "measured_template", "tailing_template"]

WARPS = 4
"""The ways in which a shape can change: wider, more skewed, longer in both tails, and longer in the far
tail."""

# In widths from the apex. At this step a straight line between two points errs by under 0.02% of the height.
_GRID = np.linspace(-6, 12, 18 * 64 + 1)
# Of a tail's time constant to the Gaussian's sigma: from symmetric to a symmetry factor of about 3.
_TAILS = np.geomspace(0.15, 5, 33)


@dataclass(frozen=True, eq=False)
class Template:
    rows: Array
    """Shape (tailings, grid): per width, so of unit area. A measured shape has one row."""
    width_s: float

    def at(self, from_apex_s: Array, warps: Array, tailing: Array) -> Array:
        """Per second. The arguments broadcast, and `warps` has the `WARPS` logarithms on a further first
        axis.

        `tailing` runs from -1 in the first row to 1 in the last.
        """
        x = from_apex_s / self.width_s
        side, beyond = np.tanh(x), np.maximum(x, 0)
        near = 4 / (4 + beyond * beyond)
        skew, far = warps[2] * side, warps[3] * (1 - near)
        # Time is warped and the values scaled by the warp's slope, so that the area stays 1.
        scale = np.exp(-(warps[0] + (warps[1] + skew) * side + far))
        slope = scale * (1 - x * (warps[1] + 2 * skew) * (1 - side * side) - 2 * far * near)
        if len(self.rows) == 1:
            values = np.interp(x * scale, _GRID, self.rows[0])
        else:
            row = np.clip((tailing + 1) / 2, 0, 0.9999) * (len(self.rows) - 1)
            place = np.clip((x * scale - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, len(_GRID) - 1.001)
            place = place + np.floor(row) * len(_GRID)
            low, high = (_between(self.rows.ravel(), place + step) for step in (0, len(_GRID)))
            values = low + (high - low) * (row % 1)
        density: Array = values * slope / self.width_s
        return density


def measured_template(shapes: Sequence[Shape], area: float) -> Template:
    """The standards' shape at this load: between the two whose areas are nearest. `shapes` rise in area."""
    place = float(np.interp(area, [shape.area for shape in shapes], np.arange(len(shapes))))
    pair = shapes[int(place)], shapes[min(int(place) + 1, len(shapes) - 1)]
    weights = np.array([1 - place % 1, place % 1])
    rows = [_on_grid(shape) for shape in pair]
    return Template((weights @ rows)[None], float(weights @ [shape.width_s for shape in pair]))


@lru_cache(64)
def _on_grid(shape: Shape) -> Array:
    time_min = shape.retention_min + _GRID * shape.width_s / 60
    return cubic(time_min, shape.profile.time_min, shape.profile.values) * shape.width_s / shape.area


def tailing_template(width_s: float) -> Template:
    """Exponentially modified Gaussians, of this width at half height."""
    return Template(_tailing_rows(), width_s)


def cubic(x: Array, known_x: Sequence[float] | Array, known_y: Sequence[float] | Array) -> Array:
    """Hermite interpolation, level beyond the ends. A straight line would cut 1% off a coarse peak's top.

    SciPy's splines would do, but importing them in mid-run would hold up the live stream.
    """
    xs, ys = np.asarray(known_x), np.asarray(known_y)
    x, slopes = np.clip(x, xs[0], xs[-1]), np.gradient(ys, xs)
    left = np.minimum(xs.searchsorted(x, "right") - 1, len(xs) - 2)
    step, rise = xs[left + 1] - xs[left], ys[left + 1] - ys[left]
    u = (x - xs[left]) / step
    bend = (1 - u) * (slopes[left] * step - rise) - u * (slopes[left + 1] * step - rise)
    values: Array = ys[left] + u * rise + u * (1 - u) * bend
    return values


def _between(values: Array, place: Array) -> Array:
    left = place.astype(np.intp)
    between: Array = values[left] + (values[left + 1] - values[left]) * (place - left)
    return between


@cache
def _tailing_rows() -> Array:
    step, count = 1 / 16, 2048  # in sigmas
    omega = 2 * np.pi * np.fft.rfftfreq(count, step)
    shift = np.cos(20 * omega) - 1j * np.sin(20 * omega)  # Wine, which CI tests under, has no complex exp
    peaks = np.fft.irfft(np.exp(-(omega**2) / 2) * shift / (1 + 1j * omega * _TAILS[:, None])) / step
    x, rows = np.arange(count) * step, []
    for peak in peaks:
        top = int(peak.argmax())
        before, height, after = peak[top - 1 : top + 2]
        apex = x[top] + step * (before - after) / (2 * (before - 2 * height + after))
        width = np.interp(-height / 2, -peak[top:], x[top:]) - np.interp(height / 2, peak[:top], x[:top])
        rows.append(np.interp(apex + _GRID * width, x, peak) * width)
    return np.array(rows)
