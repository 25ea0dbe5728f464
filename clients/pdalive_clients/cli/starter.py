from pathlib import Path
from typing import Any

import click

from pdalive_clients.cli import one_run, options
from pdalive_clients.cli.output import print_json, print_table, say, warn


def _peaks(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, float]:
    peaks_min: dict[str, float] = {}
    for entry in given:
        name, _, minutes = (part.strip() for part in entry.rpartition("="))
        if name in peaks_min:
            raise click.BadParameter(f'"{name}" comes twice. Give each peak its own name.')
        try:
            peaks_min[name] = float(minutes if name else "")
        except ValueError:
            raise click.BadParameter(f'"{entry}" is not NAME=MIN. Write it as caffeine=2.48.') from None
    return peaks_min


@click.command()
@one_run.argument
@click.option(
    "--peak",
    "peaks_min",
    multiple=True,
    required=True,
    metavar="NAME=MIN",
    callback=_peaks,
    help="A compound and about when it elutes. Repeat it for each.",
)
@one_run.wavelengths
@click.option("--out", type=options.FILE, default="method.toml", show_default=True, help="The file to write.")
@one_run.force
@options.as_json
def starter(
    run_key: str,
    db: Path | None,
    peaks_min: dict[str, float],
    range_nm: tuple[float, float] | None,
    out: Path,
    force: bool,
    as_json: bool,
    **read: Any,
) -> None:
    """Write a working method from a run and the times of its peaks."""
    from pdalive.method import load_method
    from pdalive.method.authoring import starter_method
    from pdalive.store import read_stored_run

    run, source = one_run.load(run_key, db, read)
    made = starter_method(run, peaks_min, source, out, range_nm)
    one_run.write_files({**made.files, out: made.text}, source, force)
    compiled = load_method(out, read_stored_run).compile(run.header.wavelengths_nm)
    warnings, traces = (*made.warnings, *compiled.warnings), [trace.name for trace in compiled.traces]
    peaks = [
        {
            "name": compound.name,
            "apex_min": round(compound.apex_min, 3),
            "width_s": round(compound.width_s, 2),
            "resolved": compound.between_min is None,
            "same_as": compound.same_as,
            "trace": made.traces.get(compound.name),
        }
        for compound in made.survey.compounds
    ]
    if as_json:
        written = {"method": str(out), "files": [str(path) for path in made.files]}
        facts = {"range_nm": made.survey.range_nm, "peaks": peaks, "traces": traces, "warnings": warnings}
        print_json({**written, **facts})
    else:
        for peak in peaks:
            peak["resolved"] = "yes" if peak["resolved"] else "no"
        header = ("peak", "apex, min", "width, s", "resolved", "same spectrum as", "measured on")
        print_table(header, (list(peak.values()) for peak in peaks))
        say(f"Wrote {out}, with the traces {', '.join(traces)}.")
    warn(warnings)
