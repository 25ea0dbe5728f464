"""Kernels for the second derivative in time."""

import math

import numpy as np

from pdalive.chemometrics.denoise import Denoise, savgol_kernel, smoothing_kernel
from pdalive.frames import Array

# A Gaussian of standard deviation s passes half of a wave of frequency _HALF_GAIN / s.
_HALF_GAIN = math.sqrt(2 * math.log(2)) / (2 * math.pi)
# A quadratic Savitzky-Golay filter passes half of a wave with this many periods in its window.
_SAVGOL_CORNER = 1.27


def second_derivative_kernel(denoise: Denoise, step_s: float) -> Array:
    """The second derivative in unit/s², smoothed to the same corner as `smoothing_kernel` and no longer.

    Without the low-pass it is Savitzky-Golay's, as in the paper; without either filter, three points.
    """
    half = max(len(smoothing_kernel(denoise, step_s)) // 2, 1)
    if not denoise.corner_hz:
        kernel = savgol_kernel(half, max(denoise.savgol_order, 2), derivative=2)
        return (kernel + kernel[::-1]) / (2 * step_s**2)
    # The steep low-pass rings, and beside a peak a thousand times larger its ripples would pass for riders.
    sigma_s = _HALF_GAIN * math.hypot(1 / denoise.corner_hz, denoise.window_s / _SAVGOL_CORNER)
    return np.convolve(bell_kernel(sigma_s / step_s, half - 1), [1.0, -2.0, 1.0]) / step_s**2


def bell_kernel(sigma: float, half: int) -> Array:
    """Nearly a Gaussian of `sigma` samples that ends smoothly after `half`: positive, symmetric, sum 1."""
    power = max((((half + 1) / sigma) ** 2 - 3) / 2, 3.0)
    bell: Array = (1 - (np.arange(-half, half + 1) / (half + 1)) ** 2) ** power
    return bell / float(bell.sum())
