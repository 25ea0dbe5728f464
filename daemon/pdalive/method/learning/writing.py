"""A plan as a method file, with its reasons."""

import math
from pathlib import Path

import numpy as np

from pdalive.chemometrics.purity.model import PuritySettings
from pdalive.formats import ReadOptions
from pdalive.frames import Spectrum
from pdalive.method.authoring.text import Source, comment, lines, read_table, table, trace_name
from pdalive.method.learning.choosing import Choice, Plan
from pdalive.method.learning.identifying import Identified
from pdalive.method.learning.outcome import Learnt, LearntAnalyte, Trial
from pdalive.method.learning.question import listing
from pdalive.method.learning.spectra import scatter
from pdalive.method.learning.standards import Standards
from pdalive.method.learning.trials import Tried
from pdalive.sequence.sample_list import SampleList

_KINDS = {"sbc": "SBC", "desc": "DeSC", "wavelength": "one wavelength"}
# An expected error above this gets a warning.
_POOR = 0.05
_MOST_SPECTRUM_ERROR = 0.05


def write(
    listed: SampleList,
    standards: Standards,
    identified: Identified,
    plan: Plan,
    name: str,
    options: ReadOptions,
    warnings: list[str],
) -> Learnt:
    span, internal = plan.spectra.span, listed.internal_standard
    stems = _stems(plan)
    analytes, tables = [], []
    for choice in plan.choices:
        analyte, own = choice.analyte, choice.owner is choice.analyte
        traces = {t: f"{stems[choice.owner.name]}{_suffix(t)}" for t in choice.tried if t.parts}
        reason = _reason(choice, analyte.name in identified.named, analyte.name == internal)
        keys: dict[str, object] = {
            "trace": traces[choice.best],
            "retention_min": round(analyte.retention_min, 3),
            "tolerance_min": _tolerance_min(choice, plan, identified),
        }
        if analyte.name != internal:
            keys |= {"unit": listed.units[analyte.name], **choice.calibration}
            keys |= {"internal_standard": internal} if internal else {}
        tables.append(table("analytes", analyte.name, keys, reason))
        for tried, trace in traces.items() if own else ():
            shown = {} if tried is choice.best else {"integrate": False}
            tables.append(table("traces", trace, tried.design.keys | shown))
        analytes.append(
            LearntAnalyte(
                analyte.name,
                analyte.retention_min,
                analyte.width_s,
                Spectrum(span.wavelengths_nm, analyte.spectrum[span.inside]),
                standards.runs[identified.tracks[analyte.name].run].file,
                traces[choice.best],
                tuple(
                    Trial(t.design.kind, traces.get(t), t.error if t.parts else None, t.design.note)
                    for t in choice.tried
                ),
                reason,
            )
        )
        warnings += _doubts(standards, choice)
    spread = scatter([choice.analyte for choice in plan.choices], span)
    error = float(f"{min(max(spread, PuritySettings().spectrum_error), _MOST_SPECTRUM_ERROR):.2g}")
    # An error that two standards can differ by anyway is not worth a doubt.
    varies = max(math.hypot(c.best.parts["misfit"], c.best.parts["wavelength drift"]) for c in plan.choices)
    tolerance = float(f"{min(max(2 * varies, PuritySettings().tolerance), _POOR):.2g}")
    summary = _summary(standards, plan)
    parts = [
        "".join(map(comment, (summary, *(f"Warning: {warning}" for warning in warnings))))
        + lines({"name": name, "range_nm": plan.spectra.range_nm}),
        read_table(Source(Path(), read=options)),
        table("denoise", None, {"peak_width_s": plan.width_s}, "The narrowest peak's width at half height."),
        table(
            "purity",
            None,
            {"spectrum_error": error, "tolerance": tolerance, "all_peaks": False},
            f"Spectra differ by up to {spread:.1%} between standards, and responses by {varies:.1%}.",
        ),
        *tables,
        plan.spectra.text,
    ]
    reasons = (summary, *(analyte.reason for analyte in analytes))
    return Learnt(
        "\n".join(filter(None, parts)), reasons, tuple(warnings), tuple(analytes), plan.spectra.range_nm
    )


def _stems(plan: Plan) -> dict[str, str]:
    """How each spectrum's traces begin. Names that differ only by a comma must stay apart."""
    stems: dict[str, str] = {}
    for number, choice in enumerate(plan.choices, 1):
        stem = trace_name(choice.analyte.name, "")
        stems[choice.analyte.name] = f"{stem}{number}_" if stem in stems.values() else stem
    return stems


def _suffix(tried: Tried) -> str:
    return "uv" if tried.design.kind == "wavelength" else tried.design.kind


