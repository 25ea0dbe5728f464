"""Prints the figures of docs/validation.md, or writes them there."""

import importlib
import re
from pathlib import Path

import click

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "validation.md"
MODULES = ("aldehydes", "papers", "river", "coverage", "trust", "rider", "resolving")


def table(rows):
    return "".join(
        f"| {measure} | {value} |\n" for measure, value in [("Measure", "Value"), ("---", "---"), *rows]
    )


def with_table(page, label, rows):
    """`page` with new rows between the markers of `label`."""
    pattern = rf"(<!-- {label} -->\n).*?(<!-- end -->)"
    page, count = re.subn(pattern, lambda old: f"{old[1]}\n{table(rows)}\n{old[2]}", page, flags=re.DOTALL)
    if count != 1:
        raise click.ClickException(f"{PAGE} needs one pair of lines <!-- {label} --> and <!-- end -->.")
    return page


@click.command()
@click.argument("modules", nargs=-1, type=click.Choice(MODULES))
@click.option("--quick", is_flag=True, help="A few runs of each kind.")
@click.option("--write", is_flag=True, help="Put the figures into docs/validation.md.")
def main(modules, quick, write):
    """Measure pdalive's accuracy: all of it, or that of MODULES."""
    if quick and write:
        raise click.UsageError("The page holds the full figures. Leave out --quick or --write.")
    real_data = ROOT.parent / "shared" / "data"
    if not real_data.is_dir():
        click.echo(
            "The real files are not at ../shared/data, so figures that need them are left out.", err=True
        )
        if write:
            raise click.UsageError("--write needs the real files.")
        real_data = None
    tables = {"real": {}, "simulated": {}}
    for name in modules or MODULES:
        click.echo(f"Measuring {name}", err=True)
        for kind, *row in importlib.import_module(f"tests.validation.{name}").figures(real_data, quick):
            tables[kind].setdefault(f"{kind}: {name}", []).append(row)
    labelled = tables["real"] | tables["simulated"]
    for label, rows in labelled.items():
        click.echo(f"{label}\n\n{table(rows)}")
    if write:
        page = PAGE.read_text(encoding="utf-8")
        for label, rows in labelled.items():
            page = with_table(page, label, rows)
        PAGE.write_text(page, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
