"""Overlapped peaks to their spectra, by fitting one peak shape to them all.

Curve resolution alone cannot tell a tail from the compound that elutes on it (rotational ambiguity).
Neighbours on one column have nearly one shape, and that settles it. The spectra are linear in the data,
so only times, widths and the shape are searched (variable projection; Golub and Pereyra,
doi:10.1137/0710036).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdalive.frames import Array

__all__ = ["Deconvolution", "deconvolve"]

_SIGMAS_PER_WIDTH = 2.355
# A near and a far exponential tail, in sigmas, and the far one's part of the area: start, least and most.
_SHAPE = ((0.5, 3.0, 0.05), (0.05, 1.0, 0.0), (4.0, 12.0, 0.4))
# Neighbours' widths differ by about this fraction, and it counts like a misfit of that fraction of the data.
_WIDTH_SPREAD, _MISFIT = 0.1, 0.001


@dataclass(frozen=True, eq=False)
class Deconvolution:
    profiles: Array
    """Shape (frames, peaks), 1 at each apex."""
    misfit: float
    """The norm of what is left, as a fraction of the data's."""


def deconvolve(time_min: Array, mau: Array, apexes_min: Sequence[float], width_s: float) -> Deconvolution:
    """`mau` has the shape (frames, wavelengths) and a straight baseline. The rest is where to start."""
    from scipy.optimize import least_squares

    count, sigma_min = len(apexes_min), width_s / 60 / _SIGMAS_PER_WIDTH
    at = (time_min - time_min[0]) / sigma_min
    left, sizes, _ = np.linalg.svd(mau, full_matrices=False)
    scores = (left * sizes)[:, : count + 1] / np.linalg.norm(sizes)

    lines = np.column_stack([np.ones(len(at)), at / at[-1]])

    def profiles(values: Array) -> Array:
        centres, sigmas, (near, far, part) = values[:count], np.exp(values[count:-3]), values[-3:]
        z = (at[:, None] - centres) / sigmas
        shapes: Array = (1 - part) * _tailed(z, near) + part * _tailed(z, far)
        return shapes

    def residuals(values: Array) -> Array:
        design = np.concatenate([profiles(values), lines], axis=1)
        rest = scores - design @ np.linalg.lstsq(design, scores, rcond=1e-6)[0]
        widths = values[count:-3]
        return np.concatenate([rest.ravel(), (widths - widths.mean()) * _MISFIT / _WIDTH_SPREAD])

    centres = np.clip((np.array(apexes_min) - time_min[0]) / sigma_min - 0.4, 0.01, at[-1] - 0.01)
    start, least, most = (
        np.concatenate([np.broadcast_to(centre, count), np.full(count, math.log(sigma)), shape])
        for centre, sigma, shape in zip((centres, 0.0, at[-1]), (0.85, 0.2, 2.5), _SHAPE, strict=True)
    )
    fit = least_squares(residuals, start, bounds=(least, most), ftol=1e-4, xtol=1e-5, max_nfev=40)
    found = profiles(fit.x)
    return Deconvolution(found / found.max(axis=0), float(np.linalg.norm(fit.fun[:-count])))


def _tailed(z: Array, tail: float) -> Array:
    """The exponentially modified Gaussian of unit area; `z` and `tail` are in sigmas."""
    from scipy.special import log_ndtr

    shape: Array = np.exp(0.5 / tail**2 - z / tail + log_ndtr(z - 1 / tail)) / tail
    return shape
