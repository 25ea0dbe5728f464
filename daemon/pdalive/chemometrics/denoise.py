"""The time filter's design: Savitzky-Golay, then a super-Gaussian low-pass, as one symmetric kernel."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pdalive.chemometrics.rolling import RollingFilter
from pdalive.frames import Array

# The impulse response is cut where it stays under this fraction of its centre.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Denoise:
    """The time filters. None takes the value from `peak_width_s`; 0 turns that filter off."""

    peak_width_s: float = 3.0
    savgol_window_s: float | None = None
    savgol_order: int = 2
    cutoff_hz: float | None = None
    steepness: float = 4.0

    @property
    def window_s(self) -> float:
        return 0.2 * self.peak_width_s if self.savgol_window_s is None else self.savgol_window_s

    @property
    def corner_hz(self) -> float:
        return 1.5 / self.peak_width_s if self.cutoff_hz is None else self.cutoff_hz

    @property
    def reach_s(self) -> float:
        """How far the kernel looks ahead."""
        low_pass_s = _reach_periods(self.steepness) / self.corner_hz if self.corner_hz else 0.0
        return self.window_s / 2 + low_pass_s


def smoothing_kernel(denoise: Denoise, step_s: float) -> Array:
    """Both filters in one: odd length, symmetric (so zero phase), sum 1 (so areas are kept)."""
    kernel = savgol_kernel(_steps(denoise.window_s / 2, step_s), denoise.savgol_order)
    if denoise.corner_hz:
        half = _steps(_reach_periods(denoise.steepness) / denoise.corner_hz, step_s)
        response = _impulse_response(denoise.corner_hz * step_s, denoise.steepness, half)
        low_pass = np.concatenate([response[:0:-1], response])
        kernel = np.convolve(kernel, low_pass / low_pass.sum())
    return kernel


def delay_s(denoise: Denoise, interval_s: float | None) -> float:
    """How far the denoised traces run behind the raw ones; `interval_s` is None for uneven steps."""
    if interval_s is None:
        # Going onto the grid and back takes two of its steps, each at most an eighth of a width.
        return denoise.reach_s + 0.27 * denoise.peak_width_s
    return len(smoothing_kernel(denoise, interval_s)) // 2 * interval_s


def savgol_kernel(half: int, order: int, derivative: int = 0) -> Array:
    """Savitzky-Golay weights over 2 * `half` + 1 points a unit apart, in the order of the points.

    Fitted here because importing scipy.signal takes longer than processing a run.
    """
    if half == 0:
        return np.ones(1)
    powers = np.vander(np.arange(-half, half + 1) / half, min(order, 2 * half) + 1, increasing=True)
    weights: Array = np.linalg.pinv(powers)[derivative] * math.factorial(derivative) / half**derivative
    return weights


def _steps(span_s: float, step_s: float) -> int:
    # The allowance keeps a span of a whole number of steps whole, when the step comes from rounded times.
    return int(span_s / step_s * (1 + 1e-4))


def _impulse_response(corner_per_step: float, steepness: float, half: int) -> Array:
    """Lags 0 to `half` of H(f) = exp(-ln2 (f / fc)^n)."""
    size = 1 << (16 * (half + 8)).bit_length()
    # Capped, so that a steep filter does not overflow far above its corner.
    ratio = np.minimum(np.fft.rfftfreq(size) / corner_per_step, 1000 ** (1 / steepness))
    return np.fft.irfft(np.exp(-math.log(2) * ratio**steepness), size)[: half + 1]


@lru_cache(8)
def _reach_periods(steepness: float) -> float:
    """Where the impulse response becomes negligible, in periods of the corner frequency."""
    per_period = 32
    response = np.abs(_impulse_response(1 / per_period, steepness, 12 * per_period))
    return float(np.flatnonzero(response > _NEGLIGIBLE * response[0])[-1] + 1) / per_period


def denoised(time_min: Array, trace: Array, denoise: Denoise) -> Array:
    """A whole trace, shape (samples,), through the filter. Its steps may be uneven."""
    rolling = RollingFilter(
        lambda step_s: [smoothing_kernel(denoise, step_s)],
        1,
        denoise.peak_width_s,
        delay_s(denoise, None),
        None,
    )
    return np.concatenate([rolling.feed(time_min, trace[:, None])[1], rolling.finish()[1]])[:, 0]
