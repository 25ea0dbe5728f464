"""Spectra from one wavelength axis onto another."""

import numpy as np

from pdalive.frames import Array

__all__ = ["band_weights", "linear_weights", "resampling_matrix", "resolved_directions"]


def resampling_matrix(from_nm: Array, to_nm: Array) -> Array:
    """Shape (to, from): a not-a-knot cubic spline, as a matrix. `to_nm` must lie within `from_nm`.

    Straight lines would flatten every band, which moves a null and lets the interferent through.
    """
    count = len(from_nm)
    linear = np.array([linear_weights(from_nm, nm) for nm in to_nm]).reshape(len(to_nm), count)
    if count < 4 or np.isin(to_nm, from_nm).all():
        return linear
    step = np.diff(from_nm)
    inner = np.arange(1, count - 1)
    system, sides = np.zeros((count, count)), np.zeros((count, count))
    system[inner, inner - 1], system[inner, inner + 1] = step[:-1], step[1:]
    system[inner, inner] = 2 * (step[:-1] + step[1:])
    sides[inner, inner - 1], sides[inner, inner + 1] = 6 / step[:-1], 6 / step[1:]
    sides[inner, inner] = -6 / step[:-1] - 6 / step[1:]
    system[0, :3] = step[1], -step[0] - step[1], step[0]
    system[-1, -3:] = step[-1], -step[-1] - step[-2], step[-2]
    curvature = np.linalg.solve(system, sides)
    left = np.clip(np.searchsorted(from_nm, to_nm) - 1, 0, count - 2)
    width = step[left, None]
    along = (to_nm - from_nm[left])[:, None] / width
    bend = (2 - along) * curvature[left] + (1 + along) * curvature[left + 1]
    matrix: Array = linear - width**2 / 6 * along * (1 - along) * bend
    return matrix


def resolved_directions(resampling: Array) -> Array:
    """Orthonormal columns, shape (to, directions), that span what `resampling` can fill.

    Noise brought onto a finer axis seems to be zero in all other directions, though a run's is not.
    """
    directions, gains, _ = np.linalg.svd(resampling, full_matrices=False)
    kept: Array = directions[:, gains > 0.5]
    return kept


def linear_weights(wavelengths_nm: Array, nm: float) -> Array:
    """Weights that read a spectrum at `nm`, on the straight line between its neighbours."""
    weights = np.zeros(len(wavelengths_nm))
    left, along = divmod(float(np.interp(nm, wavelengths_nm, np.arange(len(weights)))), 1)
    weights[int(left)] = 1 - along
    if along:
        weights[int(left) + 1] = along
    return weights


def band_weights(wavelengths_nm: Array, nm: float, bandwidth_nm: float) -> Array:
    """Weights that average a spectrum over a band: the same band whatever the axis's step."""
    low, high = nm - bandwidth_nm / 2, nm + bandwidth_nm / 2
    if low == high:
        return linear_weights(wavelengths_nm, nm)
    edges = np.concatenate([[low], wavelengths_nm[(wavelengths_nm > low) & (wavelengths_nm < high)], [high]])
    middles = np.array([linear_weights(wavelengths_nm, at) for at in (edges[:-1] + edges[1:]) / 2])
    weights: Array = np.diff(edges) @ middles / (high - low)
    return weights
