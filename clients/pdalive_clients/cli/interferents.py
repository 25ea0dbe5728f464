from pathlib import Path

import click

from pdalive.errors import PdaliveError
from pdalive_clients.cli import options, which_database
from pdalive_clients.cli.output import print_json, print_table, say

_RUNS = 500


@click.command()
@which_database.option
@click.option("--add", "number", type=int, metavar="NUMBER", help="Add this one to the method.")
@click.option("--method", "method_path", type=options.FILE, help="The method file to add it to.")
@click.option("--name", help="What to call it there.")
@options.as_json
def interferents(
    db: Path | None,
    config_path: Path | None,
    number: int | None,
    method_path: Path | None,
    name: str | None,
    as_json: bool,
) -> None:
    """List the unknown compounds found under analytes, or add one to the method."""
    from pdalive.method.authoring.interferent import add_interferent
    from pdalive.quantitation.recurring import recurring
    from pdalive.store import Archive, read_stored_run

    if (number is None) != (method_path is None):
        raise click.UsageError("To add one, give both --add NUMBER and --method FILE.")
    with Archive(path := which_database.chosen(db, config_path)) as archive:
        runs = [run for run in reversed(archive.runs(limit=_RUNS)) if archive.analyses(run)]
        found = recurring((run.name, archive.results(archive.analysis(run))) for run in runs)
    if number is not None and method_path:
        if not 1 <= number <= len(found):
            raise PdaliveError(f"{path} has no interferent {number}. Leave --add out to list them.")
        chosen = found[number - 1]
        name = add_interferent(method_path, chosen.best, chosen.analytes, read_stored_run, name)
        if as_json:
            print_json({"method": str(method_path), "name": name, "analytes": chosen.analytes})
        else:
            say(f'{method_path} now removes "{name}". Calibrations follow from their stored standards.')
    elif as_json:
        for each in found:
            print_json({"number": each.number, "under": each.analytes, "runs": each.runs, "best": each.best})
    elif found:
        rows = [
            (
                e.number,
                f"{e.best.retention_min:.3f}",
                e.best.height_mau,
                ", ".join(e.analytes),
                ", ".join(e.runs),
            )
            for e in found
        ]
        print_table(("number", "min", "mAU", "under", "in"), rows)
    else:
        say(f"No unknown interferent in the last {len(runs)} runs.")
