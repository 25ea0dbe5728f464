from pathlib import Path

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import say
from pdalive_clients.cli.showing import show_calibration


@click.command()
@click.argument("analyte", required=False)
@options.database
@click.option("--all", "every", is_flag=True, help="Every version, not only each analyte's newest.")
@options.as_json
def calibrations(analyte: str | None, db: Path, every: bool, as_json: bool) -> None:
    """Show the stored calibrations, newest first."""
    from pdalive.store import Archive
    from pdalive.store import calibrations as stored

    seen: set[str] = set()
    with Archive(db) as archive:
        for calibration in stored.calibrations(archive, analyte):
            if every or calibration.analyte not in seen:
                show_calibration(calibration, as_json)
            seen.add(calibration.analyte)
    if not seen:
        say(f"{db} has no calibration of {analyte or 'any analyte'}. Run `pdalive calibrate`.", err=True)
