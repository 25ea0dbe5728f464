"""How far the areas of real peaks move with `peak_width_s`, and with where the samples fall."""

from itertools import product

import numpy as np
from msgspec.structs import replace
from scipy import signal
from scipy.ndimage import gaussian_filter1d

from pdalive.chemometrics.peaks.finder import find_peaks
from pdalive.formats import read_run

# Runs of several instruments, with the width of their narrowest peaks in seconds.
RUNS = {
    "chromnav/*mix_003*.txt": 6.8,
    "chromnav/*mix_005*.txt": 5.3,
    "chromnav/*CAF*.txt": 4.3,
    "aldehydes/*_3.csv": 1.4,
    "cyanation/[eps]*_*.csv": 1.7,
    "other-vendors/ba_1.D": 1.4,
    "other-vendors/labsolutions*": 1.7,
    "native/brown.D": 3.6,
    "native/red.D": 2.6,
    "native/teal.dx": 2.4,
    "native/blue.raw": 4.3,
}
CASES = {"swallowed.csv": 8, "baseline.csv": 16, "wine.csv": 3}
WAVELENGTHS_NM = (210, 215, 220, 225, 230, 235, 240, 247, 254, 260, 270, 280, 290, 300, 310, 330)


def traces(real_data, runs=RUNS):
    for pattern, width_s in runs.items():
        for path in sorted(real_data.glob(pattern)):
            if "yields" not in path.name:
                run = read_run(path)
                columns = {np.abs(run.header.wavelengths_nm - nm).argmin() for nm in WAVELENGTHS_NM}
                yield from ((run.frames.time_min, run.frames.mau[:, c], width_s) for c in sorted(columns))


def resolved(time_min, trace, width_s):
    """By SciPy, the times of peaks of a fifth of the tallest or more, with a resolution of 1.5 or more."""
    step_s = 60 * np.median(np.diff(time_min))
    even = np.arange(time_min[0], time_min[-1], step_s / 60)
    smooth = gaussian_filter1d(np.interp(even, time_min, trace), max(width_s / step_s / 10, 0.3))
    tops, seen = signal.find_peaks(smooth, prominence=0, width=0, wlen=int(16 * width_s / step_s))
    heights, widths = seen["prominences"], seen["widths"]
    for top, height, width in zip(tops, heights, widths, strict=True):
        reach = int(2.6 * width)
        if height < heights.max() / 5 or not 0.6 < width * step_s / width_s < 4:
            continue
        near = (np.abs(tops - top) < 1.27 * (width + widths)) & (heights > 0.02 * height)
        inside = near.sum() == 1 and 2 * reach <= top < len(smooth) - 2 * reach
        if inside and abs(smooth[top - reach : top].min() - smooth[top : top + reach].min()) < height / 10:
            yield even[top]


def at_three_widths(time_min, trace, width_s):
    """The peaks at that width, at 20% less and at 20% more."""
    return [find_peaks(time_min, trace, factor * width_s) for factor in (1, 0.8, 1.2)]


def as_replicates(time_min, trace, width_s):
    """The peaks as they are, and of the run begun a little later and 1% slower or faster, scaled back."""
    return [
        [
            replace(peak, retention_min=peak.retention_min / pace, area=peak.area / pace)
            for peak in find_peaks(pace * time_min[first:], trace[first:], width_s)
        ]
        for first, pace in ((0, 1), (1, 1.01), (3, 0.99))
    ]


def nearest(peaks, at_min):
    return min(peaks, key=lambda peak: abs(peak.retention_min - at_min), default=None)


def changes(real_data, runs=RUNS, ways=at_three_widths):
    """For each resolved peak of an S/N of 100 or more and each way: the change, and whether it is flagged."""
    for time_min, trace, width_s in traces(real_data, runs):
        found = ways(time_min, trace, width_s)
        for at_min in resolved(time_min, trace, width_s):
            own, *others = (nearest(peaks, at_min) for peaks in found)
            for other in others if own and own.snr >= 100 else ():
                yield (
                    abs(other.area / own.area - 1),
                    any(p.baseline_uncertain or p.fused for p in (own, other)),
                )


def fused_changes(cases):
    """Of the peaks of a fifth of the tallest or more, in a run that shows no baseline between them."""
    for time_min, trace, width_s in traces(cases, {"wine.csv": 3}):
        own, *others = at_three_widths(time_min, trace, width_s)
        least = max(peak.height for peak in own) / 5
        for peak, peaks in product((peak for peak in own if peak.fused and peak.height >= least), others):
            yield abs(nearest(peaks, peak.retention_min).area / peak.area - 1)


def _summary(found):
    moved, flagged = np.transpose(list(found))
    over = moved > 0.02
    doubted = f", {flagged[over].sum():.0f} of them `fused` or `baseline_uncertain`" if over.any() else ""
    spread = f"median {np.median(moved):.1%} of {len(moved)}, worst {moved.max():.1%}"
    return f"{spread}; {over.sum()} over 2%{doubted}"


def figures(real_data, quick):
    if real_data:
        runs, cases = dict(list(RUNS.items())[: 1 if quick else None]), real_data.parent / "cases" / "peaks"
        yield "real", "Resolved peaks: change with 20% of `peak_width_s`", _summary(changes(real_data, runs))
        yield "real", "The same, in the three crowded cases", _summary(changes(cases, CASES))
        moved = np.array(list(fused_changes(cases)))
        yield (
            "real",
            "Fused peaks of a wine, on humps: the same",
            f"median {np.median(moved):.1%} of {len(moved)}; {(moved > 0.1).sum()} over 10%",
        )
        yield (
            "real",
            "Resolved peaks: change when the run starts later and goes 1% slower or faster",
            _summary(changes(real_data, runs, as_replicates)),
        )
