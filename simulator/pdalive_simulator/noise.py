"""Detector noise, modelled on the quiet baselines of real MD-4010 runs at 10 Hz and 2 nm."""

import math

import numpy as np

from pdalive_simulator.source import Floats

__all__ = ["DetectorNoise", "Wander"]

# Standard deviations in µAU. The real runs end at 400 nm; the last level is assumed beyond.
_LEVEL_NM = (200, 210, 220, 230, 254, 280, 320, 350, 380, 400)
_LEVEL_UAU = (20.0, 11.0, 9.0, 6.5, 7.0, 12.0, 14.0, 13.0, 18.0, 15.0)
_MEMORY_S = 1.1  # gives the measured correlation of 0.9 after 0.1 s and 0.63 after 0.5 s
_BLUR_NM = 1.3  # with the common fraction, gives the measured 0.33 between wavelengths 2 nm apart
_COMMON_FRACTION = 0.04  # of the variance: all wavelengths move together
# No real 50 Hz run was at hand: the uncorrelated fraction is assumed to grow with the rate, as shot noise
# does.
_WHITE_FRACTION_AT_10_HZ = 0.01


class Wander:
    """Series of unit variance whose correlation falls to 1/e in `memory_s`, whatever the rate."""

    def __init__(self, memory_s: float, interval_s: float) -> None:
        self._keep = math.exp(-interval_s / memory_s)
        self._last: Floats | None = None

    def follow(self, white: Floats) -> Floats:
        """The next (frames, series), driven by `white` noise of that shape and unit variance."""
        out = white * math.sqrt(1 - self._keep**2)
        for index, row in enumerate(out):
            if self._last is None:
                row[:] = white[index]
            else:
                row += self._keep * self._last
            self._last = row
        self._last = out[-1].copy()
        return out


class DetectorNoise:
    """The noise of one run, correlated in time and between neighbouring wavelengths."""

    def __init__(self, wavelengths_nm: Floats, step_nm: float, interval_s: float, rng: np.random.Generator):
        self._rng = rng
        self._level_mau = np.interp(wavelengths_nm, _LEVEL_NM, _LEVEL_UAU) / 1000
        self._wander = Wander(_MEMORY_S, interval_s)
        self._white = math.sqrt(_WHITE_FRACTION_AT_10_HZ * 0.1 / interval_s)
        # Noise is coloured on a ring of wavelengths, long enough that the ends of the spectrum do not meet.
        self._ring = 64 * math.ceil((len(wavelengths_nm) + 8 * _BLUR_NM / step_nm) / 64)
        steps = np.arange(self._ring)
        apart_nm = np.minimum(steps, self._ring - steps) * step_nm
        correlation = _COMMON_FRACTION + (1 - _COMMON_FRACTION) * np.exp(-0.5 * (apart_nm / _BLUR_NM) ** 2)
        self._colour = np.sqrt(np.maximum(np.fft.rfft(correlation).real, 0))

    def draw(self, frames: int) -> Floats:
        """The next (frames, wavelengths), in mAU."""
        columns = len(self._level_mau)
        white = self._rng.standard_normal((frames, self._ring))
        coloured = np.fft.irfft(np.fft.rfft(white) * self._colour, self._ring)[:, :columns]
        noise = self._wander.follow(coloured) + self._white * self._rng.standard_normal((frames, columns))
        scaled: Floats = noise * self._level_mau
        return scaled
