"""A run's peaks, in its report."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from pdalive.protocol import TraceInfo
from pdalive.reports import PeakReport
from pdalive_clients.exports.report_markup import Child, el, figure, flag_words, minutes, table
from pdalive_clients.exports.report_plots import chromatogram
from pdalive_clients.run_data import RunData

_KINDS = {"desc": "DeSC", "sbc": "SBC", "wavelength": "UV"}


def trace_title(name: str, info: TraceInfo) -> str:
    """The trace `ba_desc` is "ba, DeSC at 251 nm"."""
    kind = _KINDS.get(info.kind, info.kind) + (f" at {info.nm:.4g} nm" if info.nm else "")
    kind += ", second derivative in time" * bool(info.time_derivative)
    if info.nm and name in (f"uv{info.nm:g}", f"uv_{info.nm:g}", "uv"):
        return kind
    return f"{name.removesuffix(f'_{info.kind}')}, {kind}"


def area_unit(info: TraceInfo) -> str:
    return f"{info.unit.removesuffix('/s²') if info.time_derivative else info.unit}·s"


def close_up(data: RunData, peak: PeakReport) -> Element:
    """An analyte at its own scale, at which its integration can be judged."""
    time_min, room_min = data.denoised.time_min, (peak.end_min - peak.start_min) / 3
    start, stop = np.searchsorted(time_min, [peak.start_min - room_min, peak.end_min + room_min])
    near, title = slice(max(start - 1, 0), stop + 1), peak.analyte or ""
    info, values = data.start.traces[peak.trace], data.denoised[peak.trace]
    return el("figure", chromatogram(title, info, time_min[near], values[near], [peak], (260, 140)))


def peak_table(traces: Mapping[str, TraceInfo], peaks: Sequence[PeakReport]) -> Element:
    if not peaks:
        return el("p", "No peak was found.")
    order = list(traces)
    rows: list[Sequence[Child]] = [
        (
            trace_title(peak.trace, traces[peak.trace]),
            minutes(peak.retention_min),
            f"{figure(peak.height)} {traces[peak.trace].unit}",
            f"{figure(peak.area, 5)} {area_unit(traces[peak.trace])}",
            *(
                figure(value, 3)
                for value in (peak.width_s, peak.snr, peak.snr_usp, peak.symmetry, peak.plates)
            ),
            figure(peak.resolution, 3),
            el("span", el("strong", peak.analyte), " ", flag_words(peak.flags)),
        )
        for peak in sorted(peaks, key=lambda peak: (order.index(peak.trace), peak.retention_min))
    ]
    shape = ["#Width at ½ (s)", "#S/N, denoised", "#S/N, USP", "#Symmetry", "#Plates", "#Resolution"]
    return table(["Trace", "#Time (min)", "#Height", "#Area", *shape, "Analyte, flags"], rows, "small")
