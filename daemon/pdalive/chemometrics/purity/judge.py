"""From a peak's spectrum to what is wrong with it. docs/trust.md gives the reasons for each limit."""

from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.purity.fit import Background, Fit, fit_mixture, fit_shift, shifted
from pdalive.chemometrics.purity.model import PurityModel, TraceModel
from pdalive.chemometrics.purity.observed import Observed

__all__ = ["Finding", "judge"]

_NOISE_LIMIT = 3.0
# A shift or a known compound is taken as the cause of a misfit if it leaves less than this share of it.
_CAUSE_LEAVES = 0.5


@dataclass(frozen=True)
class Finding:
    leak: bool
    unknown: bool
    """Something that the method has no spectrum of is there."""
    intruder: str | None
    """A compound of the method that biases the trace."""
    moved: bool
    unexplained: float
    shift_nm: float | None
    bias: float
    """What the intruder and the shift add to the trace, as a share of what the target gives."""


def judge(model: PurityModel, trace: TraceModel, seen: Observed) -> Finding:
    settings = model.settings
    floor = _NOISE_LIMIT * seen.noise
    background = _background(model, trace, seen)
    rows = [trace.target, *trace.blind]
    fit = fit_mixture(seen.mean, model.spectra[0, rows], background)
    length = float(np.linalg.norm(model.spectra[0, trace.target]))
    moved = fit_shift(seen.mean, model.spectra[:, rows], background, fit)
    if fit.left > floor and moved.left < _CAUSE_LEAVES * fit.left:
        fit = moved
    target = abs(float(fit.amounts[0])) * length
    others = float(np.linalg.norm(fit.amounts[1:] @ model.spectra[0, rows[1:]]))
    allowed = floor + settings.tolerance * target + settings.spectrum_error * others
    response = shifted(trace.response, fit.shift_nm)[rows]
    true = float(fit.amounts[0] * trace.response[0, trace.target])
    bias = float(fit.amounts @ response) / true - 1 if true else 0.0
    leak = target < settings.spectrum_error * others
    return Finding(
        leak,
        fit.left > allowed,
        None,
        abs(fit.shift_nm) > settings.max_shift_nm
        or (not leak and bool(fit.shift_nm) and abs(bias) > settings.tolerance),
        fit.left / (fit.left + target or 1),
        fit.shift_nm or None,
        bias,
    )


def _background(model: PurityModel, trace: TraceModel, seen: Observed) -> Background:
    spectra = np.concatenate([seen.drift, model.background, trace.noise])
    limits = np.ones(len(spectra))
    limits[len(spectra) - len(trace.noise) :] = np.inf
    return Background(spectra, limits, seen.noise + model.settings.spectrum_error * seen.size + 1e-9)
