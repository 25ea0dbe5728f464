"""A rider's mark in the second derivative: a trough between two lobes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pdalive.frames import Array

Amplitude = Literal["far-lobe", "peak-to-peak"]
DEFAULT_AMPLITUDE: Amplitude = "far-lobe"

NOISE_RANGE = 6.0
"""Peak-to-peak noise over RMS noise."""

# A turn of the curve counts once the curve has come back by this many times the RMS noise.
_TURN = 4.0


@dataclass(frozen=True)
class Lobes:
    """Indices into the second derivative."""

    trough: int
    far: int
    """The top of the lobe on the far side from the main peak."""
    start: int
    stop: int
    """The rider lies within `start:stop`, and no other peak's apex does."""

    def amplitude(self, curvature: Array, kind: str) -> float:
        return float(curvature[self.far] - (curvature[self.trough] if kind == "peak-to-peak" else 0.0))


def curvature_noise(curvature: Array, stretch: int) -> float:
    """The RMS of a second derivative over those stretches of `stretch` samples that hold no peak."""
    parts = np.array_split(curvature, max(len(curvature) // max(stretch, 4), 1))
    power = np.sort([np.mean(part**2) for part in parts])
    # Grown from the quietest few, since peaks may fill most of a chromatogram.
    quiet = power[: max(len(power) // 5, 2)]
    while len(wider := power[power <= 5 * quiet.mean()]) > len(quiet):
        quiet = wider
    # The floor keeps rounding from passing for peaks where there is no noise at all.
    return max(float(np.sqrt(quiet.mean())), 1e-6 * float(np.abs(curvature).max()), 1e-300)


def find_riders(curvature: Array, noise: float) -> list[Lobes]:
    """Every trough of an evenly sampled second derivative that is a peak's, in order of time."""
    turns = _turns(curvature, _TURN * noise)
    last = len(curvature) - 1
    found = []
    for place in range(1, len(turns) - 1):
        before, trough, after = turns[place - 1 : place + 2]
        if curvature[trough] > curvature[after]:
            continue
        outer = (turns[max(place - 2, 0)], turns[min(place + 2, len(turns) - 1)])
        # The main peak shows as the higher lobe, or as a deep trough behind it.
        early, late = (
            max(curvature[lobe], -curvature[end]) for lobe, end in zip((before, after), outer, strict=True)
        )
        far, beyond = (after, outer[1]) if early >= late else (before, outer[0])
        if far in (0, last) or curvature[far] <= 0:
            continue
        # Between two peaks the curvature dips as well, but stays positive, and a peak follows each lobe.
        if curvature[trough] > -_TURN * noise and curvature[beyond] < -curvature[far]:
            continue
        # A peak's curvature is half risen half-way to its lobe. Flat baseline up to another's lobe is not.
        if curvature[(trough + far) // 2] < 0.75 * curvature[trough] + 0.25 * curvature[far]:
            continue
        reach = 3 * abs(far - trough)
        start, end = max(trough - reach, 0), min(trough + reach, last)
        if curvature[outer[0]] < -2 * _TURN * noise:
            start = max(start, outer[0])
        if curvature[outer[1]] < -2 * _TURN * noise:
            end = min(end, outer[1])
        found.append(Lobes(trough, far, start, end + 1))
    return found


def _turns(values: Array, least: float) -> list[int]:
    """Maxima and minima in turn, each more than `least` from the next. The outer two may be the ends."""
    rising = np.diff(values) > 0
    places = [0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist(), len(values) - 1]
    turns: list[int] = []
    low = high = direction = 0
    for place in places:
        low = place if values[place] < values[low] else low
        high = place if values[place] > values[high] else high
        if direction <= 0 and values[place] - values[low] > least:
            turns.append(low)
            direction, high = 1, place
        elif direction >= 0 and values[high] - values[place] > least:
            turns.append(high)
            direction, low = -1, place
    return [*turns, high if direction > 0 else low]
