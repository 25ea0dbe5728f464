from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import for_each, progress, say, warn
from pdalive_clients.cli.showing import show_run


@click.command()
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@options.method
@click.option("--db", type=options.FILE, help="Store the runs in this database, and use its calibrations.")
@click.option(
    "--uncalibrated", is_flag=True, help="Without --db: do not use the calibrations in ./pdalive.db."
)
@click.option("--traces", type=options.FILE, help="Write the denoised traces of the one file to this CSV.")
@options.reading
@options.as_json
def process(
    files: tuple[Path, ...],
    method_path: Path,
    db: Path | None,
    uncalibrated: bool,
    traces: Path | None,
    as_json: bool,
    **read: Any,
) -> None:
    """Apply a method to finished files or folders, with the newest calibration.

    The calibrations are those in --db, or else those that `calibrate` wrote to ./pdalive.db.
    """
    from pdalive.batch import process_file
    from pdalive.method import load_method
    from pdalive.store import read_stored_run
    from pdalive_clients.exports.tables import matrix_csv, refuse_overwriting

    files = tuple(run for path in files for run in _runs_in(path))
    found = Path("pdalive.db") if not (db or uncalibrated) and Path("pdalive.db").is_file() else None
    if traces and len(files) > 1:
        raise click.UsageError("--traces takes the traces of one file. Process the files one by one.")
    method = load_method(method_path, read_stored_run)
    refuse_overwriting([traces], [*files, method_path, *method.files, *filter(None, [db, found])])

    def work(path: Path) -> None:
        with ExitStack() as outputs:
            advance = outputs.enter_context(progress(path.name, path.stat().st_size if path.is_file() else 0))
            names: list[str] = []
            append = outputs.enter_context(matrix_csv(traces, names)) if traces else None

            def on_samples(columns: list[str], samples: Any) -> None:
                names[:] = columns
                if append:
                    append(samples.time_min, samples.values)

            processed = process_file(
                path,
                method,
                database=database,
                options=options.read_options(read, method.read),
                on_samples=on_samples,
                on_progress=advance,
                calibrations_from=found if method.analytes else None,
            )
        own = [warning for warning in processed.warnings if warning not in method.warnings]
        show_run(replace(processed, warnings=own), as_json)

    with ExitStack() as stack:
        database = None
        if db:
            from pdalive.store.database import Database

            database = stack.enter_context(Database(db))
        elif found and method.analytes and not as_json:
            say(f"The calibrations are from {found}. To store these runs there, add --db.", err=True)
        warn(method.warnings)
        for_each(files, work)


def _runs_in(path: Path) -> list[Path]:
    """A path that holds none is left for reading to refuse."""
    from pdalive.formats import find_runs
    from pdalive.formats.folders import is_run_folder

    if not path.is_dir() or is_run_folder(path):
        return [path]
    if runs := find_runs(path):
        return runs
    raise click.UsageError(f"{path} holds no run that pdalive can read. Name a file, to see why.")
