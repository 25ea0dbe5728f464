from pathlib import Path

import click

from pdalive.errors import PdaliveError
from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, say


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", type=options.FILE, help="A .csv or .xlsx file.  [default: FOLDER/samples.csv]")
@click.option("--analyte", multiple=True, metavar='"NAME (UNIT)"', help="Add a column for its amounts.")
@options.as_json
def samples(folder: Path, out: Path | None, analyte: tuple[str, ...], as_json: bool) -> None:
    """Write a sample list to fill in, with the folder's runs in it."""
    from pdalive.batch.starter_list import starter_list
    from pdalive.settings.list_file import list_in
    from pdalive.settings.list_writing import write_list

    out = out or list_in(folder) or folder / "samples.csv"
    if out.exists():
        raise PdaliveError(f"{out} is there already, and was left as it is. Name another file with --out.")
    units = {}
    for text in analyte:
        name, _, unit = text.strip().rpartition(" (")
        if not (name and unit.endswith(")")):
            raise click.BadParameter(
                f'write "{text}" with its unit, like "caffeine (mg/L)".', param_hint="--analyte"
            )
        units[name] = unit[:-1]
    write_list(out, listed := starter_list(folder, out, units))
    if as_json:
        print_json({"samples": str(out), "rows": len(listed.rows)})
    else:
        say(f"Wrote {out}, with {len(listed.rows)} runs.", *ADVICE.splitlines())


ADVICE = (
    "Put its rows in the order of injection, and give blanks, standards and checks their role.\n"
    'Each analyte has a column such as "caffeine (mg/L)", with its amount in the standards and checks.'
)
