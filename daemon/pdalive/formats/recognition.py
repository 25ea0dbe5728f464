"""Finds a file's layout, or finds as early as it can that the file is no PDA run."""

from pdalive.errors import NotARunError
from pdalive.formats import chromnav, matrix
from pdalive.formats.cells import SEPARATORS, is_number, separator_of, split_cells
from pdalive.formats.layout import Context, HeaderParser, Recogniser, Table
from pdalive.formats.text import MAX_LINE_CHARS, is_binary

# The plain matrix asks least of a header, so it stays last.
LAYOUTS: tuple[Recogniser, ...] = (chromnav.recognise, matrix.recognise)

MAX_HEADER_CHARS = 1 << 16
MAX_TITLE_LINES = 40
# Peak tables are narrower. A table this wide probably holds spectra, and must not be passed over quietly.
_SPECTRUM_COLUMNS = 24

_EXPECTED = "pdalive reads ChromNAV's PDA export, and a matrix with wavelengths across and times down."


class HeaderSearch:
    """Takes a file's first lines until one layout has read its header."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._title: list[str] = []
        self._chars = 0
        self._parser: HeaderParser | None = None

    def take(self, line: str, number: int) -> Table | None:
        self.check_start(line, number)
        if line.strip(" " + SEPARATORS):
            self._parser = self._parser or self._recognise(line)
            if self._parser is None:
                self._take_title(line, number)
            elif table := self._parser.take(line, number):
                return table
        self._chars += len(line) + 1
        if self._chars > MAX_HEADER_CHARS:
            raise self._refusal(number, f"no header ends within the first {MAX_HEADER_CHARS >> 10} KB.")
        return None

    def check_start(self, line: str, number: int) -> None:
        """The checks that need no line end."""
        if is_binary(line):
            raise self._refusal(number, "it holds binary data, not text.")
        if len(line) > MAX_LINE_CHARS:
            raise self._refusal(number, f"the line is longer than the limit of {MAX_LINE_CHARS >> 20} MB.")

    def finish(self, line: str, number: int) -> Table:
        """The file ends before its header has; `line` is what follows the last line end."""
        self.check_start(line, number)
        line = line.removesuffix("\ufffd")
        self._parser = self._parser or self._recognise(line)
        if self._parser and (table := self._parser.finish(line, number)):
            return table
        if self._parser or (not self._title and chromnav.may_begin(line)):
            raise self._context.fault(
                number if line else number - 1, "the file ends inside its header. Export the run again."
            )
        if self._title or line.strip():
            raise self._refusal(None, "it has no header that names wavelengths.")
        raise NotARunError(self._context.source, None, "not a PDA run: the file is empty.")

    def _recognise(self, line: str) -> HeaderParser | None:
        return next((p for layout in LAYOUTS if (p := layout(line, self._title, self._context))), None)

    def _take_title(self, line: str, number: int) -> None:
        cells = split_cells(line, separator_of(line))
        if not all(map(is_number, cells)) or len(cells) == 1:
            cells = line.split()
        if len(cells) > 1 and all(map(is_number, cells)):
            if len(cells) >= _SPECTRUM_COLUMNS:
                raise self._context.fault(
                    number,
                    f"rows of {len(cells)} numbers start with no row of wavelengths above them. {_EXPECTED} "
                    "The matrix needs a label or nothing in its first cell, wavelengths in nm, "
                    "and tabs, commas or semicolons between cells.",
                )
            kind = "a single channel" if len(cells) == 2 else "a table with no row of wavelengths"
            raise self._refusal(number, f"it is {kind}.")
        self._title.append(line)
        if len(self._title) > MAX_TITLE_LINES:
            raise self._refusal(number, f"no header starts within {MAX_TITLE_LINES} lines of text.")

    def _refusal(self, line: int | None, cause: str) -> Exception:
        if self._parser is None:
            return NotARunError(self._context.source, line, f"not a PDA run: {cause} {_EXPECTED}")
        return self._context.fault(line, f"{cause} Export the run again.")
