"""From a peak's spectrum to what is wrong with it. docs/trust.md gives the outline."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdalive.chemometrics.purity.fit import Background, Fit, fit_mixture, fit_shift, shifted
from pdalive.chemometrics.purity.model import PurityModel, TraceModel
from pdalive.chemometrics.purity.observed import Observed
from pdalive.frames import Array

__all__ = ["Finding", "judge"]

# A signal is detected at three times its noise. The length of a noise spectrum varies far less than any one
# of its values does, so for that twice is as safe.
_DETECTED = 3.0
_NOISE_LENGTHS = 2.0
# One thing is the cause of another if it accounts for more than the first fraction of it, and no part of it
# below the second.
_MOST = 0.5
_LITTLE = 0.1
_MEAN_OF_HEIGHT = 0.25  # of a tailing peak, between its feet
_MOST_INTRUDERS = 3
# Where the target has less than this fraction of its top, a reference is mostly its own background.
_ABSORBING = 0.2


@dataclass(frozen=True)
class Finding:
    leak: bool
    unknown: bool
    """Something that the method has no spectrum of is there."""
    intruder: str | None
    """A compound of the method that biases the trace."""
    moved: bool
    unexplained: float
    apex_unexplained: float
    shift_nm: float | None
    bias: float
    """What the trace reads beyond the target that the whole spectrum shows, as a fraction of that."""


@dataclass(frozen=True, eq=False)
class _Account:
    """The best fit of a peak's spectrum. Sizes are lengths of spectra, in mAU."""

    fit: Fit
    spectra: Array
    """Shape (spectra, bands): those of the fit, the target first."""
    steady: Background
    net: float
    """The part of the target that nothing else in the fit can mimic: its net analyte signal."""
    others: float
    """The other known compounds; at least the mean of a peak of theirs that is close by."""


def judge(model: PurityModel, trace: TraceModel, seen: Observed) -> Finding:
    tolerance, error = model.settings.tolerance, model.settings.spectrum_error
    floor = _NOISE_LENGTHS * seen.noise

    def allowance(size: float, net: float) -> float:
        return math.hypot(floor, max(error * size, tolerance * net))

    background, own = _background(model, trace, seen), [trace.target, *trace.blind]
    plain = fit_mixture(seen.mean, model.spectra[0, own], background)
    rows, fit = _best_cause(model, trace, seen, background, plain) if plain.left > floor else (own, plain)
    account, amount = _account(model, seen, background, rows, fit), float(fit.amounts[0])
    allowed = allowance(seen.size, account.net)
    remainder = _is_remainder(account, error)
    foreign = _is_foreign(account, seen, error) or (fit.left > allowed and _no_room(account.spectra[0], seen))
    # Like any other cause, the SBC noise must halve the misfit to be believed.
    foreign = foreign and not _target_suffices(model, trace, seen, background, min(allowed, fit.left / _MOST))
    crest = fit_mixture(seen.crest, account.spectra, account.steady)
    crest_net = max(float(crest.amounts[0] / crest.errors[0]), 0.0)
    # The area may be mostly something broad while a real peak of the target stands on it.
    on_top = crest_net > _DETECTED * crest.left and crest.amounts[0] > _MOST * abs(seen.crest_reading)
    buried = foreign and not remainder and bool(on_top)
    leak = remainder or (foreign and not buried)
    if leak:
        # No area is at stake, and the leak itself shows that the references are not exact.
        allowed = max(allowed, _DETECTED * error * seen.size)

    # An error of the trace's reading that is smaller than this is noise, or does not matter.
    slight = _DETECTED * seen.reading_noise + tolerance * abs(amount)
    intrusions = fit.amounts[len(own) :] * trace.response[0, rows[len(own) :]]
    intruder = None
    if abs(intrusions.sum()) > slight:
        intruder = model.names[rows[len(own) + int(np.abs(intrusions).argmax())]]
    expected = float(fit.amounts @ shifted(trace.response[:, rows], fit.shift_nm))
    shift_costs = abs(expected - fit.amounts @ trace.response[0, rows]) > slight
    # A trace that rests on few wavelengths can be thrown by a misfit too small to show in the whole.
    thrown = fit.left > floor and abs(seen.reading - expected) > slight + fit.left * float(fit.errors[0])
    # A compound under an end of the baseline can cancel out of the mean, and still misplace that end.
    most = allowance(max(seen.size, math.sqrt(seen.crest @ seen.crest)), crest_net)
    beside = not leak and crest.left > most and _crest_left(seen, account, background) > most
    return Finding(
        leak=leak,
        unknown=fit.left > allowed or buried or beside or (thrown and not leak),
        intruder=intruder,
        moved=bool(fit.shift_nm and (plain.left > allowed or (shift_costs and not leak))),
        unexplained=fit.left / (fit.left + account.net or 1),
        apex_unexplained=crest.left / (crest.left + crest_net or 1),
        shift_nm=fit.shift_nm or None,
        bias=seen.reading / amount - 1 if amount else 0.0,
    )


def _background(model: PurityModel, trace: TraceModel, seen: Observed) -> Background:
    """Drift first. It and the blank are no larger than they were seen; SBC cancels its noise at any size."""
    spectra = np.concatenate([seen.drift, model.background, trace.noise])
    limits = np.ones(len(spectra))
    limits[len(spectra) - len(trace.noise) :] = np.inf
    return Background(spectra, limits, seen.noise + model.settings.spectrum_error * seen.size + 1e-9)


