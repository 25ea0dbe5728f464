import sys
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import click

from pdalive_clients.cli import options, which_database
from pdalive_clients.cli.output import print_json, say

_MEANINGS = {
    "changed": "is not what was read for",
    "missing": "is gone; the database still has the frames of",
    "unreadable": "cannot be read, to compare it with",
    "replaced": "now holds another stored run than",
}


@click.command()
@which_database.option
@click.option("--no-sources", is_flag=True, help="Leave out the source files.")
@click.option("--strict", is_flag=True, help="Fail for a source file that is missing or unreadable, too.")
@options.as_json
def verify(db: Path | None, config_path: Path | None, no_sources: bool, strict: bool, as_json: bool) -> None:
    """Test a database or a backup for damage, and its source files against their checksums.

    Exits with 1 for damage, and for a source file that has changed.
    """
    from pdalive.store.verify import verify_database, verify_sources

    database = which_database.chosen(db, config_path)
    found = verify_database(database)
    for damage in found.damage:
        if as_json:
            print_json({"type": "damage", **asdict(damage)})
        else:
            say(f"damage      {damage.message}")
    states: Counter[str] = Counter()
    for source in verify_sources(database) if found.runs and not no_sources else ():
        states[source.state] += 1
        if source.state in _MEANINGS and as_json:
            print_json({"type": "source", **asdict(source)})
        elif source.state in _MEANINGS:
            say(f"{source.state:12}{source.path} {_MEANINGS[source.state]} run {source.run}.")
    ok = not (found.damage or states["changed"] or (strict and states["missing"] + states["unreadable"]))
    if as_json:
        counts = {"runs": found.runs, "frames": found.frames, "damage": len(found.damage)}
        print_json({"type": "summary", "ok": ok, **counts, "sources": dict(states)})
    else:
        verdict = "is damaged. Keep it, and restore a backup" if found.damage else "is intact"
        say(f"{database} {verdict}. Read: {found.runs} runs, {found.frames} frames.")
        if states:
            say(f"Source files: {', '.join(f'{count} {state}' for state, count in states.items())}.")
    if not ok:
        sys.exit(1)
