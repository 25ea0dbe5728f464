"""How commands print: results on stdout, all else on stderr."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import click

from pdalive.errors import PdaliveError, printable

T = TypeVar("T")


def say(*lines: str, err: bool = False) -> None:
    """Lines for people. A name in them can neither begin another line nor steer the terminal."""
    click.echo("\n".join(map(printable, lines)), err=err)


def print_json(value: Any) -> None:
    """In ASCII, so that it survives any console's code page."""
    import msgspec

    click.echo(json.dumps(msgspec.to_builtins(value), allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(
        box=box.SIMPLE_HEAD,
        title=title and Text(printable(title), "bold"),
        title_justify="left",
        show_edge=False,
    )
    for column, name in enumerate(header):
        numbers = any(isinstance(row[column], int | float) for row in rows)
        table.add_column(Text(printable(name)), justify="right" if numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    Console(width=None if sys.stdout.isatty() else 240).print(table)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.5g}" if abs(value) < 1e5 else f"{value:.0f}"
    return "-" if value is None else printable(str(value))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", err=True)


@contextmanager
def progress(what: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar where there is a terminal. Gives the function that advances it."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(what)), total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def stages() -> Iterator[Callable[[str, int, int], None]]:
    """As `progress`, for work in stages. Gives the function that takes the stage, its count and its total."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda what, done, total: bar.update(task, description=what, completed=done, total=total)


def for_each(items: Iterable[T], work: Callable[[T], None]) -> None:
    """One bad item gets its message and spoils the exit status, but does not stop the others."""
    failed = False
    for item in items:
        try:
            work(item)
        except PdaliveError as error:
            say(f"Error: {error}", err=True)
            failed = True
    if failed:
        sys.exit(1)