def _tolerance_min(choice: Choice, plan: Plan, identified: Identified) -> float:
    analyte = choice.analyte
    width_min = analyte.width_s / 60
    # What moves one analyte moves them all, also one that a single standard holds.
    drift = max(each.analyte.spread_min / each.analyte.retention_min for each in plan.choices)
    wanted = max(max(0.02, 2 * drift) * analyte.retention_min, width_min)
    # Two analytes on one trace must not both claim a peak. Another trace's neighbour can leak into it.
    gaps = [
        (other.analyte.retention_min - analyte.retention_min, other.owner is choice.owner)
        for other in plan.choices
        if other is not choice
    ]
    # The largest peak of a window is taken, so a larger one that its standard holds must stay outside too.
    track = identified.tracks[analyte.name]
    known = {found for each in plan.choices for found in each.analyte.found.values()}
    gaps += [
        (other.apex_min - track.seen.apex_min, False)
        for other in identified.components[track.run]
        if other.size > track.seen.size and other not in known
    ]
    for gap_min, same_trace in gaps:
        room = 0.45 * abs(gap_min)
        wanted = min(wanted, room if same_trace else max(room, width_min, 2 * analyte.spread_min))
    return float(f"{wanted:.2g}")


def _summary(standards: Standards, plan: Plan) -> str:
    blanks = list(dict.fromkeys(run.blank.file for run in standards.runs if run.blank))
    count, (low, high) = len(standards.runs), plan.spectra.range_nm
    blank = (
        f"less the blank {listing(blanks)}"
        if 0 < len(blanks) < 3
        else "less their blanks"
        if blanks
        else "with no blank"
    )
    why = (
        "the highest standards stay linear"
        if plan.narrowed
        else "the analytes absorb and the detector is linear and quiet"
    )
    return (
        f"Learnt from {count} standard{'s' if count > 1 else ''}, {blank}. "
        f"It uses {low:.0f} to {high:.0f} nm, where {why}."
    )


def _reason(choice: Choice, named: bool, internal: bool) -> str:
    analyte, best = choice.analyte, choice.best
    head = f"{analyte.name}{', the internal standard' if internal else ''}: "
    head += f"{analyte.retention_min:.3f} min{' as given' if named else ''}, {analyte.width_s:.2g} s wide."
    if choice.owner is not analyte:
        body = (
            f'It has the spectrum of "{choice.owner.name}" and shares its trace, '
            f"so only time tells them apart."
        )
    else:
        others = ", ".join(_verdict(tried) for tried in choice.tried if tried is not best)
        tie = (
            " That is a tie, which the more selective trace wins."
            if best.error > min(t.error for t in choice.tried) + 5e-4
            else ""
        )
        note = best.design.note if best.design.kind == "wavelength" else f"which {best.design.note}"
        body = (
            f"Measured on {_KINDS[best.design.kind]}, {note}. Expected error {best.error:.1%}; {others}.{tie}"
        )
    keys = {} if internal else choice.calibration
    tail = (
        " The line goes through zero, as the standards show no intercept." if "through_zero" in keys else ""
    )
    tail += f" Weights of {keys['weights']} suit its standards best." if "weights" in keys else ""
    return f"{head} {body}{tail}"


def _verdict(tried: Tried) -> str:
    kind = _KINDS[tried.design.kind]
    if not tried.parts:
        return f"no {kind} ({'it shows no peak' if tried.design.weights is not None else tried.design.note})"
    cause = f" (from {_main_cause(tried)})" if tried.error > 0.02 else ""
    return f"{kind} {min(tried.error, 9.99):.{1 if tried.error < 0.1 else 0}%}{cause}"


def _main_cause(tried: Tried) -> str:
    return max(tried.parts, key=tried.parts.__getitem__)


def _doubts(standards: Standards, choice: Choice) -> list[str]:
    analyte, best, doubts = choice.analyte, choice.best, []
    if analyte.origin == "peak shapes":
        doubts.append(
            f'"{analyte.name}" overlaps another peak in all its standards, '
            f"so its spectrum rests on fitted peak "
            "shapes. A standard of it alone, or in another ratio, is safer."
        )
    if choice.owner is analyte and _POOR < best.error < math.inf:
        doubts.append(
            f'"{analyte.name}": even the best trace may be {best.error:.0%} off, '
            f"mainly from {_main_cause(best)}. "
            "Check its standards and their amounts."
        )
    held = np.flatnonzero(standards.amounts(analyte.name))
    if missing := [standards.runs[run].file for run in held if run not in analyte.found]:
        doubts.append(f'"{analyte.name}" was not found in {listing(missing)}. Check the list.')
    return doubts
