"""Follows one run, and tests the spectra under each peak that it is shown."""

import math

from msgspec.structs import replace

from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.purity.bunches import Bunches
from pdalive.chemometrics.purity.judge import Finding, judge
from pdalive.chemometrics.purity.model import PurityModel, Verdict
from pdalive.chemometrics.purity.observed import BUNCHES_A_WIDTH, HISTORY_WIDTHS, observe
from pdalive.frames import Frames

__all__ = ["PurityChecker", "Verdict"]

# How much noisier the spectra can get during a run, as a gradient's eluent takes more of the light.
_NOISE_GROWTH = 2.0
# Equal values, as before a lamp is lit, say nothing of the noise.
_DEAD_MAU = 1e-6


class PurityChecker:
    """No verdict depends on how the frames were cut into blocks, or on when any were forgotten."""

    def __init__(self, model: PurityModel, width_s: float) -> None:
        """`width_s` is the narrowest peak's, at half height."""
        self._model = model
        self._step_min = width_s / 60 / BUNCHES_A_WIDTH
        self._history_min = HISTORY_WIDTHS * width_s / 60
        self._bunches = Bunches(model.edges, model.weights, self._step_min)
        self._quietest: dict[int, float] = {}
        """By trace, since only there is the order of the peaks fixed."""

    def feed(self, frames: Frames) -> None:
        self._bunches.feed(frames)

    def forget_before(self, time_min: float) -> None:
        """No peak that is checked later may have a baseline that starts before this."""
        self._bunches.forget_before(time_min - self._history_min)

    def check(self, trace_index: int, peak: Measured) -> Verdict:
        """Frames must be in up to one width after the end of the peak's baseline, or to the run's end."""
        if (trace := self._model.traces[trace_index]) is None:
            return Verdict()
        first_min, last_min = peak.baseline_min
        bunches = self._bunches.between(first_min - self._history_min, last_min + self._step_min)
        if (seen := observe(bunches, len(self._model.edges) - 1, trace_index, peak, self._step_min)) is None:
            return Verdict()
        # Among other peaks no stretch shows the noise alone, and its estimate would hide any misfit.
        quietest = self._quietest.get(trace_index, math.inf)
        if _DEAD_MAU < seen.noise < quietest:
            self._quietest[trace_index] = seen.noise
        found = judge(self._model, trace, replace(seen, noise=min(seen.noise, _NOISE_GROWTH * quietest)))
        raised = {
            "unknown_interferent": found.unknown or found.intruder is not None,
            "spectrum_shifted": found.moved,
            "leak": found.leak,
        }
        flags = tuple(flag for flag, up in raised.items() if up)
        place = f'The peak at {peak.retention_min:.3f} min on "{trace.name}"'
        message = _message(place, self._model.names[trace.target], found) if flags else ""
        return Verdict(flags, message, found.unexplained, found.shift_nm, found.apex_unexplained)


def _message(place: str, target: str, found: Finding) -> str:
    parts = [f"{place} cannot be trusted."]
    if found.leak:
        parts = [f'{place} is what something else leaves on that trace: no "{target}" can be told in it.']
    if found.intruder is not None:
        parts.append(
            f'A spectrum like that of "{found.intruder}" lies under it, which this trace does not remove. '
            'Name it in the remove of a trace of kind = "sbc", or separate it on the column.'
        )
    if found.unknown:
        share = max(found.unexplained, found.apex_unexplained)
        cost = (
            f'Some "{target}" could hide beneath it.'
            if found.leak
            else f'It is up to {share:.0%} of the signal that sets "{target}" apart, and the area may '
            "be wrong by much more than that."
        )
        parts.append(
            f"Its spectra hold something that the method does not explain: another compound, or spectra "
            f"changed by the eluent or by overload. {cost} Take fresh references under these conditions; "
            "if the flag stays, add the interferent's spectrum to remove, or separate it on the column."
        )
    if found.moved:
        parts.append(
            f"Its spectra look shifted by {found.shift_nm:+.1f} nm from the references. Check the "
            "detector's wavelength calibration and the eluent, then take fresh references and recalibrate."
        )
    if not found.leak and not found.unknown and round(found.bias, 2):
        parts.append(f"The area may be off by about {found.bias:+.0%}.")
    return " ".join(parts)
