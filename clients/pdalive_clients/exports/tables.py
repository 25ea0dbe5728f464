"""CSV files."""

import csv
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from pdalive.errors import PdaliveError
from pdalive.frames import Array

# Where Excel parts columns by semicolons, a cell also starts after each of those.
_FORMULA_START = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[ "]*[-=+@－＝＋＠])')


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A name to write to. It becomes `path` only once all is written, so a fault leaves the old file."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise PdaliveError(
            f"{path}: cannot be written ({error.strerror}). Close it if Excel has it open, or name another."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Sequence[Path]) -> None:
    taken = list(inputs)
    for output in filter(None, outputs):
        if any(_same_file(output, path) for path in taken):
            raise PdaliveError(
                f"{output} has another use in this command, and would be lost. Name another file."
            )
        taken.append(output)


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        # One of them is yet to be made.
        return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


@contextmanager
def matrix_csv(path: Path, columns: Sequence[str]) -> Iterator[Callable[[Array, Array], None]]:
    """Gives the function that appends times and their rows, at full precision. `columns` may fill later."""
    with replacing(path) as partial, _open(partial, "utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")

        def append(time_min: Array, values: Array) -> None:
            if not file.tell():
                # Excel needs the mark to see UTF-8, but a script trips on it: so only where it is needed.
                file.write("" if "".join(columns).isascii() else "\ufeff")
                writer.writerow(["time_min", *map(_as_text, columns)])
            writer.writerows(np.column_stack([time_min, values]).tolist())

        yield append
        append(np.empty(0), np.empty((0, len(columns))))


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> None:
    """Text and numbers, for Excel. None is an empty cell."""
    with replacing(path) as partial, _open(partial, "utf-8-sig") as file:
        writer = csv.writer(file)
        for row in (columns, *rows):
            writer.writerow([_as_text(cell) if isinstance(cell, str) else cell for cell in row])


def _open(path: Path, encoding: str) -> TextIO:
    return path.open("w", encoding=encoding, errors="backslashreplace", newline="")


def _as_text(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run as a formula."""
    return _FORMULA_START.sub("'", text)
