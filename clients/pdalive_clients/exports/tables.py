"""CSV files."""

import csv
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pdalive.errors import PdaliveError
from pdalive.frames import Array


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
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")

        def append(time_min: Array, values: Array) -> None:
            if not file.tell():
                writer.writerow(["time_min", *columns])
            writer.writerows(np.column_stack([time_min, values]).tolist())

        yield append
        append(np.empty(0), np.empty((0, len(columns))))
