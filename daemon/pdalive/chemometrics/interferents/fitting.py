"""A stretch of one trace as its analytes' peak shapes, multiples of other profiles, and a straight baseline.

It is a least-squares fit with priors: a shape may differ from its template by about as much as peaks change
from run to run. What the data then leave open shows in the areas' standard errors.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdalive.chemometrics.interferents.templates import WARPS, Template
from pdalive.frames import Array

__all__ = ["Expected", "PeakFit", "fit_peaks", "without_line"]

# Standard deviations of the warps' logarithms: what the peaks of a run share, then what each adds to that.
# Widths move by about a tenth as a column ages, and neighbours far less against each other.
_SHARED = np.array([0.1, 0.06, 0.03, 0.06])
_OWN = np.array([0.02, 0.015, 0.005, 0.01])
# A tailing shape has only a guess of its width, and real peaks have a slow tail that it lacks.
_UNKNOWN = np.array([0.5, 0.15, 0.1, 0.5])
# The distance between neighbours changes by about this fraction.
_GAP = 0.15
# A misfit is smooth, so it holds few independent errors, however many points it has.
_MISFIT_FREEDOM = 3.0
# No shape is known better than this fraction of its size.
_LEAST_MISFIT = 0.001
_MOST_STEPS, _MOST_STARTS = 25, 2
# A start whose squared misfit is this many times the best one's ends there too, or far worse.
_HOPELESS = 10.0
_NUDGE, _DAMPINGS = 1e-4, np.array([0, 1e-3, 3e-2, 1])[:, None, None]
# A step that lowers the cost by this much moves the parameters by a tenth of their standard errors.
_SETTLED = 0.01


@dataclass(frozen=True, eq=False)
class Expected:
    """A peak that may be there."""

    template: Template
    apex_s: float
    widening: float = 0.0
    """How far its width may differ from the template's beyond the usual, as a fraction."""


@dataclass(frozen=True, eq=False)
class PeakFit:
    """Arrays are by peak, unless they say otherwise."""

    areas: Array
    covariance: Array
    """Shape (peaks, peaks): of the areas."""
    apexes_s: Array
    heights: Array
    peaks: Array
    """Shape (peaks, points): each alone, above the baseline."""
    multiples: Array
    """Shape (profiles,)."""
    left: Array
    """Shape (points,): what it leaves of the trace."""
    cost: float
    """Twice the negative logarithm of the fit's probability, up to a constant."""

    @property
    def errors(self) -> Array:
        errors: Array = np.sqrt(np.abs(self.covariance.diagonal()))
        return errors

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.left))


def without_line(time_s: Array, values: Array) -> Array:
    """What a least-squares line leaves, along the last axis."""
    lines = _lines(time_s)
    left: Array = values - values @ lines.T @ lines
    return left


def _lines(time_s: Array) -> Array:
    """Shape (2, points): a level and a ramp, orthonormal."""
    ramp = time_s - time_s.sum() / len(time_s)
    return np.array([np.full(len(ramp), len(ramp) ** -0.5), ramp / np.sqrt(ramp @ ramp)])


def fit_peaks(
    time_s: Array, trace: Array, expected: Sequence[Expected], drift_s: float, profiles: Array
) -> Generator[None, None, PeakFit]:
    """Yields between costly steps. `expected` may all be `drift_s` off.

    `profiles` has shape (profiles, points), each scaled so that a multiple of about 1 would be no surprise.
    """
    problem = _Problem(time_s, trace, expected, drift_s, profiles)
    fits = []
    for start in problem.starts():
        yield
        fits.append(problem.refine(start))
    best, *rivals = sorted(fits, key=lambda fit: fit.cost)
    for rival in rivals:
        # A second solution that fits nearly as well is part of the uncertainty.
        apart = rival.areas - best.areas
        odds = np.exp((best.cost - rival.cost) / 2)
        best = replace(best, covariance=best.covariance + odds / (1 + odds) * np.outer(apart, apart))
    return best


