"""The second derivative of each chromatogram of a series, and the rider's amplitude in it."""

import math
from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.denoise import savgol_kernel
from pdalive.chemometrics.rider.lobes import Lobes, curvature_noise
from pdalive.chemometrics.rider.overlay import STEPS, Overlay
from pdalive.chemometrics.rider.search import filtered_noise
from pdalive.errors import PdaliveError
from pdalive.frames import Array

# Half-lengths of the filter: from the paper's eleven points to one that widens the rider by 9%.
_HALVES = (5, 7, 10, 14, 19, 26, 34)
_CLEAN_SNR = 400.0
_DETECTED_SNR = 3.0
# Below this the highest point of a lobe is a crest of the noise, so the lobe is read at its usual place.
_OWN_TOP_SNR = 30.0


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """Per s², on the overlay's scale, one entry a chromatogram."""

    window_s: float
    curvature: Array
    """Shape (chromatograms, points); the ends, which the filter does not reach, are repeated."""
    noise: float
    lobes: list[Lobes]
    far_lobe: Array
    peak_to_peak: Array
    detected: list[bool]


def measure_amplitudes(laid: Overlay, sampling_min: float, window_s: float | None) -> Amplitudes:
    """Without `window_s`, by the shortest filter that leaves little noise."""
    step_s, distance = 60 * float(laid.time_min[1] - laid.time_min[0]), laid.distance
    room = int(STEPS * min(-distance.min() - 0.5, distance.max() - 2.0))
    halves = [min(max(half, math.ceil(90 * sampling_min / step_s)), room) for half in _HALVES]
    if window_s is not None:
        halves = [max(round(window_s / step_s / 2), 1)]
        if halves[0] > min(room, 3 * STEPS):
            longest_s = 2 * step_s * min(room, 3 * STEPS)
            raise PdaliveError(
                f"--window {window_s:g} would blur this rider. Give {longest_s:.3g} s at most."
            )
    least_noise, last_half = math.inf, 1
    for half in halves:
        kernel = savgol_kernel(half, 2, derivative=2) / step_s**2
        curvature = np.array([np.convolve(signal, kernel, mode="valid") for signal in laid.signals])
        curvature = np.pad(curvature, ((0, 0), (half, half)), mode="edge")
        sigma = (half + 0.5) / math.sqrt(7)
        far = int(np.abs(distance - math.sqrt(3 + 3 * (sigma / STEPS) ** 2)).argmin())
        noise = float(np.median([filtered_noise(signal, kernel, sigma) for signal in laid.signals]))
        noise = min(noise, _scatter(curvature[:, half:-half], distance[half:-half], curvature[:, far]))
        # A longer filter never lets more noise through, so a rise is the peaks leaking into the estimate.
        noise = least_noise = min(noise, least_noise * last_half / half)
        last_half = half
        if curvature[:, far].max() > _CLEAN_SNR * noise:
            break
    lobes = [_lobes(row, distance, far, noise) for row in curvature]
    far_lobe, peak_to_peak = (
        np.array([each.amplitude(row, kind) for each, row in zip(lobes, curvature, strict=True)])
        for kind in ("far-lobe", "peak-to-peak")
    )
    # The bare flank is curved too, but falls all the way to the far lobe's place.
    rises = curvature[:, far] - curvature[:, (distance > -0.5) & (distance < 1.5)].min(axis=1)
    detected = (rises > 2 * _DETECTED_SNR * noise).tolist()
    return Amplitudes(
        2 * half * step_s, curvature, noise, lobes, far_lobe, np.maximum(peak_to_peak, 0), detected
    )


def _scatter(curvature: Array, distance: Array, amplitudes: Array) -> float:
    """The RMS of what the amplitudes leave unexplained from the trough outwards: noise of any colour."""
    if (count := len(amplitudes)) < 3:
        return math.inf
    line = np.column_stack([np.ones(count), amplitudes - amplitudes.mean()])
    rows = curvature[:, (distance > 0) & (distance < 8)]
    left = rows - line @ np.linalg.lstsq(line, rows, rcond=None)[0]
    # Ripples that every run repeats drop out of that, but show behind the rider.
    behind = curvature[:, distance > 4.5].mean(axis=0)
    shared = curvature_noise(behind, 2 * STEPS) if len(behind) > 2 * STEPS else 0.0
    return max(
        math.sqrt(float(np.mean(left**2)) * count / (count - 2)), shared, 1e-4 * float(amplitudes.max())
    )


def _lobes(curvature: Array, distance: Array, usual_far: int, noise: float) -> Lobes:
    trough = int(np.where((distance > -0.8) & (distance < 1.3), curvature, np.inf).argmin())
    top = int(np.where((distance > 1.3) & (distance < 2.6), curvature, -np.inf).argmax())
    own = curvature[top] - curvature[trough] > 0 and curvature[top] > _OWN_TOP_SNR * noise
    # A skim line must not reach across the main peak's apex.
    near = np.where((distance < -1.7) & (distance > -5), curvature, np.inf)
    limit = distance[near.argmin()] if near.min() < -8 * noise else -5.0
    reach = np.flatnonzero((distance >= limit) & (distance <= 5))
    return Lobes(trough, top if own else usual_far, int(reach[0]), int(reach[-1]) + 1)
