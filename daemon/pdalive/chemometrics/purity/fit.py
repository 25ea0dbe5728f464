"""A peak's spectrum as a mixture of known spectra, perhaps shifted, on a background."""

from dataclasses import dataclass

import numpy as np

from pdalive.frames import Array

__all__ = ["Background", "Fit", "fit_mixture", "fit_shift", "shifted"]

_FURTHEST_NM = 5.0  # beyond this two derivatives no longer describe a shift


@dataclass(frozen=True, eq=False)
class Background:
    """Spectra that may be present in about their given size, which a weaker one cannot stretch to."""

    spectra: Array
    """Shape (directions, bands), in mAU."""
    limits: Array
    """Shape (directions,): the most of each, either way."""
    misfit: float
    """In mAU: what is expected of any one direction anyway. Spectra far below it explain nothing."""


@dataclass(frozen=True, eq=False)
class Fit:
    amounts: Array
    """Shape (spectra,), in mAU at each one's top."""
    errors: Array
    """Shape (spectra,): how far a misfit of length 1 can move each amount."""
    residual: Array
    """Shape (bands,)."""
    left: float
    """The residual's length."""
    shift_nm: float = 0.0


def shifted(series: Array, shift_nm: float) -> Array:
    """From a value and its two derivatives, along the first axis."""
    moved: Array = series[0] + shift_nm * series[1] + shift_nm**2 / 2 * series[2]
    return moved


def fit_mixture(mau: Array, spectra: Array, background: Background) -> Fit:
    """Least squares, with a ridge on the background alone. `spectra` has shape (spectra, bands)."""
    count = len(spectra)
    design = np.concatenate([spectra, background.spectra / background.misfit])
    limits = np.concatenate([np.full(count, np.inf), background.limits * background.misfit])
    normal = design @ design.T
    # The trifle keeps two equal spectra solvable.
    diagonal = normal.reshape(-1)[:: len(design) + 1]
    diagonal[:count] += 1e-10 * diagonal[:count] + 1e-30
    diagonal[count:] += 1
    inverse = np.linalg.inv(normal)
    errors = np.sqrt(np.abs(inverse.diagonal()[:count]))
    amounts = inverse @ (design @ mau)
    for _ in range(len(design) - count):
        worst = int((np.abs(amounts) / limits).argmax())
        if abs(amounts[worst]) <= limits[worst]:
            break
        # Holds that one at its limit, and moves the others to their best values given that.
        pull = inverse[worst] / inverse[worst, worst]
        amounts = amounts - pull * (amounts[worst] - np.copysign(limits[worst], amounts[worst]))
        inverse = inverse - np.outer(pull, inverse[worst])
        limits[worst] = np.inf
    residual = mau - amounts @ design
    return Fit(amounts[:count], errors, residual, float(np.sqrt(residual @ residual)))


def fit_shift(mau: Array, series: Array, background: Background, start: Fit) -> Fit:
    """With one shift for all the spectra, by Gauss-Newton. `series` has shape (3, spectra, bands)."""
    shift_nm, amounts = 0.0, start.amounts
    for _ in range(3):
        slope = amounts @ (series[1] + shift_nm * series[2])
        step = fit_mixture(mau, np.vstack([shifted(series, shift_nm), slope]), background)
        shift_nm, amounts = shift_nm + float(step.amounts[-1]), step.amounts[:-1]
        if abs(shift_nm) > _FURTHEST_NM:
            return start
        if abs(step.amounts[-1]) < 0.1:
            break
    return Fit(amounts, step.errors[:-1], step.residual, step.left, shift_nm)
