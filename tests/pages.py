"""Tables of measured figures, and their places in the manual."""

import re
from pathlib import Path

import click

ROOT = Path(__file__).resolve().parents[1]
REAL_DATA = ROOT.parent / "shared" / "data"


def table(rows):
    """Markdown; the first row is the heading."""
    heading, *body = rows
    return "".join(f"| {' | '.join(row)} |\n" for row in [heading, ["---"] * len(heading), *body])


def write_tables(page, tables):
    """Puts each of `tables`, {label: rows}, between the markers of its label in the file `page`."""
    text = page.read_text(encoding="utf-8")
    for label, rows in tables.items():
        places = list(re.finditer(rf"<!-- {label} -->\n(.*?)<!-- end -->", text, flags=re.DOTALL))
        if len(places) != 1:
            raise click.ClickException(f"{page} needs one pair of lines <!-- {label} --> and <!-- end -->.")
        text = f"{text[: places[0].start(1)]}\n{table(rows)}\n{text[places[0].end(1) :]}"
    page.write_text(text, encoding="utf-8", newline="\n")


def refuse_partial_page(quick, write):
    if quick and write:
        raise click.UsageError("The page holds the full figures. Leave out --quick or --write.")
    if not REAL_DATA.is_dir():
        click.echo(
            "The real files are not at ../shared/data, so figures that need them are left out.", err=True
        )
        if write:
            raise click.UsageError("--write needs the real files.")
