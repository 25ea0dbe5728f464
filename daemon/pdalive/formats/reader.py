"""The incremental reader: text layer, then header, then rows."""

from collections.abc import Iterator

from pdalive.errors import FormatError
from pdalive.formats.body import Body
from pdalive.formats.layout import Context, Table
from pdalive.formats.options import ReadOptions
from pdalive.formats.recognition import HeaderSearch
from pdalive.formats.text import LineSplitter
from pdalive.formats.transposed import TransposedBody
from pdalive.frames import Frames, Header

NO_OPTIONS = ReadOptions()


class FrameReader:
    """Reads one file from bytes cut anywhere. Frames, warnings and faults do not depend on the cuts.

    `feed` and `finish` give non-empty blocks of frames. On a fault they give every good frame before it
    and then raise FormatError, or NotARunError for a file that is no PDA run; later calls raise it again.
    """

    def __init__(self, source: str, options: ReadOptions = NO_OPTIONS) -> None:
        self.source = source
        self.warnings: list[str] = []
        self._context = Context(source, options, self.warnings)
        self._text = LineSplitter()
        self._search = HeaderSearch(self._context)
        self._body: Body | TransposedBody | None = None
        self._next_line = 1
        self._fault: FormatError | None = None
        self._finished = False

    @property
    def header(self) -> Header | None:
        """Set before the first frames are given; for a transposed matrix, that is in `finish`."""
        return self._body.header if self._body else None

    @property
    def torn(self) -> bool:
        """Whether `finish` dropped a last row that was cut off."""
        return self._body is not None and self._body.torn

    def feed(self, data: bytes) -> Iterator[Frames]:
        """The frames whose line ends are in `data`, but for those that wait for later rows."""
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
        while self._body is None and taken < len(lines):
            table = self._search.take(lines[taken], first + taken)
            if table:
                self._begin(table)
            if not (table and table.known_by_first_row):
                taken += 1
        if self._body is None:
            self._search.check_start(self._text.pending, self._next_line)
            return
        yield from self._body.take(lines[taken:], first + taken)
        yield from self._body.check_start(self._text.pending, self._next_line)

    def _finish(self) -> Iterator[Frames]:
        line, body = self._text.finish(), self._body
        if body is None:
            table = self._search.finish(line, self._next_line)
            body, line = self._begin(table), line if table.known_by_first_row else ""
        yield from body.finish(line, self._next_line)

    def _begin(self, table: Table) -> Body | TransposedBody:
        self._body = (TransposedBody if table.times_across else Body)(table, self._context)
        return self._body


def _deliver(blocks: list[Frames], fault: FormatError | None) -> Iterator[Frames]:
    if blocks:
        yield Frames.join(blocks)
    if fault is not None:
        raise fault.with_traceback(None)
