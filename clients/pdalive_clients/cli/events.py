from datetime import datetime
from pathlib import Path

import click

from pdalive_clients.cli import options, which_database
from pdalive_clients.cli.output import print_json, print_table, say


@click.command()
@which_database.option
@click.option("--kind", help="Only this kind, such as alarm, run, method or calibration.")
@click.option("--run", "run_key", help="Only those of this run, by id or name.")
@click.option("--since", type=click.DateTime(), metavar="DATE[THH:MM:SS]", help="From this local time on.")
@click.option(
    "--limit", type=click.IntRange(1, 2**40), help="Only the newest so many.  [default: 50; all with --json]"
)
@options.as_json
def events(
    db: Path | None,
    config_path: Path | None,
    kind: str | None,
    run_key: str | None,
    since: datetime | None,
    limit: int | None,
    as_json: bool,
) -> None:
    """List the event log, oldest first: runs, methods, calibrations and alarms."""
    from pdalive.store import Archive
    from pdalive.store import events as log
    from pdalive.store.rows import timestamp

    limit = limit or (None if as_json else 50)
    with Archive(which_database.chosen(db, config_path)) as archive:
        run = archive.run(run_key).id if run_key else None
        start = timestamp(since.timestamp()) if since and since.year > 1970 else ""
        rows = log.newest(archive, limit, kind, run, start)[::-1]
        kinds = [] if rows else log.kinds(archive)
    if not rows:
        say(f"No such events. The log's kinds: {', '.join(sorted(kinds)) or 'none yet'}.", err=True)
    elif as_json:
        for row in rows:
            print_json(row)
    else:
        print_table(
            ("at", "kind", "code", "message"),
            [(_local(row.at), row.kind, row.code, row.message) for row in rows],
        )
        if len(rows) == limit:
            say(f"These are the newest {limit}. --limit shows more.", err=True)


def _local(at: str) -> str:
    return f"{datetime.fromisoformat(at).astimezone():%Y-%m-%d %H:%M:%S}"
