"""The report's drawings, as SVG that also reads in black and white."""

import math
from collections.abc import Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from pdalive.frames import Array
from pdalive.protocol import TraceInfo
from pdalive.reports import CalibrationFigures, PeakReport
from pdalive_clients.exports.report_axes import Axes, around
from pdalive_clients.exports.report_markup import el
from pdalive_clients.run_data import RunData

_LETTER_PX = 6.0
_LONGEST_LABEL = 28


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
    anchors = [level for peak in based for level in (peak.start_baseline, peak.end_baseline)]
    below = 0.16 if any(peak.height < 0 for peak in peaks) else 0.05
    axes = Axes(*size, around(time_min, 0, 0), around([values.min(), values.max(), *anchors], below, 0.16))
    marks = _integration(axes, time_min, values, based)
    marks.append(axes.line(*thinned(time_min, values, 2 * size[0]), "trace"))
    marks += _labels(axes, [(peak, float(np.interp(peak.retention_min, time_min, values))) for peak in peaks])
    return axes.svg(title, "Time (min)", f"Signal ({info.unit})", marks)


def overlay(data: RunData, traces: Sequence[str], size: tuple[int, int]) -> Element:
    """Those of `traces` that have the first one's unit, on one axis, with the analytes' peaks."""
    info, time_min = data.start.traces[traces[0]], data.denoised.time_min
    shown = {name: data.denoised[name] for name in traces if data.start.traces[name].unit == info.unit}
    ends = [end for values in shown.values() for end in (values.min(), values.max())]
    axes = Axes(*size, around(time_min, 0, 0), around(ends, 0.05, 0.2), left=44)
    groups, tops = [], []
    for at, (name, values) in enumerate(shown.items()):
        peaks = [peak for peak in data.peaks if peak.trace == name and peak.analyte]
        marks = _integration(axes, time_min, values, [] if info.time_derivative else peaks)
        line = axes.line(*thinned(time_min, values, size[0]), "trace")
        groups.append(el("g", *marks, line, class_=f"series-{at % 6}"))
        tops += [(peak, float(np.interp(peak.retention_min, time_min, values))) for peak in peaks]
    return axes.svg(data.name, "Time (min)", info.unit, [*groups, *_labels(axes, tops, timed=False)])


def curve(title: str, x_title: str, xs: Sequence[float], mau: Sequence[float]) -> Element:
    axes = Axes(350, 130, around(xs, 0, 0), around([0, *mau], 0.05, 0.08))
    return el(
        "figure", el("figcaption", title), axes.svg(title, x_title, "mAU", [axes.line(xs, mau, "trace")])
    )


def _integration(axes: Axes, time_min: Array, values: Array, peaks: Sequence[PeakReport]) -> list[Element]:
    marks = []
    for peak in peaks:
        ends, levels = [peak.start_min, peak.end_min], [peak.start_baseline, peak.end_baseline]
        inside = slice(*np.searchsorted(time_min, ends))
        columns = math.ceil(axes.x(ends[1]) - axes.x(ends[0])) + 1
        times, heights = thinned(time_min[inside], values[inside], columns)
        first, last = np.interp(ends, time_min, values)
        if peak.analyte:
            outline = [ends[0], ends[0], *times, ends[1], ends[1]]
            marks.append(axes.line(outline, [levels[0], first, *heights, last, levels[1]], "area"))
        marks.append(axes.line(np.repeat(ends, 2), [first, *levels, last], "baseline"))
    return marks


def _labels(axes: Axes, tops: Sequence[tuple[PeakReport, float]], timed: bool = True) -> list[Element]:
    marks = []
    taken: list[tuple[float, float, float]] = []
    for peak, top in sorted(tops, key=lambda each: (each[0].analyte is None, -abs(each[0].height))):
        name = peak.analyte or ""
        name = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
        text = f"{name} {peak.retention_min:.2f}".strip() if timed else name
        half = _LETTER_PX * len(text) / 2
        x = min(max(axes.x(peak.retention_min), axes.left + half), axes.width - half)
        y = axes.y(top) + (12 if peak.height < 0 else -5)
        for level in (y, y - 11, y + 11, y + 22) if name else (y,):
            if all(abs(x - at) > half + room or abs(level - row) >= 10 for at, row, room in taken):
                taken.append((x, level, half + 2))
                marks.append(el("text", text, x=x, y=level, class_="label named" if name else "label"))
                break
    return marks


def calibration_plots(
    line: CalibrationFigures, response_title: str, sample: tuple[float, float] | None
) -> list[Element]:
    """The line and its residuals. `sample` is this run's concentration and response."""
    xs, residuals = [p.concentration for p in line.points], [p.residual for p in line.points]
    ends = np.array([min(xs), max(xs)])
    fitted = line.intercept + line.slope * ends
    x_title = f"Concentration ({line.unit})" if line.unit else "Concentration"
    x_range = around([0, *xs, sample[0] if sample else 0], 0.04, 0.05)
    ys = [0, *fitted, *(p.response for p in line.points), sample[1] if sample else 0]
    above = Axes(350, 160, x_range, around(ys, 0.05, 0.08))
    reach = max(*map(abs, residuals), 1e-6 * max(ys))
    below = Axes(350, 160, x_range, around([-reach, reach], 0.1, 0.1))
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
