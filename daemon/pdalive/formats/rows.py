"""The rows of numbers below a header, for every layout."""

import re
from collections.abc import Iterator
from typing import Literal

import numpy as np

from pdalive.formats.bulk import LARGEST, parse_plain, unquoted
from pdalive.formats.cells import BLANK, mark_shown, number, split_cells
from pdalive.formats.layout import (
    LONGEST_GAP_MIN,
    MAX_FRAMES,
    TOO_MANY_FRAMES,
    Context,
    EvenTimes,
    Table,
    TimeColumn,
)
from pdalive.formats.marks import MarkSearch
from pdalive.formats.options import SET_DECIMAL
from pdalive.formats.text import MAX_LINE_CHARS, quoted
from pdalive.formats.units import TO_MAU_EXPONENT
from pdalive.frames import Array, Frames

_UNFINISHED_NUMBER = re.compile(r"[-+]?[.,]?|[-+0-9.,]+[eE][-+]?")
_ENOUGH_TO_SHOW_A_FORMAT = 10
_NO_COLUMN = np.empty(0)
_FIX = "Correct the line or export the run again."


class RowParser:
    """Turns lines into frames. What it learns, it learns row by row, however the lines are grouped."""

    def __init__(self, table: Table, context: Context) -> None:
        self._table = table
        self._context = context
        self._timed = isinstance(table.times, TimeColumn)
        self._width = len(table.columns_nm)
        self._exponent = TO_MAU_EXPONENT[table.unit]
        self._way = 1 if table.columns_nm[0] <= table.columns_nm[-1] else -1
        self._padding = table.separator + " "
        self._lead = self._timed + table.skipped_columns
        self._marks = MarkSearch(table, context)
        self._first_min = 0.0
        self._last_min = np.nan
        self._last_row = ""
        self._last_cell_decimals: set[int] = set()
        self.count = 0

    @property
    def mark(self) -> str | None:
        """The decimal mark, once a row has settled it."""
        return self._marks.mark

    @property
    def waiting(self) -> bool:
        """Whether rows wait for the decimal mark."""
        return self._marks.waiting

    @property
    def span_min(self) -> tuple[float, float]:
        return self._first_min, self._last_min

    def parse(self, lines: list[str], first: int) -> Iterator[Frames]:
        """The frames in `lines`, of which the first has the number `first`; then the fault, if any."""
        start = 0
        for at, line in enumerate(lines):
            if self._marks.mark is not None:
                break
            # Rows without any mark need no decision, and may take the fast way together.
            if self._marks.concerns(line):
                yield from self._parse(lines[start:at], first + start)
                held = self._marks.take(line, self.count == 0, first + at)
                yield from self._parse(held, first + at + 1 - len(held))
                start = at + 1
        yield from self._parse(lines[start:], first + start)

    def flush(self, next_line: int) -> Iterator[Frames]:
        """The rows that still wait for a decimal mark when the rows end before `next_line`."""
        held = self._marks.settle(next_line)
        yield from self._parse(held, next_line - len(held))

    def _parse(self, lines: list[str], first: int) -> Iterator[Frames]:
        if len(lines) > 1 and max(map(len, lines)) <= MAX_LINE_CHARS:
            if not (rows := [line for line in lines if line.strip(BLANK)]):
                return
            if frames := self._plain(rows):
                yield self._accept(frames, rows)
                return
        for at, line in enumerate(lines, first):
            if len(line) > MAX_LINE_CHARS:
                raise self.too_long(at)
            if line.strip(BLANK) and (frames := self._plain([line]) or self._careful(line, at)):
                yield self._accept(frames, [line])

    def too_long(self, line: int) -> Exception:
        return self._context.fault(
            line, f"the line is longer than the limit of {MAX_LINE_CHARS >> 20} MB. {_FIX}"
        )

    def judge_last(self, line: str) -> Literal["whole", "torn", "unsure"]:
        """Whether the writer of a last line without a line end was cut off, as far as the rows show it."""
        separator = self._table.separator
        cells = split_cells(line, separator)
        expected = self._width + self._lead
        if not line.strip(BLANK) or len(cells) > expected:
            return "whole"
        if len(cells) < expected or line.endswith("\ufffd") or line.count('"') % 2:
            return "torn"
        if line.rstrip(" ").endswith((separator, '"')):
            return "whole"
        closed = self._last_row.rstrip(" ").endswith(separator) if self.count else self._table.closed_rows
        if _UNFINISHED_NUMBER.fullmatch(cells[-1]):
            return "torn"
        if closed:
            # An editor strips the last separator with the line end. Only the count tells that from a cut.
            return "unsure" if self.count + 1 == self._table.declared_frames else "torn"
        earlier = cells[self._lead : -1] + split_cells(self._last_row, separator)[self._lead :]
        decimals = self._last_cell_decimals | set(map(_decimals, earlier))
        fixed = len(decimals) == 1 and len(earlier) > 1
        if fixed and not cells[-1].isalpha() and _decimals(cells[-1]) < min(decimals):
            return "torn"
        if (
            fixed
            and len(set(earlier)) >= _ENOUGH_TO_SHOW_A_FORMAT
            and 0 < min(decimals) == _decimals(cells[-1])
        ):
            return "whole"
        # Nothing shows where a number ends: 0.0 may be the start of 0.001, even among other zeros.
        return "unsure"

    def _plain(self, lines: list[str]) -> Frames | None:
        """Frames if every line is plain and sound; otherwise None, and `_careful` says why."""
        if self.count + len(lines) > MAX_FRAMES:
            return None
        separator = self._table.separator
        rows = [
            unquoted(row, separator) if (row := line.rstrip(self._padding))[:1] == '"' else row
            for line in lines
        ]
        if not self._timed:
            mau = parse_plain(rows, separator, self.mark, self._exponent, self._width)
            return None if mau is None else Frames(self._times(_NO_COLUMN, len(rows)), mau)
        parts = [row.split(separator, self._lead) for row in rows]
        if min(map(len, parts)) <= self._lead or '"' in "".join([part[-2] for part in parts]):
            return None
        mau = parse_plain([part[-1] for part in parts], separator, self.mark, self._exponent, self._width)
        column = parse_plain([part[0] for part in parts], separator, self.mark, 0, 1)
        if mau is None or column is None:
            return None
        time_min = self._times(column.ravel(), len(rows))
        steps = time_min - np.concatenate([[self._last_min], time_min[:-1]])
        if np.count_nonzero((steps <= 0) | (steps > LONGEST_GAP_MIN)) and not self._table.times_across:
            return None
        return Frames(time_min, mau)

    def _careful(self, line: str, at: int) -> Frames | None:
        """One row, cell by cell; None if it is empty."""
        cells = split_cells(line, self._table.separator)
        if not cells or cells == ["\x1a"]:
            return None
        if self.count >= MAX_FRAMES:
            raise self._context.fault(at, f"the run has {TOO_MANY_FRAMES}")
        if len(cells) != self._width + self._lead:
            if len(cells) == 1 and number(cells[0], self.mark or ".") is None:
                raise self._context.fault(at, f"{quoted(cells[0])} is not a row of numbers. {_FIX}")
            found, kind = (
                max(len(cells) - self._lead, 0),
                "times" if self._table.times_across else "wavelengths",
            )
            raise self._context.fault(
                at, f"the row has {found} values, but the header has {self._width} {kind}. {_FIX}"
            )
        columns = [*range(self._timed), *range(self._lead, len(cells))]
        values = np.array([self._value(cells[column], column, at) + 0.0 for column in columns])
        time_min = self._times(values[:1], 1)
        if time_min[0] <= self._last_min and not self._table.times_across:
            raise self._context.fault(
                at,
                f"the time {time_min[0]:.10g} min is not after the row before, at {self._last_min:.10g} min. "
                "Export one run a file, with enough decimals for the times to rise.",
            )
        if time_min[0] - self._last_min > LONGEST_GAP_MIN and not self._table.times_across:
            raise self._context.fault(
                at,
                f"the time {time_min[0]:.10g} min is over a day after the row before, at "
                f"{self._last_min:.10g} min. Look for a lost decimal mark, and check the time unit.",
            )
        return Frames(time_min, values[np.newaxis, self._timed :])

    def _value(self, cell: str, column: int, at: int) -> float:
        mark = self.mark or "."
        value = number(cell, mark, self._exponent if column >= self._timed else 0)
        if value is not None and abs(value) <= LARGEST:
            return value
        if not cell:
            cause = "is empty"
        elif value is not None:
            cause = f"holds {quoted(cell)}, which is too large to be a measurement"
        elif mark_shown([cell]):
            cause = f'holds {quoted(cell)}, but the decimal mark so far was "{mark}". '
            cause += f"If that was wrong, {SET_DECIMAL}"
        else:
            cause = f"holds {quoted(cell)}, which is not a finite number"
        raise self._context.fault(at, f"column {column + 1} {cause}. {_FIX}")

    def _times(self, column: Array, rows: int) -> Array:
        times = self._table.times
        if isinstance(times, EvenTimes):
            start, step = times.start_min, times.interval_ms
            return np.array([start + index * step / 60_000 for index in range(self.count, self.count + rows)])
        return column if self._table.times_across else times.minutes(column)

    def _accept(self, frames: Frames, lines: list[str]) -> Frames:
        if self.count == 0:
            self._first_min = float(frames.time_min[0])
        self.count += len(lines)
        self._last_min = frames.time_min.item(-1)
        self._last_row = lines[-1]
        if self.mark is None:  # so no cell has decimals yet
            self._last_cell_decimals.add(0)
        elif len(self._last_cell_decimals) < 2:
            separator, padding = self._table.separator, self._padding
            cells = [(row := line.rstrip(padding))[row.rfind(separator) + 1 :] for line in lines]
            whole = self.mark not in "".join(cells)
            self._last_cell_decimals.update([0] if whole else map(_decimals, set(cells)))
        if self._way > 0 and self._table.factor == 1:
            return frames
        return Frames(frames.time_min, frames.mau[:, :: self._way] * self._table.factor)


def _decimals(cell: str) -> int:
    """The characters after the decimal mark, an exponent included."""
    mark = max(cell.rfind("."), cell.rfind(","))
    return 0 if mark < 0 else len(cell) - mark - 1
