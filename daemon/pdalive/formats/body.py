"""All that follows a header: the rows, their end, and what can be judged only then."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdalive.errors import FormatError
from pdalive.formats.axes import could_be_wavelengths
from pdalive.formats.gaps import GapWatch
from pdalive.formats.layout import (
    MAX_FRAMES,
    MAX_WAVELENGTHS,
    TOO_MANY_FRAMES,
    Context,
    EvenTimes,
    Table,
    TimeColumn,
)
from pdalive.formats.rows import RowParser
from pdalive.formats.text import MAX_LINE_CHARS
from pdalive.frames import Frames


class Body:
    def __init__(self, table: Table, context: Context) -> None:
        if (table.declared_frames or 0) > MAX_FRAMES:
            raise context.fault(None, f"the header declares {TOO_MANY_FRAMES}")
        self._table, self._context = table, context
        interval_s = table.times.interval_ms / 1000 if isinstance(table.times, EvenTimes) else None
        self.header = table.header(np.sort(table.columns_nm), interval_s, table.declared_frames)
        self.rows = RowParser(table, context)
        self.torn = False
        self._gaps = GapWatch(table.declared_frames, context) if interval_s else None
        self._ended = False

    @property
    def waiting(self) -> bool:
        """Whether rows wait for later lines, whose numbers they go by."""
        return self.rows.waiting or (self._gaps is not None and self._gaps.waiting)

    def take(self, lines: list[str], first: int) -> Iterator[Frames]:
        if self._ended:
            return
        end = (
            next((i for i, line in enumerate(lines) if "[" in line and _is_section(line)), None)
            if self._table.sections
            else None
        )
        if self._gaps:
            lines, first = self._gaps.take(lines, first)
        yield from self._guarded(self.rows.parse(lines[:end], first))
        if end is not None:
            self._ended = True
            yield from self.rows.flush(first + end)
            self.header = replace(
                self.header, declared_frames=self.header.declared_frames or self.rows.count or None
            )

    def check_start(self, line: str, number: int) -> Iterator[Frames]:
        """Raises for an unfinished line that is too long already, just as if it had ended."""
        if len(line) > MAX_LINE_CHARS and not self._ended:
            yield from self.take([line], number)
            if not self._ended:
                yield from self._flush(number + 1)

    def finish(self, line: str, number: int) -> Iterator[Frames]:
        """`line` is what follows the last line end."""
        if self._table.sections and _is_section(line):
            yield from self.take([line], number)
        if not self._ended:
            verdict = self.rows.judge_last(line)
            self.torn = verdict == "torn"
            yield from self.take([] if self.torn else [line], number)
            yield from self._flush(number + (not self.torn))
            if self.torn:
                self._context.warn(number, "the file ends in the middle of this row, which is left out.")
            elif verdict == "unsure":
                self._context.warn(
                    number, "this last row has no line end. It is kept, but its last value may be cut short."
                )
        declared, count = self.header.declared_frames, self.rows.count
        if self._gaps:
            self._gaps.warn(count)
        if declared and declared != count:
            self._context.warn(None, f"the header declares {declared} frames, but the file holds {count}.")
        self._doubt_orientation()

    def _flush(self, next_line: int) -> Iterator[Frames]:
        if self._gaps:
            yield from self._guarded(self.rows.parse(*self._gaps.finish(next_line)))
        yield from self._guarded(self.rows.flush(next_line))

    def _guarded(self, blocks: Iterator[Frames]) -> Iterator[Frames]:
        try:
            yield from blocks
        except FormatError:
            if self._gaps:
                self._gaps.warn(self.rows.count)
            raise

    def _doubt_orientation(self) -> None:
        table, count = self._table, self.rows.count
        if table.format not in ("matrix", "chemstation") or table.times_across or count < 2:
            return
        assert isinstance(table.times, TimeColumn)
        first, last = (time * 60_000 / table.times.unit_ms for time in self.rows.span_min)
        if count <= MAX_WAVELENGTHS and could_be_wavelengths(np.linspace(first, last, count)):
            self._context.warn(
                None,
                "both the first row and the first column could be wavelengths, and the row is taken. If they "
                'are in the column, begin the first cell with "wavelength".',
            )


def _is_section(line: str) -> bool:
    return line.lstrip(' "').startswith("[")
