"""A baseline fitted to a whole run, for runs that have no blank."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from pdalive.chemometrics.baseline import fit_baseline
from pdalive.compiled import CompiledMethod
from pdalive.frames import Array, Frames
from pdalive.pipeline import Pipeline

_NOTABLE_CHANGE = 0.05


def with_baseline(
    method: CompiledMethod, blocks: Iterable[Frames], interval_s: float | None, stiffness: float
) -> CompiledMethod:
    """The baseline joins the blank, so it is stored with the method and the pipeline stays as it is."""
    plain, width_s = Pipeline(method, interval_s), method.denoise.peak_width_s
    raw = [plain.feed(block).raw for block in blocks]
    plain.finish()
    time_min = np.concatenate([samples.time_min for samples in raw])
    fitted = fit_baseline(time_min, np.concatenate([samples.values for samples in raw]), width_s, stiffness)
    first, last = time_min[[0, -1]]
    at_min = np.linspace(first, last, min(int(240 * (last - first) / width_s) + 2, len(time_min)))
    parts = [(time_min, fitted)]
    if method.blank is not None and method.blank_time_min is not None:
        at_min = np.union1d(at_min, method.blank_time_min)
        parts.append((method.blank_time_min, method.blank))
    blank = np.sum(
        [[np.interp(at_min, times, column) for column in values.T] for times, values in parts], axis=0
    )
    return replace(
        method,
        blank_time_min=at_min,
        blank=blank.T,
        baseline=f"fitted, stiffness {stiffness:g}",
        warnings=(*method.warnings, *_bends(plain, time_min, fitted)),
    )


def _bends(plain: Pipeline, time_min: Array, fitted: Array) -> Iterator[str]:
    """In a crowded run the fit can climb into the peaks, and only a person can tell that from drift."""
    for name in (trace.name for trace in plain.method.traces if not trace.time_derivative):
        peaks = [peak for peak in plain.peaks if peak.trace == name]
        largest = sorted(peaks, key=lambda peak: -abs(peak.area))[:1]
        for peak in [peak for peak in peaks if peak.analyte] or largest:
            at_min = np.linspace(peak.start_min, peak.end_min, 101)
            under = np.interp(at_min, time_min, fitted[:, plain.method.column(name)])
            bulge = 60 * (peak.end_min - peak.start_min) * (under.mean() - (under[0] + under[-1]) / 2)
            if abs(bulge) > _NOTABLE_CHANGE * abs(peak.area) > 0:
                yield (
                    f"The fitted baseline changes the area of {peak.analyte or name} at "
                    f"{peak.retention_min:.3f} min by {-bulge / peak.area:+.0%}. "
                    "If that is no drift, raise --stiffness or use a blank."
                )
