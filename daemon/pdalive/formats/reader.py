"""The incremental reader: text layer, then header, then rows."""

from collections.abc import Iterator

import numpy as np

from pdalive.errors import FormatError
from pdalive.formats.layout import Context, EvenTimes, Table
from pdalive.formats.options import ReadOptions
from pdalive.formats.recognition import HeaderSearch
from pdalive.formats.rows import RowParser
from pdalive.formats.text import MAX_LINE_CHARS, LineSplitter
from pdalive.frames import Frames, Header

NO_OPTIONS = ReadOptions()


class FrameReader:
    """Reads one file from bytes cut anywhere. Frames, warnings and faults do not depend on the cuts.

    `feed` and `finish` give non-empty blocks of frames. On a fault they give every good frame before it
    and then raise FormatError, or NotARunError for a file that is no PDA run; later calls raise it again.
    """

    def __init__(self, source: str, options: ReadOptions = NO_OPTIONS) -> None:
        self.source = source
        self.header: Header | None = None
        """Set before the first frames are given."""
        self.warnings: list[str] = []
        self.torn = False
        """Whether `finish` dropped a last row that was cut off."""
        self._context = Context(source, options, self.warnings)
        self._text = LineSplitter()
        self._search = HeaderSearch(self._context)
        self._rows: RowParser | None = None
        self._next_line = 1
        self._fault: FormatError | None = None
        self._finished = False

    def feed(self, data: bytes) -> Iterator[Frames]:
        """The frames whose line ends are in `data`."""
        if self._finished and self._fault is None:
            raise ValueError(
                f"{self.source}: feed() after finish(); read the file again with a new FrameReader"
            )
        return self._run(self._feed(data))

    def finish(self) -> Iterator[Frames]:
        """Ends the file. Gives a last row that has no line end, if it is whole."""
        steps = iter(()) if self._finished else self._finish()
        self._finished = True
        return self._run(steps)

    def _run(self, steps: Iterator[Frames]) -> Iterator[Frames]:
        # The work is done now, not as the caller iterates, so a caller that stops early skips no bytes.
        blocks = []
        if self._fault is None:
            try:
                for block in steps:
                    blocks.append(block)
            except FormatError as fault:
                self._fault = fault
        return _deliver(blocks, self._fault)

    def _feed(self, data: bytes) -> Iterator[Frames]:
        lines = self._text.feed(data)
        first, taken = self._next_line, 0
        self._next_line += len(lines)
        while self._rows is None and taken < len(lines):
            if table := self._search.take(lines[taken], first + taken):
                self._begin(table)
            taken += 1
        if self._rows is None:
            self._search.check_start(self._text.pending, self._next_line)
            return
        yield from self._rows.parse(lines[taken:], first + taken)
        if len(self._text.pending) > MAX_LINE_CHARS:
            raise self._rows.too_long(self._next_line)

    def _finish(self) -> Iterator[Frames]:
        line, rows = self._text.finish(), self._rows
        if rows is None:
            rows = self._begin(self._search.finish(line, self._next_line))
        elif (verdict := rows.judge_last(line)) == "torn":
            self.torn = True
            self._context.warn(self._next_line, "the file ends in the middle of this row, which is left out.")
        else:
            yield from rows.parse([line], self._next_line)
            if verdict == "unsure":
                self._context.warn(
                    self._next_line,
                    "this last row has no line end. It is kept, but its last value may be cut short.",
                )
        declared = self.header and self.header.declared_frames
        if declared and declared != rows.count:
            self._context.warn(
                None, f"the header declares {declared} frames, but the file holds {rows.count}."
            )

    def _begin(self, table: Table) -> RowParser:
        interval_s = table.times.interval_ms / 1000 if isinstance(table.times, EvenTimes) else None
        self.header = Header(table.format, np.sort(table.columns_nm), interval_s, table.declared_frames)
        self._rows = RowParser(table, self._context)
        return self._rows


def _deliver(blocks: list[Frames], fault: FormatError | None) -> Iterator[Frames]:
    if blocks:
        yield Frames.join(blocks)
    if fault is not None:
        raise fault.with_traceback(None)
