"""Prints the figures of docs/validation.md, or writes them there."""

import importlib

import click

from tests.pages import REAL_DATA, ROOT, refuse_partial_page, table, write_tables

PAGE = ROOT / "docs" / "validation.md"
MODULES = (
    "aldehydes",
    "widths",
    "learning",
    "crowded",
    "random_sequences",
    "papers",
    "river",
    "coverage",
    "limits",
    "trust",
    "interferents",
    "rider",
    "resolving",
)


@click.command()
@click.argument("modules", nargs=-1, type=click.Choice(MODULES))
@click.option("--quick", is_flag=True, help="A few runs of each kind.")
@click.option("--write", is_flag=True, help="Put the figures into docs/validation.md.")
def main(modules, quick, write):
    """Measure pdalive's accuracy: all of it, or that of MODULES."""
    refuse_partial_page(quick, write)
    real_data = REAL_DATA if REAL_DATA.is_dir() else None
    tables = {"real": {}, "simulated": {}}
    for name in modules or MODULES:
        click.echo(f"Measuring {name}", err=True)
        for kind, *row in importlib.import_module(f"tests.validation.{name}").figures(real_data, quick):
            tables[kind].setdefault(f"{kind}: {name}", [("Measure", "Value")]).append(row)
    labelled = tables["real"] | tables["simulated"]
    for label, rows in labelled.items():
        click.echo(f"{label}\n\n{table(rows)}")
    if write:
        write_tables(PAGE, labelled)


if __name__ == "__main__":
    main()
