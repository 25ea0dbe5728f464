"""Every text format: the text layer, then the header, then the rows."""

from collections.abc import Iterator

from pdalive.formats.body import Body
from pdalive.formats.layout import Context, Table
from pdalive.formats.recognition import HeaderSearch
from pdalive.formats.text import LineSplitter, stretches
from pdalive.formats.transposed import TransposedBody
from pdalive.frames import Frames, Header


class TextDecoder:
    ended = False

    def __init__(self, context: Context) -> None:
        self._context = context
        self._text = LineSplitter()
        self._search = HeaderSearch(context)
        self._body: Body | TransposedBody | None = None
        self._next_line = 1

    @property
    def header(self) -> Header | None:
        return self._body.header if self._body else None

    @property
    def torn(self) -> bool:
        return self._body is not None and self._body.torn

    def feed(self, data: bytes) -> Iterator[Frames]:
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
        if len(lines) == taken + 1:  # a live row
            yield from self._body.take(lines[taken:], first + taken)
        else:
            for some, number, empty in stretches(lines[taken:], first + taken):
                if not empty or self._body.waiting:
                    yield from self._body.take(some, number)
        if self._text.pending:
            yield from self._body.check_start(self._text.pending, self._next_line)

    def finish(self) -> Iterator[Frames]:
        line, body = self._text.finish(), self._body
        if body is None:
            table = self._search.finish(line, self._next_line)
            body, line = self._begin(table), line if table.known_by_first_row else ""
        yield from body.finish(line, self._next_line)

    def _begin(self, table: Table) -> Body | TransposedBody:
        self._body = (TransposedBody if table.times_across else Body)(table, self._context)
        return self._body