def _best_cause(
    model: PurityModel, trace: TraceModel, seen: Observed, background: Background, plain: Fit
) -> tuple[list[int], Fit]:
    """The rows and the fit with a shift, or with more of the method's compounds, if either is the cause."""
    rows, fit = [trace.target, *trace.blind], plain
    causes = [(rows, fit_shift(seen.mean, model.spectra[:, rows], background, plain))]
    for _ in range(min(len(trace.intruders), _MOST_INTRUDERS)):
        spare = [row for row in trace.intruders if row not in rows]
        best = spare[0] if len(spare) == 1 else _likeliest(model.spectra[0], rows, spare, fit)
        wider = fit_mixture(seen.mean, model.spectra[0, [*rows, best]], background)
        if wider.amounts[-1] <= 0:
            break
        rows, fit = [*rows, best], wider
        causes.append((rows, fit))
    best_rows, best_fit = causes[0][0], plain
    # Each further spectrum must earn its place, for enough of them can mimic anything.
    for rows, fit in causes:
        rival = plain.left if len(rows) <= len(causes[0][0]) + 1 else best_fit.left
        if fit.left < min(_MOST * rival, best_fit.left):
            best_rows, best_fit = rows, fit
    return best_rows, best_fit


def _likeliest(spectra: Array, rows: list[int], spare: list[int], fit: Fit) -> int:
    """The spare row that is most like what a fit of `rows` leaves."""
    basis = np.linalg.qr(spectra[rows].T)[0]
    new = spectra[spare] - spectra[spare] @ basis @ basis.T
    return spare[int((new @ fit.residual / (np.linalg.norm(new, axis=1) + 1e-9)).argmax())]


def _account(
    model: PurityModel, seen: Observed, background: Background, rows: list[int], fit: Fit
) -> _Account:
    spectra = shifted(model.spectra[:, rows], fit.shift_nm)
    # Without the drift, which holds the target itself wherever a baseline ends on the peak's tail.
    steady = Background(background.spectra[2:], background.limits[2:], background.misfit)
    nearby = fit_mixture(seen.tallest, spectra, steady)
    net = abs(float(fit.amounts[0] / nearby.errors[0]))
    others, height = (float(np.linalg.norm(each.amounts[1:] @ spectra[1:])) for each in (fit, nearby))
    neighbour = _MEAN_OF_HEIGHT * height if nearby.left < _LITTLE * height else 0.0
    return _Account(fit, spectra, steady, net, max(others, neighbour))


def _crest_left(seen: Observed, account: _Account, background: Background) -> float:
    """The crest's misfit where a bend of the baseline may explain some of it, and a neighbour all."""
    if seen.crest_span is None:
        return 0.0
    limits = background.limits.copy()
    limits[: len(seen.drift)] = seen.crest_span
    return fit_mixture(seen.crest, account.spectra, replace(background, limits=limits)).left


def _is_remainder(account: _Account, error: float) -> bool:
    """No more of the target than an error in the other compounds' spectra could have feigned."""
    target = abs(account.fit.amounts[0]) * np.linalg.norm(account.spectra[0])
    small = target < error * account.others
    return bool(small and account.net < _DETECTED * account.fit.left)


def _is_foreign(account: _Account, seen: Observed, error: float) -> bool:
    """Too little of the target for the peak, and that little not detected."""
    amount = float(account.fit.amounts[0])
    # A misfit that is small beside the other compounds shows how far off their spectra are.
    feigned = min(max(account.fit.left, error * account.others), _DETECTED * error * account.others)
    # Calling a present compound absent is the worse mistake, so any other misfit must dwarf the target.
    undetected = account.net < account.fit.left / _DETECTED + feigned + seen.noise
    return amount * seen.reading < 0 or (undetected and abs(amount) < _MOST * abs(seen.reading))


def _target_suffices(
    model: PurityModel, trace: TraceModel, seen: Observed, background: Background, allowed: float
) -> bool:
    """Whether the target explains both the spectrum and the reading with no help from the SBC noise.

    A noise run with related compounds can mimic the target, and then noise decides which of them a fit takes.
    """
    count = len(background.spectra) - len(trace.noise)
    baseline = Background(background.spectra[:count], background.limits[:count], background.misfit)
    fit = fit_mixture(seen.mean, model.spectra[0, [trace.target, *trace.blind]], baseline)
    amount = float(fit.amounts[0])
    agrees = abs(amount - seen.reading) < _MOST * max(abs(amount), abs(seen.reading))
    return bool(len(trace.noise) and fit.left <= allowed and agrees)


def _no_room(target: Array, seen: Observed) -> bool:
    """Nothing absorbs less than zero, so one band of the target's that the peak lacks rules it out."""
    bands = target > _ABSORBING * target.max()
    slack = np.abs(seen.drift).sum(axis=0) + _DETECTED * seen.noise / np.sqrt(len(target))
    room = (np.abs(seen.mean) + slack)[bands] / target[bands]
    return bool(room.min() < _LITTLE * abs(seen.reading))