class _Problem:
    """The parameters are each in units of their prior: the drift, the tailing and the shared warps, then
    each peak's own move and warps. Areas and multiples follow from them by linear least squares."""

    def __init__(
        self, time_s: Array, trace: Array, expected: Sequence[Expected], drift_s: float, profiles: Array
    ) -> None:
        self._time_s, self._expected, self._drift_s = time_s, expected, drift_s
        self._lines = _lines(time_s)
        self._data, self._profiles = without_line(time_s, trace), without_line(time_s, profiles)
        self._width_s = min(peak.template.width_s for peak in expected)
        self._measured = len(expected[0].template.rows) == 1
        self._count = 2 + WARPS + (len(expected) * (1 + WARPS) if len(expected) > 1 else 0)
        self._least = (_LEAST_MISFIT * float(np.linalg.norm(self._data))) ** 2 + 1e-24
        self._apexes_s = np.array([peak.apex_s for peak in expected])
        self._effects = self._parameter_effects()
        is_peak = np.arange(len(expected) + len(profiles)) < len(expected)
        self._ridges = np.diag(is_peak * 1e-12 / self._width_s**2), np.diag(~is_peak * 1.0)

    def _parameter_effects(self) -> Array:
        """Shape (peaks, move and warps, parameters): what each parameter does to each peak."""
        effects, warps = np.zeros((len(self._expected), 1 + WARPS, self._count)), np.arange(1, 1 + WARPS)
        effects[:, 0, 0] = self._drift_s
        effects[:, warps, 1 + warps] = _SHARED if self._measured else _UNKNOWN
        for index, peak in enumerate(self._expected if len(self._expected) > 1 else ()):
            own = 2 + WARPS + index * (1 + WARPS)
            effects[index, 0, own] = _GAP * max(float(np.ptp(self._apexes_s)), self._width_s)
            effects[index, warps, own + warps] = np.hypot(_OWN, peak.widening * np.array([1, 0.3, 0, 0]))
        return effects

    def starts(self) -> list[Array]:
        """The best few of a grid of drifts and widths, each from another valley."""
        steps = int(np.clip(6 * self._drift_s / self._width_s, 2, 40))
        widths = (-1.5, 0.0, 1.5) if self._measured else (-1.0, -0.5, 0.0, 0.5)
        grid = np.zeros((len(widths), 2 * steps + 1, self._count))
        grid[..., 0], grid[..., 2] = np.linspace(-1, 1, 2 * steps + 1), np.array(widths)[:, None]
        flat = grid.reshape(-1, self._count)
        amounts, left = self._solve(self._design(flat), self._least)
        negative = (amounts[:, : len(self._expected)].clip(max=0) ** 2).sum(axis=1) / self._width_s
        costs = ((left**2).sum(axis=1) + negative).reshape(grid.shape[:2])
        best = np.concatenate([[np.inf], costs.min(axis=0), [np.inf]])
        valleys = np.flatnonzero((best[1:-1] <= best[:-2]) & (best[1:-1] <= best[2:]))
        valleys = valleys[best[1 + valleys].argsort()][:_MOST_STARTS]
        hopeful = valleys[best[1 + valleys] <= _HOPELESS * best.min()]
        return [grid[costs[:, valley].argmin(), valley] for valley in hopeful]

    def refine(self, parameters: Array) -> PeakFit:
        """Levenberg-Marquardt, with the misfit's variance estimated along the way."""
        count, linear, variance = len(self._expected), len(self._ridges[0]), self._least
        nudges, identity = _NUDGE * np.eye(self._count + 1, self._count, -1), np.eye(linear + self._count)
        prior = identity.copy()
        for _ in range(_MOST_STEPS):
            designs = self._design(parameters + nudges)
            (amounts,), (left,) = self._solve(designs[:1], variance)
            variance = left @ left / _MISFIT_FREEDOM + self._least
            cost = float(self._cost(parameters, amounts, left))
            slopes = np.concatenate([designs[0], amounts @ (designs[1:] - designs[0]) / _NUDGE])
            held = np.concatenate([np.zeros(count), amounts[count:], parameters])
            prior[:count] = identity[:count] * (1e-12 * (slopes[0] @ slopes[0]) / variance + 1e-30)
            normal = slopes @ slopes.T / variance + prior
            # Several dampings at once cost hardly more than one.
            damped = normal + _DAMPINGS * (identity * normal)
            steps = np.linalg.solve(damped, (slopes @ left / variance - held)[None, :, None])
            trials = parameters + np.minimum(np.maximum(steps[:, linear:, 0], -3), 3)
            costs = self._cost(trials, *self._solve(self._design(trials), variance))
            if not costs[best := costs.argmin()] < cost - _SETTLED:
                break
            parameters = trials[best]
        apexes_s = self._apexes_s + self._effects[:, 0] @ parameters
        shapes = amounts[:count, None] * self._shapes(parameters[None], np.append(self._time_s, apexes_s))[0]
        return PeakFit(
            areas=amounts[:count],
            covariance=np.linalg.inv(normal)[:count, :count],
            apexes_s=apexes_s,
            heights=shapes[:, -count:].diagonal(),
            peaks=shapes[:, :-count],
            multiples=amounts[count:],
            left=left,
            cost=cost,
        )

    def _cost(self, parameters: Array, amounts: Array, left: Array) -> Array:
        multiples = amounts[..., len(self._expected) :]
        misfit = _MISFIT_FREEDOM * np.log((left**2).sum(axis=-1) / _MISFIT_FREEDOM + self._least)
        cost: Array = misfit + (parameters**2).sum(axis=-1) + (multiples**2).sum(axis=-1)
        return cost

    def _shapes(self, parameters: Array, time_s: Array, rows: int = 0) -> Array:
        """Shape (trials, parameters) to (trials, peaks and so many empty `rows`, points)."""
        changes = (self._effects @ parameters.T)[..., None]
        warps, tailing = np.minimum(np.maximum(changes[:, 1:], -1.5), 1.5), parameters[:, 1:2] / 2
        shapes = np.empty((len(parameters), len(self._expected) + rows, len(time_s)))
        for index, peak in enumerate(self._expected):
            shapes[:, index] = peak.template.at(
                time_s - peak.apex_s - changes[index, 0], warps[index], tailing
            )
        return shapes

    def _design(self, parameters: Array) -> Array:
        designs = self._shapes(parameters, self._time_s, len(self._profiles))
        peaks = designs[:, : len(self._expected)]
        peaks -= peaks @ self._lines.T @ self._lines
        designs[:, len(self._expected) :] = self._profiles
        return designs

    def _solve(self, designs: Array, variance: float) -> tuple[Array, Array]:
        """Each trial's areas and multiples, and what they leave of the trace."""
        normal = designs @ designs.transpose(0, 2, 1) + (self._ridges[0] + variance * self._ridges[1])
        amounts = np.linalg.solve(normal, (designs @ self._data)[..., None])
        return amounts[..., 0], self._data - (amounts.transpose(0, 2, 1) @ designs)[:, 0]
