"""A rider across a series of chromatograms: amplitudes, tangent skims, and areas by curve subtraction.

After Ford, Elliott and Halbert. The signal at each time is regressed on the riders' amplitudes; the
intercepts are the curve without any rider, and each chromatogram less that curve is its rider.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdalive.chemometrics.rider.amplitudes import Amplitudes, measure_amplitudes
from pdalive.chemometrics.rider.doubts import area_doubts, no_areas, series_doubts
from pdalive.chemometrics.rider.lobes import DEFAULT_AMPLITUDE, Amplitude
from pdalive.chemometrics.rider.overlay import RIDER, Overlay, overlay
from pdalive.chemometrics.rider.search import Curve, Sighting, sight_rider, step_of
from pdalive.chemometrics.rider.skim import tangent_skim
from pdalive.errors import PdaliveError
from pdalive.frames import Array

__all__ = ["Rider", "Series", "measure_series"]

_LEAST_POINTS = 20


@dataclass(frozen=True)
class Rider:
    """The rider of one chromatogram. Areas are in the signal's unit times seconds."""

    amplitude: float
    """In the signal's unit per s²."""
    skim_area: float
    area: float | None
    """By curve subtraction; None where the series does not allow it."""
    retention_min: float
    shift_min: float
    """Against the time axis of the rider-free curve."""
    detected: bool


@dataclass(frozen=True, eq=False)
class Series:
    """`riders` are in the order of the chromatograms."""

    riders: list[Rider]
    window_s: float
    """The length of the Savitzky-Golay filter. Amplitudes compare only at equal lengths."""
    time_min: Array
    rider_free: Array | None
    """At `time_min`, on the scale of the chromatogram that shows the rider best."""
    warnings: list[str]


def measure_series(
    chromatograms: Mapping[str, Curve],
    at_min: float,
    amplitude: Amplitude = DEFAULT_AMPLITUDE,
    *,
    tolerance_min: float | None = None,
    window_s: float | None = None,
) -> Series:
    """Measures the rider near `at_min` in chromatograms that are given by name."""
    names = list(chromatograms)
    curves = [_checked(name, curve, at_min) for name, curve in chromatograms.items()]
    sightings = sight_rider(curves, at_min, tolerance_min)
    if not sightings:
        raise PdaliveError(
            f"No chromatogram shows a peak or shoulder above its noise near {at_min:g} min. "
            "Check the time, or widen the search with --tolerance."
        )
    coarsest_min = max(map(step_of, curves))
    rider, heights = sightings[0], np.zeros(len(curves))
    for last in (False, False, True):
        laid = overlay(curves, sightings, rider, heights)
        _check_overlay(names, laid)
        found = measure_amplitudes(laid, coarsest_min, window_s)
        if not last:
            rider = _refined(laid, found)
            # A Gaussian's lobes are 0.446 of its height over its variance.
            heights = found.far_lobe * (60 * rider.sigma_min) ** 2 / 0.446
    return _subtract(names, laid, found, amplitude)


def _checked(name: str, curve: Curve, at_min: float) -> Curve:
    time_min, signal = curve
    if len(time_min) < _LEAST_POINTS:
        raise PdaliveError(f"{name}: {len(time_min)} points are too few. Export {_LEAST_POINTS} or more.")
    if not time_min[0] < at_min < time_min[-1]:
        raise PdaliveError(
            f"{name} runs from {time_min[0]:g} to {time_min[-1]:g} min, which leaves out {at_min:g} min. "
            "Give the rider's time in minutes."
        )
    # Files round their times. On a steep flank that would look like noise.
    count = np.arange(len(time_min), dtype=np.float64)
    even = np.polyval(np.polyfit(count, time_min, 1), count).astype(np.float64)
    return (even if np.abs(even - time_min).max() < 0.3 * step_of(curve) else time_min), signal


def _check_overlay(names: Sequence[str], laid: Overlay) -> None:
    for name, placement in zip(names, laid.placements, strict=True):
        near = abs(placement.shift_min) < 6 * laid.rider.sigma_min
        if not (near and 0.01 < placement.gain < 100 and 0.7 < placement.stretch < 1.4):
            raise PdaliveError(
                f"{name}: its main peak cannot be laid over that of {names[laid.rider.curve]}. "
                "Leave out blanks and runs of another separation."
            )
    if laid.distance.min(initial=0.0) > -1.5 or laid.distance.max(initial=0.0) < 2.5:
        raise PdaliveError(
            f"A run ends within the rider at {laid.rider.trough_min:.3f} min. Export a longer stretch."
        )


def _refined(laid: Overlay, found: Amplitudes) -> Sighting:
    """The main peak moves the trough and so narrows the rider, but it drops out of the regression's slope."""
    if no_areas(found.far_lobe, found.noise):
        return laid.rider
    slope = np.polyfit(found.far_lobe, found.curvature, 1)[0]
    distance, time_min = laid.distance, laid.time_min
    trough = np.where(np.abs(distance) < 1, slope, np.inf).argmin()
    far = np.where((distance > 1) & (distance < 2.8), slope, -np.inf).argmax()
    # Less what the filter has added to the width.
    spread_min = abs(float(time_min[far] - time_min[trough]))
    spread_min = math.sqrt(max(spread_min**2 - 3 / 28 * (found.window_s / 60) ** 2, spread_min**2 / 2))
    trough_min = float(time_min[trough])
    return replace(laid.rider, trough_min=trough_min, far_min=trough_min + laid.rider.side * spread_min)


def _subtract(names: Sequence[str], laid: Overlay, found: Amplitudes, kind: Amplitude) -> Series:
    amplitudes = found.far_lobe if kind == "far-lobe" else found.peak_to_peak
    warnings = series_doubts(names, laid, found)
    rider_free = areas = None
    if reason := no_areas(amplitudes, found.noise):
        warnings.append(reason)
    else:
        rider_free = np.polyfit(amplitudes, laid.signals, 1)[1]
        under = (laid.distance >= RIDER[0]) & (laid.distance <= RIDER[1])
        areas = (laid.signals - rider_free)[:, under].sum(axis=1) * 60 * (laid.time_min[1] - laid.time_min[0])
        warnings += area_doubts(laid, found, amplitudes, areas, kind)
    riders = []
    for index, placement in enumerate(laid.placements):
        lobes, scale = found.lobes[index], placement.gain * placement.stretch
        riders.append(
            Rider(
                amplitude=float(amplitudes[index]) * placement.gain / placement.stretch**2,
                skim_area=scale * tangent_skim(laid.time_min, laid.signals[index], lobes).area,
                area=None if areas is None else scale * float(areas[index]),
                retention_min=float(placement.own_time(np.array(laid.rider.trough_min))),
                shift_min=placement.shift_min,
                detected=found.detected[index],
            )
        )
    return Series(riders, found.window_s, laid.time_min, rider_free, warnings)
