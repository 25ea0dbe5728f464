"""The text layer: bytes cut anywhere become whole lines, in any encoding that a PC saves."""

import codecs
import re
from collections.abc import Iterator

MAX_LINE_CHARS = 1 << 20
_STRETCH_LINES = 4096

# Other control characters never occur in text. Tab, form feed, Ctrl-Z and escape do.
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class LineSplitter:
    """Decodes a stream and splits it at LF, CRLF and CR.

    All that is not UTF-16 is decoded as UTF-8, with other bytes kept as surrogate escapes. Digits,
    separators and line ends are the same in every code page, so the code page never has to be guessed.
    """

    def __init__(self) -> None:
        self._first_bytes = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._after_cr = False
        self.pending = ""
        """The start of a line whose end has not come yet."""

    def feed(self, data: bytes) -> list[str]:
        """The lines that `data` completes, without their ends."""
        if self._decoder is None:
            data = self._first_bytes = self._first_bytes + data
            if len(data) < 2 or data == codecs.BOM_UTF8[:2]:
                return []
            encoding, skip = _encoding(data)
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            self._decoder = codecs.getincrementaldecoder(encoding)(errors)
            self._first_bytes, data = b"", data[skip:]
        text = self._decoder.decode(data)
        if not text:
            return []
        # A CR ends its line at once, so the LF of a CRLF may arrive on its own.
        if self._after_cr and text[0] == "\n":
            text = text[1:]
        self._after_cr = text.endswith("\r")
        lines = (text + "\n" * self._after_cr).split("\n")
        if "\r" in text:
            lines = [line.removesuffix("\r") for line in lines]
            if any("\r" in line for line in lines):
                lines = "\n".join(lines).replace("\r", "\n").split("\n")
        lines[0] = self.pending + lines[0]
        self.pending = lines.pop()
        return lines

    def finish(self) -> str:
        """The last line if it has no end, else "". Half a character at its end shows as U+FFFD."""
        if self._decoder is None:
            return self._first_bytes.decode("utf-8", "ignore")
        half = self._decoder.getstate()[0]
        only_a_line_end = half in (b"\r", b"\n") or not self.pending
        # DOS tools close a file with Ctrl-Z.
        return self.pending.rstrip("\x1a") + ("\ufffd" if half and not only_a_line_end else "")


def _encoding(start: bytes) -> tuple[str, int]:
    """The encoding that a file's first bytes show, and the length of its mark."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, len(mark)
    if (start[0] == 0) != (start[1] == 0):
        return ("utf-16-be" if start[0] == 0 else "utf-16-le"), 0
    return "utf-8", 0


def stretches(lines: list[str], first: int) -> Iterator[tuple[list[str], int, bool]]:
    """Some lines at a time, the number of the first, and whether all are empty but for spaces.

    A reader that skips the empty stretches takes no step for each of millions of lines.
    """
    for start in range(0, len(lines), _STRETCH_LINES):
        some = lines[start : start + _STRETCH_LINES]
        empty = (
            not some[0].strip(" ") and len(text := "".join(some)) <= MAX_LINE_CHARS and not text.strip(" ")
        )
        yield some, first + start, empty


def is_binary(line: str) -> bool:
    return _BINARY.search(line, 0, MAX_LINE_CHARS) is not None


def quoted(text: str) -> str:
    """A piece of a file, made short and printable for a message."""
    text = text.strip()
    shown = "".join(c if c.isprintable() else "?" for c in text[:40])
    return f'"{shown}..."' if len(text) > 40 else f'"{shown}"'
