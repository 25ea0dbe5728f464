"""The frames of a file that may still be growing, up to the moment that it counts as finished."""

import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pdalive.errors import FormatError, NotARunError
from pdalive.formats import FrameReader, ReadOptions
from pdalive.frames import Frames
from pdalive.ingest.tail import SLICE_BYTES, RewrittenError, Stamp, Tail, stamp_of

log = logging.getLogger("pdalive")

# Once the declared frames are in, this long without another byte ends the run.
SETTLE_S = 1.0
# A file that was last written this long before the idle timeout is not waited for.
_LONG_AGO_S = 3600.0


class GrowingFile:
    """Never blocks: its iterators yield True when more can be read at once, and False when they wait.

    They raise RewrittenError, FileNotFoundError and NotARunError. A fault in a run ends them, in `error`.
    """

    def __init__(
        self, path: Path, options: ReadOptions, idle_s: float, unreadable: Callable[[OSError | None], None]
    ) -> None:
        """`unreadable` is called for each read that fails, and raises if it is not worth waiting."""
        self.path, self._options, self._unreadable = path, options, unreadable
        self._idle_s = idle_s
        self._tail = Tail(path)
        self._furthest = 0
        self.grew_at = time.monotonic()
        self.trust_count = True
        self.overtaken = False
        """A later run has begun, so this one need not be waited for."""
        self._more = False
        self.stamp: Stamp = (0, 0)
        """The file's stamp from just before it was last found at its end."""
        self._first_stamp: Stamp | None = None
        self.rewind()

    def rewind(self) -> None:
        """Back to the first frame. The time that the file has been quiet still counts."""
        self._tail.rewind()
        self.reader = FrameReader(str(self.path), self._options)
        self.frames = 0
        self._through_holes = False
        self._title: bytes | None = b""
        self.error: FormatError | None = None
        self.blocks = self._blocks()

    @property
    def position(self) -> int:
        return self._tail.position

    @property
    def sha256(self) -> str:
        return self._tail.checksum.hexdigest()

    @property
    def behind(self) -> bool:
        """Whether the last frames were there before the file was opened, or have more behind them."""
        return self._more or self.position <= (self._first_stamp or (0, 0))[0]

    def skim(self, until_idle: bool) -> Iterator[bool]:
        """Takes the rest into the checksum unparsed: to the present end, or until the file is idle."""
        while True:
            data = self._read()
            if data == b"" and self._is_over(self._idle_s if until_idle and not self.overtaken else 0.0):
                break
            yield bool(data)
        yield from self.verify()

    def verify(self) -> Iterator[bool]:
        """Raises RewrittenError unless the file still holds all that was read from it."""
        try:
            if stamp_of(self.path) != self._first_stamp:
                yield from self._tail.verify()
        except OSError as error:
            raise RewrittenError from error

    def _blocks(self) -> Iterator[Frames | bool]:
        try:
            while True:
                data = self._read()
                self._more = data is not None and self._tail.more
                if data or (data == b"" and self.reader.has_index):
                    yield from self._parsed(data)
                # NULs inside a text's header mean a binary file; those that stay are the reader's to judge.
                no_text = self._tail.at_hole and not self.reader.header and not self._tail.binary
                if data == b"" and self._tail.at_hole:
                    self._through_holes = no_text or self._is_quiet(self._timeout_s())
                elif data == b"" and self._is_over(self._timeout_s()):
                    break
                elif data == b"" and self._title and self._is_quiet(SETTLE_S):
                    self._skip_if_no_run()
                yield self._more or (data is not None and (no_text or (bool(data) and self.reader.ended)))
            yield from self.verify()
            for frames in self._parsed(None):
                yield frames
                self._more = True
                yield True
        except NotARunError:
            raise
        except FormatError as error:
            self.error, self._through_holes = error, True
            yield from self.skim(until_idle=False)

    def _parsed(self, data: bytes | None) -> Iterator[Frames]:
        """The frames of `data`; with None, those of the file's end."""
        try:
            blocks = self.reader.finish() if data is None else self.reader.feed(data)
            if self._title is not None:
                short = self.reader.header is None and self.position < SLICE_BYTES and not self._tail.binary
                self._title = self._title + (data or b"") if short else None
            for frames in blocks:
                self.frames += len(frames)
                yield frames
        except FormatError:
            raise
        except Exception as error:
            log.exception("While parsing %s", self.path)
            cause = f"a fault in pdalive ({error!r}) stopped the reading. Keep the file, and report it."
            raise FormatError(str(self.path), None, cause) from error

    def _skip_if_no_run(self) -> None:
        """A short text that is no run as it stands is not waited for: a change brings it back."""
        title, self._title = self._title, None
        trial = FrameReader(str(self.path), self._options)
        try:
            list(trial.feed(title or b""))
            list(trial.finish())
        except NotARunError:
            raise
        except FormatError:
            pass

    def _read(self) -> bytes | None:
        """None while the file cannot be read; that time does not count as quiet."""
        try:
            self._first_stamp = self._first_stamp or stamp_of(self.path)
            data = self._tail.read(self._through_holes)
        except OSError as error:
            self._unreadable(error)
            self.grew_at = time.monotonic()
            return None
        self._unreadable(None)
        if self.position > self._furthest:
            self._furthest, self.grew_at = self.position, time.monotonic()
        return data

    def _timeout_s(self) -> float:
        if self.reader.ended:
            return 0.0
        # A binary file says when it has ended, or else has no count to go by.
        header = None if self._tail.binary else self.reader.header
        counted = header and header.declared_frames and self.frames >= header.declared_frames
        if self.overtaken or (counted and self.trust_count and not self._tail.at_hole):
            return min(self._idle_s, max(SETTLE_S, 3 * ((header and header.interval_s) or 0.0)))
        return self._idle_s

    def _is_quiet(self, timeout_s: float) -> bool:
        size, changed_ns = self._first_stamp or (0, 0)
        old = size == self._furthest and time.time() - changed_ns / 1e9 > self._idle_s + _LONG_AGO_S
        return old or time.monotonic() - self.grew_at >= timeout_s

    def _is_over(self, timeout_s: float) -> bool:
        if not self._is_quiet(timeout_s):
            return False
        try:
            self.stamp = stamp_of(self.path)
        except OSError:
            return False
        return self.stamp[0] <= self.position
