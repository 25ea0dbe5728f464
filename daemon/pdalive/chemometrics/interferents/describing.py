"""From the residual's components to single interferents: each one's profile, retention and spectrum."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pdalive.chemometrics.interferents.correction import LIKELY_GAIN, Correction, Stretch
from pdalive.chemometrics.interferents.fitting import Expected, fit_peaks, without_line
from pdalive.chemometrics.interferents.templates import WARPS, Template, tailing_template
from pdalive.chemometrics.peaks.figures import vertex
from pdalive.frames import Array

__all__ = ["Elution", "Found", "Removed", "apex_and_width", "describe"]

# A peak shape from the coarse grid below matches a real peak to 0.98 or better, and noise far less.
_PEAK_LIKE = 0.93
# Two profiles that correlate better than this are one compound.
_SAME = 0.93
_WIDTHS = np.geomspace(0.5, 4, 10)
_TAILINGS = np.array([-0.6, 0.1, 0.5])
# Those shapes are tabulated at so many places a width, up to so many from the apex.
_PER_WIDTH, _FURTHEST = 128, 4096
# A known spectrum's multiple that the interferents' profiles explain to this fraction is theirs alone.
_ABSENT = 0.05
# A real compound's spectrum changes by up to this fraction across its peak, which is no second compound.
_OWN_CHANGE = 0.02


@dataclass(frozen=True, eq=False)
class Elution:
    profile: Array
    """Shape (points,): above its baseline, and 1 at its top."""
    apex_s: float
    width_s: float


@dataclass(frozen=True, eq=False)
class Found:
    elution: Elution
    on_trace: float
    """What it adds to the trace at its apex."""
    spectrum: Array
    """Shape (bands,), in mAU at its apex."""


@dataclass(frozen=True, eq=False)
class Removed:
    """A compound that the trace removes. It has a row among the residual's last `amounts`."""

    spectrum: Array
    template: Template


def describe(
    stretch: Stretch, correction: Correction, removed: Sequence[Removed], width_s: float
) -> Generator[None, None, list[Found]]:
    """Every interferent in the stretch that looks like a peak. Yields between costly steps.

    The residual lacks the part of a spectrum that looks like a known one. That part is in the known
    spectrum's multiple, where it differs from the compound itself by its profile.
    """
    time_s, residual = stretch.time_s, stretch.residual
    profiles, basis = residual.profiles, np.linalg.qr(residual.profiles.T)[0]
    sizes = np.linalg.norm(profiles, axis=1)
    if not (elutions := _elutions(time_s, profiles[sizes > _OWN_CHANGE * sizes.max()], width_s)):
        return []
    yield
    known = [without_line(time_s, stretch.trace) - correction.added]
    for amounts, other in zip(residual.amounts[len(residual.amounts) - len(removed) :], removed, strict=True):
        length, left = float(np.linalg.norm(other.spectrum)), amounts - basis @ (amounts @ basis)
        if length * np.linalg.norm(left) > _ABSENT * np.linalg.norm(profiles):
            scaled = LIKELY_GAIN / length * profiles
            peak = Expected(other.template, float(time_s[left.argmax()]))
            fit = yield from fit_peaks(time_s, amounts, [peak], width_s, scaled)
            known.append(amounts - fit.multiples @ scaled)
    shapes = without_line(time_s, np.array([each.profile for each in elutions]))
    rest = basis @ np.linalg.svd(shapes @ basis)[2][len(shapes) :].T
    values = without_line(time_s, np.vstack([stretch.trace, stretch.mau.T])).T
    multiples = np.linalg.lstsq(np.column_stack([shapes.T, rest, *known]), values, rcond=1e-9)[0]
    return [Found(each, float(row[0]), row[1:]) for each, row in zip(elutions, multiples, strict=False)]


def _elutions(time_s: Array, profiles: Array, width_s: float) -> list[Elution]:
    """Those mixtures of `profiles` and a straight line that look like one peak, the likest first.

    Peak shapes of many positions and widths are projected onto the profiles' span (target factor analysis).
    A compound's own shape comes through nearly unchanged, and what comes through is its measured profile.
    """
    apexes_s = np.arange(time_s[0], time_s[-1], width_s / 6)
    places = np.rint((time_s - apexes_s[:, None]) / width_s * _PER_WIDTH).astype(np.intp)
    trials = _trial_shapes().take(places + _FURTHEST, axis=1, mode="clip").reshape(-1, len(time_s))
    bent = without_line(time_s, trials)
    lines, lengths = trials - bent, np.linalg.norm(bent, axis=1)
    basis = np.linalg.qr(profiles.T)[0]
    within = bent @ basis / lengths[:, None]
    likeness = np.linalg.norm(within, axis=1)
    directions, found = within / (likeness[:, None] + 1e-300), list[Elution]()
    while len(found) < len(profiles) and likeness[best := int(likeness.argmax())] > _PEAK_LIKE:
        profile = lines[best] + lengths[best] * basis @ within[best]
        found.append(Elution(profile / profile.max(), *apex_and_width(time_s, profile)))
        # Mixtures of what has been found can look like a peak as well.
        taken = np.linalg.qr((without_line(time_s, np.array([each.profile for each in found])) @ basis).T)[0]
        likeness = np.where(np.linalg.norm(directions @ taken, axis=1) > _SAME, 0, likeness)
    return found


@cache
def _trial_shapes() -> Array:
    """Shape (widths and tailings, places), around an apex in the middle."""
    warps = np.zeros((WARPS, len(_WIDTHS), 1, 1))
    warps[0, :, 0, 0] = np.log(_WIDTHS)
    places = np.arange(-_FURTHEST, _FURTHEST + 1) / _PER_WIDTH
    return tailing_template(1.0).at(places, warps, _TAILINGS[:, None]).reshape(-1, len(places))


def apex_and_width(time_s: Array, profile: Array) -> tuple[float, float]:
    """The width is at half height, or to the end of the stretch where the profile does not come down."""
    top = int(profile.argmax())
    start_s, end_s = (
        np.interp(-profile[top] / 2, -np.minimum.accumulate(profile[side]), time_s[side])
        for side in (slice(top, None, -1), slice(top, None))
    )
    return vertex(time_s, profile, top)[0], float(end_s - start_s)
