from datetime import datetime
from pathlib import Path

import click

from pdalive_clients.cli import options, which_database
from pdalive_clients.cli.output import print_json, say


@click.command()
@click.argument("target", type=options.FILE)
@click.option("--before", type=click.DateTime(["%Y-%m-%d"]), required=True, help="The first day to keep.")
@which_database.option
@options.as_json
def archive(target: Path, before: datetime, db: Path | None, config_path: Path | None, as_json: bool) -> None:
    """Make room: move old samples into the new database TARGET.

    Nothing is removed before TARGET has verified. Every command opens it with --db.
    """
    from pdalive.store.moving import move_old_runs

    database = which_database.chosen(db, config_path)
    moved = move_old_runs(database, target, before.astimezone().isoformat())
    if as_json:
        print_json({"archive": str(target) if moved else None, "runs": moved})
    elif moved:
        say(f"Moved {moved} runs into {target}. {database} now takes {database.stat().st_size / 1e6:.1f} MB.")
    else:
        say(f"{database} has no sample from before {before:%Y-%m-%d}.")
