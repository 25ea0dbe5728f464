from pathlib import Path

import click

from pdalive.errors import PdaliveError
from pdalive_clients.cli import options, which_database
from pdalive_clients.cli.output import print_json, say


@click.command()
@click.argument("folder", required=False, type=options.PATH)
@which_database.option
@click.option("--undo", is_flag=True, help="Unlock it.")
@click.option("--reason", default="", help="For the event log and the report.")
@options.as_json
def lock(
    folder: Path | None, db: Path | None, config_path: Path | None, undo: bool, reason: str, as_json: bool
) -> None:
    """Lock a sequence, so that nothing revises its results.

    Without FOLDER it is the sequence that was read last.
    """
    from pdalive.store import Archive, sequences
    from pdalive.store.database import Database
    from pdalive.transport.sequence_report import Edit

    with Archive(path := which_database.chosen(db, config_path)) as archive:
        known = sequences.folders(archive)
    chosen = str(folder.resolve()) if folder else next(iter(known), "")
    if chosen not in known:
        others = (
            f"It has {', '.join(known[:5])}." if known else "`pdalive quantify --db` or a daemon stores one."
        )
        raise PdaliveError(f"{path} has no sequence{f' in {chosen}' if chosen else ''}. {others}")
    with Database(path) as database:
        edit = sequences.add_edit(
            database, Edit(sequence=chosen, kind="unlock" if undo else "lock", reason=reason)
        )
    if as_json:
        print_json({"sequence": chosen, "locked": not undo, "at": edit.at})
    else:
        say(f"{chosen} is {'unlocked' if undo else 'locked'}.")
