"""The spectrum that a peak's area was read from, with the noise and the drift around it."""

import numpy as np
from msgspec import Struct

from pdalive.chemometrics.peaks.measured import Measured
from pdalive.frames import Array, Frames

__all__ = ["BUNCHES_A_WIDTH", "HISTORY_WIDTHS", "Observed", "observe"]

BUNCHES_A_WIDTH = 4
HISTORY_WIDTHS = 12
_STRETCH = 3 * BUNCHES_A_WIDTH


class Observed(Struct, frozen=True, eq=False):
    """In mAU. Sizes are lengths of vectors over the bands."""

    mean: Array
    """Shape (bands,): the mean between the peak's limits, less its straight baseline."""
    reading: float
    """The same of the trace: the area, whatever that is made of, over its time."""
    reading_noise: float
    """The RMS of the denoised trace."""
    crest: Array
    """Shape (bands,): the apex less the spectra a width to either side, whatever the baseline."""
    crest_reading: float
    size: float
    """Of the signal that the trace had to cope with, also where the mean cancels it."""
    tallest: Array
    """Shape (bands,): the spectrum furthest from the baseline's start, in or close by the peak."""
    noise: float
    """Of one bunch's noise: no less than the mean's, which the baseline's two ends dominate."""
    drift: Array
    """Shape (2, bands): the most that a bend of the baseline can have added to the mean, either way."""
    crest_span: float | None
    """The part of the baseline that the crest spans, and so the part of the `drift` that it can hold.

    None where it reaches beyond the peak, and may hold a neighbour.
    """


def observe(bunches: Frames, bands: int, column: int, peak: Measured, step_min: float) -> Observed | None:
    """`bunches` reach from well before the peak's baseline to just after it. None if they are too few.

    Their first columns are the `bands`; `column` counts the traces after those.
    """
    time_min, mau = bunches.time_min, bunches.mau[:, [*range(bands), bands + column]]
    if len(time_min) < 3:
        return None
    before, after = (_near(time_min, at - step_min, at + step_min) for at in peak.baseline_min)
    first_min = _mean(time_min[before])
    span_min = _mean(time_min[after]) - first_min
    if span_min <= 0:
        return None
    first = _mean(mau[before])
    rise = _mean(mau[after]) - first
    # Bunches that a limit cuts count too: a neighbour's share of the area lies mostly in them.
    inside = _near(time_min, peak.start_min - step_min / 2, peak.end_min + step_min / 2)
    rows = mau[inside] - first - (time_min[inside, None] - first_min) / span_min * rise
    slope, noise = _quietest(Frames(time_min, mau[:, :-1])[: before.stop])
    # A baseline that only rises stays within half its rise of the chord, on average. One that turns back
    # gets no further than a quarter of where its earlier slope was leading.
    drift = np.array([rise[:-1] / 2, slope * span_min / 4])
    size = float(_mean(np.sqrt(np.square(rows[:, :-1]).sum(axis=1))))
    mean, noise = _mean(rows), min(noise, _roughness(mau[:, :-1]))
    around = mau[max(inside.start - _STRETCH, 0) : inside.stop + _STRETCH, :-1] - first[:-1]
    tallest = around[(around**2).sum(axis=1).argmax()]
    width_min = BUNCHES_A_WIDTH * step_min
    times = (peak.retention_min + side * width_min for side in (-1, 0, 1))
    left, apex, right = (_mean(mau[_near(time_min, at - step_min, at + step_min)]) for at in times)
    crest = apex - (left + right) / 2
    within = (
        min(peak.retention_min - peak.start_min, peak.end_min - peak.retention_min) > width_min - step_min
    )
    spanned = min(2 * width_min / float(span_min), 1.0) if within else None
    return Observed(
        *(mean[:-1], float(mean[-1]), peak.noise, crest[:-1], float(crest[-1]), size, tallest, noise),
        *(drift, spanned),
    )


def _mean(rows: Array) -> Array:
    """`np.mean` takes three times as long for so few."""
    mean: Array = rows.sum(axis=0) / len(rows)
    return mean


def _near(time_min: Array, first_min: float, last_min: float) -> slice:
    """The rows between two times, or else the nearest one."""
    start, stop = int(time_min.searchsorted(first_min)), int(time_min.searchsorted(last_min, "right"))
    if start == stop:
        start = int(np.abs(time_min - (first_min + last_min) / 2).argmin())
        stop = start + 1
    return slice(start, stop)


def _quietest(history: Frames) -> tuple[Array, float]:
    """The slope a minute of the straightest stretch, which no peak is likely to be in, and its scatter."""
    count, bands = len(history) // _STRETCH, history.mau.shape[1]
    if not count:
        return np.zeros(bands), np.inf
    time_min = history.time_min[-count * _STRETCH :].reshape(count, _STRETCH, 1)
    mau = history.mau[-count * _STRETCH :].reshape(count, _STRETCH, bands)
    time_min, mau = (each - each.sum(axis=1, keepdims=True) / _STRETCH for each in (time_min, mau))
    slopes = (time_min * mau).sum(axis=1) / (time_min**2).sum(axis=1)
    scatter = ((mau - time_min * slopes[:, None]) ** 2).sum(axis=(1, 2)) / (_STRETCH - 2)
    return slopes[scatter.argmin()], float(np.sqrt(scatter.min()))


def _roughness(mau: Array) -> float:
    """A ceiling for the noise where peaks leave no quiet stretch: their spectra are few, noise's are many."""
    steps = np.diff(mau[-2 * _STRETCH :], axis=0)
    squares = np.linalg.eigvalsh(steps @ steps.T)[-min(steps.shape) :]
    # Successive differences miss slow noise, and the median misses noise that all bands share: hence 10.
    return 10 * float(np.sqrt(abs(squares[(len(squares) - 1) // 2]) * len(squares) / len(steps)))
