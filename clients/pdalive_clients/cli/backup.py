from datetime import datetime
from pathlib import Path

import click

from pdalive_clients.cli import options, which_database
from pdalive_clients.cli.output import print_json, say


@click.command()
@click.argument("target", type=click.Path())
@which_database.option
@click.option("--force", is_flag=True, help="Replace TARGET, once the new copy has verified.")
@options.as_json
def backup(target: str, db: Path | None, config_path: Path | None, force: bool, as_json: bool) -> None:
    """Copy the database, also while the daemon runs, and verify the copy.

    TARGET is a file, or a folder in which the copy gets a dated name.
    """
    from pdalive.store.backup import back_up

    database, copy = which_database.chosen(db, config_path), Path(target)
    if target.endswith(("/", "\\")) or copy.is_dir():
        copy /= f"{database.stem}-{datetime.now():%Y%m%d-%H%M%S}.db"
    found = back_up(database, copy, force)
    size = copy.stat().st_size
    if as_json:
        print_json({"backup": str(copy), "bytes": size, "runs": found.runs, "frames": found.frames})
    else:
        say(f"Wrote and verified {copy}: {found.runs} runs, {found.frames} frames, {size / 1e6:.1f} MB.")
