"""Processed runs and calibrations, for people or as JSON."""

from typing import TYPE_CHECKING, Any

import click

from pdalive.errors import printable
from pdalive_clients.cli.output import print_json, print_table, warn

if TYPE_CHECKING:
    from pdalive.batch import Processed
    from pdalive.quantitation.calibration import Calibration
    from pdalive.reports import Result

_SMALL_PEAK = 0.01


def show_run(run: "Processed", as_json: bool) -> None:
    if as_json:
        print_json(run)
        return
    stored = f", stored as {run.run}, version {run.version}" if run.run else ""
    click.secho(f"{printable(run.name)}: {run.frames} frames, {run.status}{stored}\n", bold=True)
    print_table(("trace", "kind", "unit", "nm"), [(n, t.kind, t.unit, t.nm) for n, t in run.traces.items()])
    tallest = {
        name: max((abs(p.height) for p in run.peaks if p.trace == name), default=0) for name in run.traces
    }
    shown = [
        peak
        for peak in run.peaks
        if peak.analyte or (abs(peak.height) >= _SMALL_PEAK * tallest[peak.trace] and not peak.minor)
    ]
    rows = [
        (
            p.trace,
            f"{p.retention_min:.3f}",
            p.height,
            p.area,
            round(p.snr),
            p.snr_usp and round(p.snr_usp),
            ", ".join(filter(None, [p.analyte, *p.flags])),
        )
        for p in shown
    ]
    _section(("peak on", "min", "height", "area", "S/N", "USP S/N", ""), rows)
    if hidden := len(run.peaks) - len(shown):
        click.echo(f" and {hidden} that are small, weak or not the trace's compound, which --json lists")
    _section(
        ("analyte", "area", "concentration", "95% interval", "unit", "flags"),
        [
            (n, r.area, r.concentration, _span(r.low, r.high), r.unit, ", ".join(r.flags) + _candidate(r))
            for n, r in run.results.items()
        ],
    )
    _section(
        ("enantiomers", "ratio", "excess %", "flags"),
        [
            (f"{e.first} / {e.second}", e.ratio, e.excess_percent, ", ".join(e.flags))
            for e in run.enantiomers.values()
        ],
    )
    warn(run.warnings)


def show_calibration(calibration: "Calibration", as_json: bool) -> None:
    from pdalive.quantitation.figures import figures

    facts = figures(calibration)
    if as_json:
        print_json(facts)
        return
    unit, line = facts.unit, calibration.line
    kind = [
        f"weights {line.weights}",
        "through zero" * line.through_zero,
        "standard addition" * facts.standard_addition,
    ]
    title = f"{facts.analyte}, version {facts.version}: {', '.join(filter(None, kind))}"
    click.secho(f"{printable(title)}, processing {facts.fingerprint}\n", bold=True)
    rows: list[tuple[Any, ...]] = [
        ("slope", facts.slope, facts.slope_se, _span(*facts.slope_interval or ())),
        ("intercept", facts.intercept, facts.intercept_se, _span(*facts.intercept_interval or ())),
        ("R²", facts.r2 and f"{facts.r2:.6f}", "", ""),
        (f"LOD by ICH (σ of the {facts.sigma_from or 'residuals'}) {unit}", facts.lod_ich, "", ""),
        (f"LOQ by ICH {unit}", facts.loq_ich, "", ""),
        (f"LOD at S/N 3 {unit}", facts.lod_snr, "", ""),
        (f"LOQ at S/N 10 {unit}", facts.loq_snr, "", ""),
    ]
    if facts.standard_addition:
        rows.append(
            (f"in the sample {unit}", facts.sample_concentration, "", _span(*facts.sample_interval or ()))
        )
    print_table(("", "value", "standard error", "95% interval"), rows)
    _section(
        ("standard", unit or "concentration", "response", "residual", ""),
        [(p.name, p.concentration, p.response, p.residual, "outlier" * p.outlier) for p in facts.points],
    )
    warn(facts.warnings)
    click.echo()


def _candidate(result: "Result") -> str:
    return f" (a peak with its spectrum is at {result.candidate_min:.3f} min)" if result.candidate_min else ""


def _section(header: tuple[str, ...], rows: list[Any]) -> None:
    if rows:
        click.echo()
        print_table(header, rows)


def _span(low: float | None = None, high: float | None = None) -> str | None:
    return None if low is None else f"{low:.5g} to {high:.5g}"
