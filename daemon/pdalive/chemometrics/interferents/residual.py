"""What the known spectra leave of a stretch of frames: the elution profiles of unknown interferents."""

from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.interferents.fitting import without_line
from pdalive.frames import Array

__all__ = ["Residual", "residual_of"]

# Of the known compounds' signal. Pure real standards leave up to a third of this.
_FAINTEST = 0.002
# A profile's second differences against itself, at 8 to 16 points a width: about 0.1 for a peak, 2.4 for
# white noise, and over 0.6 for the slow noise of a detector or a pump.
_ROUGHEST = 0.5
# More compounds than this do not fit into a few widths, so the next component shows the noise.
_MOST_COMPONENTS = 6
_ABOVE_NOISE = 2.5


@dataclass(frozen=True, eq=False)
class Residual:
    """In mAU. Nothing in it has a straight baseline left."""

    amounts: Array
    """Shape (known, points): each known spectrum's multiple, which holds a part of the interferents too."""
    profiles: Array
    """Shape (components, points): mixtures of the interferents' profiles, as lengths over the bands."""


def residual_of(time_s: Array, mau: Array, known: Array, spectrum_error: float) -> Residual:
    """`mau` has shape (points, bands), and `known` (known, bands)."""
    data = without_line(time_s, mau.T)
    lengths = np.linalg.norm(known, axis=1, keepdims=True)
    units = known / lengths
    amounts = np.linalg.pinv(units.T, rcond=1e-6) @ data
    explained = units.T @ amounts
    left, size = data - explained, float(np.linalg.norm(explained))
    # An error in a known spectrum follows that compound's profile. Up to `spectrum_error` it is no stranger.
    ridge = ((spectrum_error * size) ** 2 + 1e-24) * np.eye(len(known))
    errors = np.linalg.solve(amounts @ amounts.T + ridge, amounts @ left.T)
    errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True) / spectrum_error, 1)
    distinct = left - errors.T @ amounts
    squares, spectra = _components(distinct)
    noise = squares[min(_MOST_COMPONENTS, len(data) - len(known) - 1)]
    large = squares > max((_FAINTEST * size) ** 2, _ABOVE_NOISE**2 * noise, 1e-9 * squares[0], 1e-24)
    profiles = spectra[:, large].T @ left
    smooth = np.linalg.norm(np.diff(profiles, 2), axis=1) < _ROUGHEST * np.linalg.norm(profiles, axis=1)
    return Residual(amounts / lengths, profiles[smooth])


def _components(data: Array) -> tuple[Array, Array]:
    """The squared singular values, falling, and the left vectors: from the smaller product, for speed."""
    if len(data) <= data.shape[1]:
        squares, vectors = np.linalg.eigh(data @ data.T)
    else:
        squares, courses = np.linalg.eigh(data.T @ data)
        vectors = data @ courses / np.sqrt(np.maximum(squares, 1e-24))
    return squares[::-1], vectors[:, ::-1]
