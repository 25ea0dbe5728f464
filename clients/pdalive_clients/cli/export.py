from pathlib import Path

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, progress, say, warn


@click.command()
@click.argument("run_key", metavar="RUN")
@options.database
@click.option("--frames", type=options.FILE, help="Write the raw frames, in mAU, to this CSV.")
@click.option("--traces", type=options.FILE, help="Write the denoised traces to this CSV.")
@click.option("--andi", type=options.PATH, metavar="DIR", help="Write an AIA/ANDI file for each trace there.")
@click.option("--report", type=options.FILE, help="Write a printable report to this HTML file.")
@click.option("--version", type=click.IntRange(1), help="Which version of the traces.  [default: the newest]")
@options.as_json
def export(
    run_key: str,
    db: Path,
    frames: Path | None,
    traces: Path | None,
    andi: Path | None,
    report: Path | None,
    version: int | None,
    as_json: bool,
) -> None:
    """Write a stored run, given by id or name, to files."""
    from pdalive.store import Archive
    from pdalive_clients.exports.andi import andi_paths, write_andi
    from pdalive_clients.exports.tables import matrix_csv, refuse_overwriting, replacing

    if not (frames or traces or andi or report):
        raise click.UsageError("Say what to write: --frames, --traces, --andi or --report.")
    with Archive(db) as archive:
        run = archive.run(run_key)
        analysis = archive.analysis(run, version) if traces or andi else None
        cdfs = andi_paths(andi, run, analysis, archive.traces(analysis)) if andi and analysis else {}
        outputs = [path for path in (frames, traces, *cdfs.values(), report) if path]
        refuse_overwriting(outputs, [db, Path(run.path)])
        if run.status != "complete":
            warn([f"{run.name} is {run.status}: this exports the {run.frames} frames that it has."])
        if frames:
            columns = [repr(nm).removesuffix(".0") for nm in archive.header(run).wavelengths_nm.tolist()]
            with matrix_csv(frames, columns) as append, progress(frames.name, run.frames) as advance:
                for block in archive.frames(run):
                    append(block.time_min, block.mau)
                    advance(len(block))
        if analysis:
            warn(analysis.warnings)
            if run.status != "running" and analysis.samples < run.frames:
                warn(
                    [f"These traces cover only {analysis.samples} of {run.frames} frames. Process it again."]
                )
        if traces and analysis:
            with matrix_csv(traces, list(archive.traces(analysis))) as append:
                for samples in archive.samples(analysis):
                    append(samples.time_min, samples.values)
        if cdfs and analysis:
            warn(write_andi(cdfs, archive, run, analysis))
        if report:
            from pdalive_clients.exports.report import report_html
            from pdalive_clients.exports.report_source import Stored

            page = report_html(Stored(archive, run.instrument), run.id, version)
            with replacing(report) as partial:
                partial.write_bytes(page.encode(errors="replace"))
    written = [str(path) for path in outputs]
    if as_json:
        print_json({"run": run.id, "name": run.name, "files": written})
    else:
        say(*(f"Wrote {path}" for path in written))
