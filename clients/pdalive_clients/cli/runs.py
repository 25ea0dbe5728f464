from datetime import datetime
from pathlib import Path

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, print_table, say


@click.command()
@options.database
@click.option("--search", default="", help="Part of a name, or a date of injection such as 2026-03.")
@click.option(
    "--limit", type=click.IntRange(1), help="Only the newest so many.  [default: 50; all with --json]"
)
@options.as_json
def runs(db: Path, search: str, limit: int | None, as_json: bool) -> None:
    """List the stored runs in the order of injection."""
    import msgspec

    from pdalive.store import Archive

    limit = limit or (None if as_json else 50)
    with Archive(db) as archive:
        found = archive.runs(search, limit)[::-1]
    if as_json:
        for run in found:
            columns = msgspec.structs.asdict(run)
            print_json({"run": columns.pop("id"), **columns})
        return
    if not found:
        say(f"{db} has no such runs." if search else f"{db} has no runs yet.")
        return
    print_table(
        ("run", "name", "injected", "role", "status", "frames"),
        [
            (
                r.id,
                r.name,
                f"{datetime.fromisoformat(r.time).astimezone():%Y-%m-%d %H:%M}",
                r.list_role or r.role,
                r.status,
                r.frames,
            )
            for r in found
        ],
    )
    if len(found) == limit:
        say(f"These are the newest {limit}. --limit and --search show others.", err=True)
