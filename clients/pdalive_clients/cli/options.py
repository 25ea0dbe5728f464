"""Options that several commands share."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from pdalive.formats import ReadOptions

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)
PATH = click.Path(path_type=Path)

as_json = click.option("--json", "as_json", is_flag=True, help="One JSON object a line.")
database = click.option("--db", type=FILE, default="pdalive.db", show_default=True, help="The database.")
method = click.option("--method", "method_path", type=FILE, required=True, help="The method file.")
config = click.option("--config", "config_path", type=FILE, help="The daemon's config file.")


def baseline(command: F) -> F:
    """The command takes `baseline` and `stiffness`."""
    positive = click.FloatRange(0, min_open=True)
    command = click.option(
        "--stiffness", type=positive, help="Of that baseline; higher bends less.  [default: 1]"
    )(command)
    return click.option("--baseline", is_flag=True, help="Fit a baseline to each trace, and subtract it.")(
        command
    )


def stiffness(baseline: bool, stiffness: float | None) -> float | None:
    return stiffness or (1.0 if baseline else None)


def reading(command: F) -> F:
    """The settings for what a file leaves open. The command takes them as `**read`."""
    for name, choices, what in (
        ("--decimal", (".", ","), "Decimal mark"),
        ("--time-unit", ("min", "s"), "Unit of time"),
        ("--unit", ("AU", "mAU", "uAU"), "Unit of absorbance"),
    ):
        kind = click.Choice(choices, case_sensitive=False)
        command = click.option(name, type=kind, help=f"{what}, where a file leaves it open.")(command)
    return command


def read_options(read: dict[str, Any], base: "ReadOptions | None" = None) -> "ReadOptions":
    from pdalive.formats import ReadOptions

    return replace(base or ReadOptions(), **{key: value for key, value in read.items() if value})
