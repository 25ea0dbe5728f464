"""Prints the figures of docs/performance.md, or writes them there.

A module here is a benchmark if it has `figures(quick)`, which gives rows of (measure, result, target).
Its table goes between the lines `<!-- its name -->` and `<!-- end -->` of the page.
"""

import importlib
import os
import platform
import re
from pathlib import Path

import click
import numpy as np
import scipy

from tests.pages import ROOT, refuse_partial_page, table, write_tables

PAGE = ROOT / "docs" / "performance.md"
MODULES = sorted(
    path.stem for path in Path(__file__).parent.glob("*.py") if b"\ndef figures(" in path.read_bytes()
)


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    return [
        ("Processor", "System", "Python", "NumPy", "SciPy"),
        (
            f"{processor}, {os.cpu_count()} cores",
            f"{platform.system()} {platform.machine()}",
            platform.python_version(),
            np.__version__,
            scipy.__version__,
        ),
    ]


@click.command()
@click.argument("modules", nargs=-1, type=click.Choice(MODULES))
@click.option("--quick", is_flag=True, help="Short runs and few repeats.")
@click.option("--write", is_flag=True, help="Put the figures into docs/performance.md.")
def main(modules, quick, write):
    """Measure pdalive's speed and memory: all of it, or that of MODULES."""
    refuse_partial_page(quick, write)
    for name in modules or MODULES:
        click.echo(f"Measuring {name}", err=True)
        rows = [
            ("Measure", "Result", "Target"),
            *importlib.import_module(f"tests.benchmarks.{name}").figures(quick),
        ]
        click.echo(f"{name}\n\n{table(rows)}")
        if write:
            write_tables(PAGE, {"hardware": hardware(), name: rows})


if __name__ == "__main__":
    main()
