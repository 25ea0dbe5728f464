"""A peak's spectrum as a mixture of known spectra, perhaps shifted, on a background."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct

from pdalive.frames import Array

__all__ = ["Background", "Fit", "fit_mixture", "fit_shift", "shifted"]

_FURTHEST_NM = 5.0  # beyond this two derivatives no longer describe a shift
_HOPELESS = 0.8  # of the misfit: where a step leaves this much, further ones will not make a shift the cause


@dataclass(frozen=True, eq=False)
class Background:
    """Spectra that may be present in about their given size, which a weaker one cannot stretch to."""

    spectra: Array
    """Shape (directions, bands), in mAU."""
    limits: Array
    """Shape (directions,): the most of each, either way."""
    misfit: float
    """In mAU: what is expected of any one direction anyway. Spectra far below it explain nothing."""

    @cached_property
    def scaled(self) -> tuple[Array, Array]:
        """The spectra and limits in units for which the ridge is 1."""
        return self.spectra / self.misfit, self.limits * self.misfit


class Fit(Struct, frozen=True, eq=False):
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
    moved: Array = series[0] + shift_nm * (series[1] + shift_nm / 2 * series[2]) if shift_nm else series[0]
    return moved


def fit_mixture(mau: Array, spectra: Array, background: Background) -> Fit:
    """Least squares, with a ridge on the background alone. `spectra` has shape (spectra, bands)."""
    count, (directions, limits) = len(spectra), background.scaled
    design = np.concatenate([spectra, directions])
    normal = design @ design.T
    # The trifle keeps two equal spectra solvable.
    diagonal = normal.reshape(-1)[:: len(design) + 1]
    diagonal[:count] += 1e-10 * diagonal[:count] + 1e-30
    diagonal[count:] += 1
    inverse = np.linalg.inv(normal)
    errors = np.sqrt(np.abs(inverse.diagonal()[:count]))
    amounts = inverse @ (design @ mau)
    for _ in range(len(design) - count):
        worst = int((np.abs(amounts[count:]) / limits).argmax())
        amount, limit, row = amounts.item(count + worst), limits.item(worst), inverse[count + worst]
        if abs(amount) <= limit:
            break
        # Holds that one at its limit, and moves the others to their best values given that.
        pull = row / row[count + worst]
        amounts = amounts - pull * (amount - math.copysign(limit, amount))
        inverse, limits = inverse - pull[:, None] * row, limits.copy()
        limits[worst] = np.inf
    residual = mau - amounts @ design
    return Fit(amounts[:count], errors, residual, math.sqrt(residual @ residual))


def fit_shift(mau: Array, series: Array, background: Background, start: Fit) -> Fit:
    """With one shift for all the spectra, by Gauss-Newton. `series` has shape (3, spectra, bands)."""
    shift_nm, amounts = 0.0, start.amounts
    for _ in range(3):
        slope = amounts @ (series[1] + shift_nm * series[2])
        step = fit_mixture(mau, np.concatenate([shifted(series, shift_nm), slope[None]]), background)
        shift_nm, amounts = shift_nm + float(step.amounts[-1]), step.amounts[:-1]
        if abs(shift_nm) > _FURTHEST_NM:
            return start
        if abs(step.amounts[-1]) < 0.1 or step.left > _HOPELESS * start.left:
            break
    return Fit(amounts, step.errors[:-1], step.residual, step.left, shift_nm)
