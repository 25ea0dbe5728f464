"""Overlapped peaks to their spectra, by fitting one peak shape to them all.

Curve resolution alone cannot tell a tail from the compound that elutes on it (rotational ambiguity).
Neighbours on one column have nearly one shape, and that settles it. The spectra are linear in the data,
so only times, widths and the shape are searched (variable projection; Golub and Pereyra,
doi:10.1137/0710036).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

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

    stiffness = (np.eye(count) - 1 / count) * _MISFIT / _WIDTH_SPREAD

    @lru_cache(1)
    def fitted(*values: float) -> tuple[Array, Array, Array, Array]:
        """The design, its profiles' derivatives, its pseudo-inverse, and what it leaves of the data."""
        profiles, slopes = _profiles(at, np.array(values))
        design = np.concatenate([profiles, lines], axis=1)
        inverse = np.linalg.pinv(design, 1e-6)
        return design, slopes, inverse, scores - design @ (inverse @ scores)

    def residuals(values: Array) -> Array:
        return np.concatenate([fitted(*values)[-1].ravel(), stiffness @ values[count:-3]])

    def jacobian(values: Array) -> Array:
        design, slopes, inverse, rest = fitted(*values)
        moved = slopes @ (inverse[:count] @ scores)
        moved += inverse[:count].T @ (slopes.transpose(0, 2, 1) @ rest) - design @ (inverse @ moved)
        return np.vstack([-moved.reshape(len(values), -1).T, np.pad(stiffness, ((0, 0), (count, 3)))])

    centres = np.clip((np.array(apexes_min) - time_min[0]) / sigma_min - 0.4, 0.01, at[-1] - 0.01)
    start, least, most = (
        np.concatenate([np.broadcast_to(centre, count), np.full(count, math.log(sigma)), shape])
        for centre, sigma, shape in zip((centres, 0.0, at[-1]), (0.85, 0.2, 2.5), _SHAPE, strict=True)
    )
    fit = least_squares(residuals, start, jacobian, (least, most), ftol=1e-4, xtol=1e-5, max_nfev=40)
    found = _profiles(at, fit.x)[0]
    return Deconvolution(found / found.max(axis=0), float(np.linalg.norm(fit.fun[:-count])))


def _profiles(at: Array, values: Array) -> tuple[Array, Array]:
    """Shape (frames, peaks), and their derivatives by each value: the centres, log sigmas and shape."""
    (centres, logs), (near, far, part) = values[:-3].reshape(2, -1), values[-3:]
    z = (at[:, None] - centres) / np.exp(logs)
    first, second = _tailed(z, near), _tailed(z, far)
    profiles, by_z, _ = (1 - part) * first + part * second
    own = np.eye(len(centres))[:, None, :]
    by_shape = [(1 - part) * first[2], part * second[2], second[0] - first[0]]
    return profiles, np.concatenate([own * (-by_z / np.exp(logs)), own * (-by_z * z), by_shape])


def _tailed(z: Array, tail: float) -> Array:
    """The exponentially modified Gaussian of unit area, and its derivatives by `z` and `tail`, in sigmas."""
    from scipy.special import log_ndtr

    shape = np.exp(0.5 / tail**2 - z / tail + log_ndtr(z - 1 / tail)) / tail
    by_z = (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - shape) / tail
    return np.array([shape, by_z, (by_z + shape * (z - tail)) / tail**2])
