"""Where a DeSC trace can be read, for two peaks of a run."""

from dataclasses import dataclass

from pdalive.chemometrics.desc import Crossing, Derivative, rank_crossings
from pdalive.errors import SettingsError
from pdalive.frames import Recording
from pdalive.method.authoring.survey import Compound, survey_run
from pdalive.method.schema import Span

_DEFAULT = Derivative()


@dataclass(frozen=True, eq=False)
class Crossings:
    """The zero crossings of `remove`, the best for measuring `target` first."""

    target: Compound
    remove: Compound
    range_nm: Span
    ranked: tuple[Crossing, ...]
    warnings: tuple[str, ...]


def list_crossings(
    run: Recording,
    target_min: float,
    remove_min: float,
    range_nm: Span | None = None,
    derivative: Derivative = _DEFAULT,
) -> Crossings:
    """For the peaks near the two times, with the spectra that a starter method would take."""
    if target_min == remove_min:
        raise SettingsError(f"Both times are {target_min:g} min. Give the times of two different peaks.")
    survey = survey_run(run, {"target": target_min, "remove": remove_min}, range_nm)
    low, high = survey.range_nm
    if not 0 < derivative.window_nm <= high - low:
        raise SettingsError(
            f"A window of {derivative.window_nm:g} nm does not fit in {low:g} to {high:g} nm. Change it."
        )
    compounds = {compound.name: compound for compound in survey.compounds}
    target, remove = compounds["target"], compounds["remove"]
    ranked, warnings = rank_crossings(target.spectrum, remove.spectrum, derivative), survey.warnings
    if not any(crossing.usable for crossing in ranked):
        warnings += (f"No crossing from {low:g} to {high:g} nm is usable. Widen the range, or try SBC.",)
    return Crossings(target, remove, survey.range_nm, tuple(ranked), warnings)
