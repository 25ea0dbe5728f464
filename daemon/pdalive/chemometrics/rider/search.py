"""Finds a rider near a given time when nothing is known of its width."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.rider.curvature import bell_kernel
from pdalive.chemometrics.rider.lobes import curvature_noise, find_riders
from pdalive.frames import Array

Curve = tuple[Array, Array]
"""Times in minutes, rising, and the signal; both of shape (samples,)."""

# Noise alone puts a lobe about two smoothing widths from its trough, and a peak much further.
_LEAST_SPREAD = 4.0
_LEAST_SNR = 10.0


@dataclass(frozen=True)
class Sighting:
    """A rider as one chromatogram shows it."""

    curve: int
    trough_min: float
    far_min: float
    snr: float

    @property
    def spread_min(self) -> float:
        return abs(self.far_min - self.trough_min)

    @property
    def sigma_min(self) -> float:
        """A Gaussian's lobes are √3 standard deviations from its trough."""
        return self.spread_min / math.sqrt(3)

    @property
    def side(self) -> int:
        """1 on the main peak's tail, -1 on its front."""
        return 1 if self.far_min > self.trough_min else -1


def sight_rider(curves: Sequence[Curve], at_min: float, tolerance_min: float | None) -> list[Sighting]:
    """Each curve's clearest view of the peak nearest to `at_min`; the clearest of all comes first."""
    seen = [
        sighting
        for index, curve in enumerate(curves)
        for sighting in _sightings(index, curve, at_min)
        if abs(sighting.trough_min - at_min) <= (tolerance_min or 1.2 * sighting.spread_min)
    ]
    if not seen:
        return []
    nearest = min(seen, key=lambda sighting: abs(sighting.trough_min - at_min))
    best: dict[int, Sighting] = {}
    for sighting in sorted(seen, key=lambda sighting: -sighting.snr):
        alike = 0.4 < sighting.spread_min / nearest.spread_min < 2.5
        if alike and abs(sighting.trough_min - nearest.trough_min) < 1.5 * sighting.spread_min:
            best.setdefault(sighting.curve, sighting)
    return list(best.values())


def bunch(curve: Curve, step_min: float) -> Curve:
    """Means of as many consecutive points as fit into `step_min`."""
    time_min, signal = curve
    count = max(int(step_min / step_of(curve) * (1 + 1e-6)), 1)
    whole = len(time_min) // count * count
    return time_min[:whole].reshape(-1, count).mean(axis=1), signal[:whole].reshape(-1, count).mean(axis=1)


def step_of(curve: Curve) -> float:
    return float(curve[0][-1] - curve[0][0]) / (len(curve[0]) - 1)


def filtered_noise(signal: Array, kernel: Array, sigma: float) -> float:
    """The RMS noise of a second derivative by `kernel`, which smooths over `sigma` samples.

    An export may hold no empty baseline. The noise is then judged by a band too fast for any peak.
    """
    stretch = math.ceil(8 * sigma)
    noise = curvature_noise(np.convolve(signal, kernel, mode="valid"), stretch)
    fast = np.convolve(kernel, _difference(max(round(1.5 * sigma), 1)))
    if len(signal) < len(fast) + stretch:
        return noise
    as_white = curvature_noise(np.convolve(signal, fast, mode="valid"), stretch) * math.sqrt(
        float(kernel @ kernel) / float(fast @ fast)
    )
    # Slow noise shows less in that band, by up to this factor.
    return min(noise, 2 * as_white)


def _difference(lag: int) -> Array:
    kernel = np.zeros(4 * lag + 1)
    kernel[::lag] = (1, -4, 6, -4, 1)
    return kernel


def _sightings(index: int, curve: Curve, at_min: float) -> Iterator[Sighting]:
    """At every smoothing width from the sampling step up."""
    step_min, span_min = step_of(curve), float(curve[0][-1] - curve[0][0])
    sigma_min = 0.7 * step_min
    while sigma_min < span_min / 16:
        near = slice(*np.searchsorted(curve[0], at_min + 100 * sigma_min * np.array([-1, 1])))
        if near.stop - near.start > 16:
            bunched = bunch((curve[0][near], curve[1][near]), sigma_min / 4)
            yield from _at_width(index, bunched, sigma_min)
        sigma_min *= 1.3


def _at_width(index: int, curve: Curve, sigma_min: float) -> Iterator[Sighting]:
    time_min = np.linspace(curve[0][0], curve[0][-1], len(curve[0]))
    signal = np.interp(time_min, *curve)
    sigma = sigma_min / step_of(curve)
    kernel = np.convolve(bell_kernel(sigma, math.ceil(3 * sigma)), [1.0, -2.0, 1.0])
    if len(signal) < len(kernel) + 8:
        return
    curvature, time_min = np.convolve(signal, kernel, mode="valid"), time_min[len(kernel) // 2 :]
    noise = filtered_noise(signal, kernel, sigma)
    for lobes in find_riders(curvature, noise):
        snr = lobes.amplitude(curvature, "peak-to-peak") / noise
        if snr >= _LEAST_SNR and abs(lobes.far - lobes.trough) >= _LEAST_SPREAD * sigma:
            yield Sighting(index, float(time_min[lobes.trough]), float(time_min[lobes.far]), snr)
