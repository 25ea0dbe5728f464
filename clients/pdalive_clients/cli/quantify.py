import gc
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from pdalive_clients.cli import options, sequence_options
from pdalive_clients.cli.output import print_json, say, stages


@click.command()
@sequence_options.folder
@click.option(
    "--method", "method_path", type=options.FILE, help="The method.  [default: learnt from the standards]"
)
@click.option("--db", type=options.FILE, help="Keep the runs and results in this database.")
@click.option("--csv", "csv_path", type=options.FILE, help="Write the table to this CSV.")
@click.option("--xlsx", type=options.FILE, help="Write the results to this workbook.")
@click.option(
    "--report", "report_path", type=options.FILE, help="Write the sequence's report to this HTML file."
)
@options.as_json
def quantify(
    method_path: Path | None,
    db: Path | None,
    csv_path: Path | None,
    xlsx: Path | None,
    report_path: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Turn a folder of runs into concentrations.

    The folder's samples.csv says which runs are blanks, standards and checks, and what they hold.
    `pdalive samples FOLDER` writes one to fill in.
    """
    gc.set_threshold(20_000)  # imports and peaks make many objects, and next to no cycles
    from pdalive.batch.folder import Quantifier
    from pdalive.store import Archive
    from pdalive_clients.cli.sequence_table import show_notices, show_sequence, write_sequence_table
    from pdalive_clients.exports import sequence_files
    from pdalive_clients.exports.tables import refuse_overwriting

    folder, method = sequence_options.chosen(method_path, **given)
    with ExitStack() as stack:
        # Made first and so removed last: Windows deletes no file that a worker still has open.
        database = db or Path(stack.enter_context(TemporaryDirectory(prefix="pdalive-"))) / "sequence.db"
        quantifier = stack.enter_context(closing(Quantifier(folder)))
        inputs = [*quantifier.inputs, *(method.files if method else ())]
        refuse_overwriting([db, csv_path, xlsx, report_path], inputs)
        with stages() as on_progress:
            report = quantifier.quantify(method, database, on_progress, keep_traces=bool(db or report_path))
        archive = stack.enter_context(Archive(database))
        if csv_path:
            write_sequence_table(csv_path, report)
        if xlsx:
            sequence_files.write_workbook(xlsx, report)
        if report_path:
            sequence_files.write_report(report_path, archive, report)
        if as_json:
            _print_runs(archive, report, stored=db is not None)
        else:
            show_sequence(report)
    show_notices(report)
    for path in filter(None, [csv_path, xlsx, report_path]):
        say(f"Wrote {path}", err=as_json)
    if any(notice.code in ("file_unreadable", "internal_error") for notice in report.notices) or not any(
        row.version for row in report.rows
    ):
        sys.exit(1)


def _print_runs(archive: Any, report: Any, stored: bool) -> None:
    from pdalive.batch.processing import stored_outcome

    for row in (row for row in report.rows if row.run):
        outcome = vars(stored_outcome(archive, archive.run(row.run)))
        outcome["warnings"] = list(dict.fromkeys([*outcome["warnings"], *row.warnings]))
        listed = {key: getattr(row, key) for key in ("role", "sample", "dilution", "notes", "injected_at")}
        print_json(outcome | ({} if stored else {"run": None, "version": None}) | listed)
