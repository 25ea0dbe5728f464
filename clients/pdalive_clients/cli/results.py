from pathlib import Path
from typing import TYPE_CHECKING

import click

from pdalive.errors import PdaliveError
from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, print_table, say, warn

if TYPE_CHECKING:
    from pdalive_clients.exports.results import ResultRow


@click.command()
@click.argument("run_keys", metavar="[RUN]...", nargs=-1)
@options.database
@click.option("--search", default="", help="Part of a name, or a date of injection such as 2026-03.")
@click.option("--analyte", metavar="NAME", help="Only this analyte or pair of enantiomers.")
@click.option("--csv", "csv_path", type=options.FILE, help="Write the rows to this CSV.")
@options.as_json
def results(
    run_keys: tuple[str, ...],
    db: Path,
    search: str,
    analyte: str | None,
    csv_path: Path | None,
    as_json: bool,
) -> None:
    """List the results of stored runs, given by id or name; or of all, oldest first."""
    from pdalive.store import Archive
    from pdalive_clients.exports.results import result_rows, write_results
    from pdalive_clients.exports.tables import refuse_overwriting

    with Archive(db) as archive, archive.snapshot():
        every = archive.runs()[::-1]
        refuse_overwriting([csv_path], [db, *(Path(run.path) for run in every)])
        chosen = {run.id: run for run in (map(archive.run, run_keys) if run_keys else every)}
        found = {run.id for run in archive.runs(search)}
        runs = [run for run in chosen.values() if run.id in found]
        rows = [row for run in runs for row in result_rows(archive, run)]
    if not rows:
        warn([f"{db} has no such runs." if every else f"{db} has no runs yet."])
    elif analyte is not None:
        rows = _only(analyte, rows)
    if csv_path:
        write_results(csv_path, rows)
    if as_json:
        for row in rows:
            print_json(row)
    elif csv_path:
        say(f"Wrote {csv_path}")
    else:
        _show(rows)


def _only(analyte: str, rows: list["ResultRow"]) -> list["ResultRow"]:
    from pdalive.settings.tomlfile import spelt_as, suggest

    known = list(dict.fromkeys(row.analyte for row in rows if row.analyte is not None))
    analyte = spelt_as(analyte, known)
    if analyte not in known:
        raise PdaliveError(f'These runs have no analyte "{analyte}". {suggest(analyte, known)}')
    kept = [row for row in rows if analyte in (row.analyte, row.first, row.second)]
    if without := {row.run for row in rows} - {row.run for row in kept}:
        warn([f"Runs left out, as they have no result for {analyte}: {len(without)}."])
    return kept


def _show(rows: list["ResultRow"]) -> None:
    analytes = [
        (
            *(r.run, r.name, r.status, r.analyte, r.concentration),
            None if r.low is None else f"{r.low:.5g} to {r.high:.5g}",
            *(r.unit, ", ".join(r.flags), r.method, r.version, r.calibration_version),
        )
        for r in rows
        if r.first is None
    ]
    pairs = [
        (r.run, r.name, r.status, f"{r.first} / {r.second}", r.ratio, r.excess_percent, ", ".join(r.flags))
        for r in rows
        if r.first is not None
    ]
    if analytes:
        amount = ("analyte", "concentration", "95% interval", "unit", "flags")
        print_table(("run", "name", "status", *amount, "method", "version", "calibration v."), analytes)
    if pairs:
        say()
        print_table(("run", "name", "status", "enantiomers", "ratio", "excess %", "flags"), pairs)
    if warned := {row.run for row in rows if row.warnings}:
        warn([f"{len(warned)} of these runs have warnings. See them with --csv or --json."])
