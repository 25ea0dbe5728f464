"""The report's drawings, as SVG that also reads in black and white."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from pdalive.frames import Array
from pdalive.protocol import TraceInfo
from pdalive.reports import CalibrationFigures, PeakReport
from pdalive_clients.exports.report_markup import el

_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 12, 8, 34
_LETTER_PX = 6.0
_LONGEST_LABEL = 28


@dataclass(frozen=True)
class _Axes:
    width: int
    height: int
    x_range: tuple[float, float]
    y_range: tuple[float, float]

    def x(self, value: float) -> float:
        low, high = self.x_range
        return _LEFT + (value - low) / (high - low) * (self.width - _LEFT - _RIGHT)

    def y(self, value: float) -> float:
        low, high = self.y_range
        return _TOP + (high - value) / (high - low) * (self.height - _TOP - _BOTTOM)

    def line(self, xs: ArrayLike, ys: ArrayLike, kind: str) -> Element:
        pairs = zip(np.ravel(xs).tolist(), np.ravel(ys).tolist(), strict=True)
        return el(
            "polyline", points=" ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in pairs), class_=kind
        )

    def svg(self, title: str, x_title: str, y_title: str, marks: Sequence[Element]) -> Element:
        bottom, right = self.height - _BOTTOM, self.width - _RIGHT
        parts = []
        for value, text in _ticks(*self.x_range, self.width // 65):
            parts.append(self.line([value, value], self.y_range, "grid"))
            parts.append(el("text", text, x=self.x(value), y=bottom + 13))
        for value, text in _ticks(*self.y_range, self.height // 32):
            parts.append(self.line(self.x_range, [value, value], "grid"))
            parts.append(el("text", text, x=_LEFT - 5, y=self.y(value) + 3.5, class_="end"))
        parts += [
            el("path", d=f"M{_LEFT},{_TOP}V{bottom}H{right}", class_="axis"),
            el("text", x_title, x=(_LEFT + right) / 2, y=self.height - 5),
            el("text", y_title, transform=f"translate(11,{(_TOP + bottom) / 2}) rotate(-90)"),
        ]
        box = f"0 0 {self.width} {self.height}"
        return el("svg", *parts, *marks, viewBox=box, role="img", aria_label=title)


def thinned(time_min: Array, values: Array, columns: int) -> tuple[Array, Array]:
    """The two ends, and the lowest and highest sample of each of `columns` equal stretches of time."""
    if len(values) <= 2 * columns:
        return time_min, values
    edges = np.searchsorted(time_min, np.linspace(time_min[0], time_min[-1], columns + 1))
    kept = {0, len(values) - 1}
    for start, stop in pairwise(np.unique(edges).tolist()):
        kept |= {start + int(values[start:stop].argmin()), start + int(values[start:stop].argmax())}
    return time_min[sorted(kept)], values[sorted(kept)]


def chromatogram(
    title: str,
    info: TraceInfo,
    time_min: Array,
    values: Array,
    peaks: Sequence[PeakReport],
    size: tuple[int, int] = (720, 190),
) -> Element:
    """`peaks` lie within `time_min`. Each is labelled if there is room: analytes first, then by height."""
    # A rider's baseline is a skim of the trace before it was differentiated.
    based = [] if info.time_derivative else peaks
    feet = [level for peak in based for level in (peak.start_baseline, peak.end_baseline)]
    below = 0.16 if any(peak.height < 0 for peak in peaks) else 0.05
    axes = _Axes(*size, _around(time_min, 0, 0), _around([values.min(), values.max(), *feet], below, 0.16))
    marks = []
    for peak in based:
        ends, levels = [peak.start_min, peak.end_min], [peak.start_baseline, peak.end_baseline]
        inside = slice(*np.searchsorted(time_min, ends))
        times, heights = thinned(time_min[inside], values[inside], size[0])
        first, last = np.interp(ends, time_min, values)
        if peak.analyte:
            outline = [ends[0], ends[0], *times, ends[1], ends[1]]
            marks.append(axes.line(outline, [levels[0], first, *heights, last, levels[1]], "area"))
        marks.append(axes.line(np.repeat(ends, 2), [first, *levels, last], "baseline"))
    marks.append(axes.line(*thinned(time_min, values, 2 * size[0]), "trace"))
    taken: list[tuple[float, float, float]] = []
    for peak in sorted(peaks, key=lambda peak: (peak.analyte is None, -abs(peak.height))):
        name = peak.analyte or ""
        name = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
        text = f"{name} {peak.retention_min:.2f}".strip()
        half = _LETTER_PX * len(text) / 2
        x = min(max(axes.x(peak.retention_min), _LEFT + half), axes.width - half)
        y = axes.y(float(np.interp(peak.retention_min, time_min, values))) + (12 if peak.height < 0 else -5)
        for level in (y, y - 11, y + 11, y + 22) if name else (y,):
            if all(abs(x - at) > half + room or abs(level - row) >= 10 for at, row, room in taken):
                taken.append((x, level, half + 2))
                marks.append(el("text", text, x=x, y=level, class_="label named" if name else "label"))
                break
    return axes.svg(title, "Time (min)", f"Signal ({info.unit})", marks)


def calibration_plots(
    line: CalibrationFigures, response_title: str, sample: tuple[float, float] | None
) -> list[Element]:
    """The line and its residuals. `sample` is this run's concentration and response."""
    xs, residuals = [p.concentration for p in line.points], [p.residual for p in line.points]
    ends = np.array([min(xs), max(xs)])
    fitted = line.intercept + line.slope * ends
    x_title = f"Concentration ({line.unit})" if line.unit else "Concentration"
    x_range = _around([0, *xs, sample[0] if sample else 0], 0.04, 0.05)
    ys = [0, *fitted, *(p.response for p in line.points), sample[1] if sample else 0]
    above = _Axes(350, 190, x_range, _around(ys, 0.05, 0.08))
    reach = max(*map(abs, residuals), 1e-6 * max(ys))
    below = _Axes(350, 190, x_range, _around([-reach, reach], 0.1, 0.1))
    fit, scatter = [above.line(ends, fitted, "trace")], [below.line(x_range, [0, 0], "axis")]
    for point in line.points:
        kind, x = "outlier" if point.outlier else "point", above.x(point.concentration)
        fit.append(el("circle", cx=x, cy=above.y(point.response), r=3.2, class_=kind))
        scatter.append(el("circle", cx=x, cy=below.y(point.residual), r=3.2, class_=kind))
    if sample:
        cross = f"M{above.x(sample[0]) - 5:.1f},{above.y(sample[1]):.1f}h10m-5,-5v10"
        fit.append(el("path", d=cross, class_="sample"))
    return [
        above.svg(f"Calibration line of {line.analyte}", x_title, response_title, fit),
        below.svg(
            f"Residuals of {line.analyte}",
            x_title,
            f"Residual {response_title[0].lower()}{response_title[1:]}",
            scatter,
        ),
    ]


def _around(values: ArrayLike, below: float, above: float) -> tuple[float, float]:
    low, high = float(np.min(values)), float(np.max(values))
    if high - low <= 1e-9 * max(abs(high), 1e-9):
        room = max(abs(high) / 100, 0.01)
        return low - room, high + room
    return low - below * (high - low), high + above * (high - low)


def _ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    least = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    values = [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    plain = decimals <= 4 and max(abs(low), abs(high)) < 1e6
    return [(value, f"{value:.{decimals}f}" if plain else f"{value:.6g}") for value in values]
